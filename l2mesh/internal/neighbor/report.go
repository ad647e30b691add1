package neighbor

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// A report goes with a hello when it has news, and reportRepeats more times in case that is lost, on a
	// radio at most every reportSpacing. Else it goes every reportInterval.
	reportRepeats  = 2
	reportSpacing  = 1700 * time.Millisecond
	reportInterval = 20 * time.Second
	// A delivery is news when it has moved by more than reportStep.
	reportStep frame.Delivery = 32
	// overdue is reported of a silent neighbor on a congested link. Others then repeat its floods for us,
	// but it takes that for no sign of the link's quality.
	overdue frame.Delivery = 1
	// maxReceptions fill one record. A report that long may be incomplete.
	maxReceptions = MaxRecordBody / frame.ReceptionLen
	// reportDelay, or four hellos, is how long after a handshake a neighbor's reports may still lack us.
	reportDelay = 10 * time.Second
)

// A Report says how well a neighbor hears each of its own neighbors. It is in order of boot ID, and
// never changes.
type Report []frame.Reception

func newReport(receptions []frame.Reception) Report {
	slices.SortFunc(receptions, func(a, b frame.Reception) int { return cmp.Compare(a.Boot, b.Boot) })
	return receptions
}

func (r Report) find(boot frame.BootID) (heard frame.Delivery, listed bool) {
	i, listed := slices.BinarySearchFunc(r, boot, func(a frame.Reception, boot frame.BootID) int { return cmp.Compare(a.Boot, boot) })
	if !listed {
		return 0, false
	}
	return r[i].Heard, true
}

// Hears returns the share of a node's broadcasts that arrive, as far as is known.
func (r Report) Hears(boot frame.BootID) float64 {
	heard, _ := r.find(boot)
	return float64(heard) / math.MaxUint8
}

// Report returns the neighbor's latest report.
func (n *Neighbor) Report() Report { return n.report }

// HeardByAll reports whether all our other neighbors hear n well, on a radio. Then they need not learn
// from us what it broadcasts.
func (t *Table) HeardByAll(n *Neighbor) bool {
	if !n.Link.Radio || n.suspect || n.Link.twoWay != t.count {
		return false
	}
	return !slices.ContainsFunc(n.Link.neighbors, func(other *Neighbor) bool {
		return other != n && other.twoWay && !other.suspect && other.report.Hears(n.Boot) < edgeRate
	})
}

func (t *Table) addReport(now time.Duration, l *Link) {
	if now-l.reportedAt < reportSpacing && l.Radio {
		return
	}
	var receptions []frame.Reception
	for _, n := range l.neighbors {
		if n.twoWay && len(receptions) < maxReceptions {
			receptions = append(receptions, frame.Reception{Boot: n.Boot, Heard: n.reception(now)})
		}
	}
	news := !slices.EqualFunc(receptions, l.reported, func(a, b frame.Reception) bool {
		return a.Boot == b.Boot && max(a.Heard, b.Heard)-min(a.Heard, b.Heard) <= reportStep
	})
	if news {
		l.reportsDue = 1 + reportRepeats
	}
	if l.reportsDue > 0 && now >= l.readyAt(Normal, 0) || now >= l.reportAt {
		l.reportsDue = max(l.reportsDue-1, 0)
		l.reported, l.reportedAt, l.reportAt = receptions, now, now+pace.Between(t.Rand, reportInterval*2/3, reportInterval)
		l.queue.Add(frame.Report{Receptions: receptions})
	}
}

func (n *Neighbor) reception(now time.Duration) frame.Delivery {
	switch {
	case now >= n.silentAt():
		return 0
	case now >= n.missedAt(n.lostHellosOfSilence()+1):
		return overdue
	}
	return n.in.wire()
}

// receiveReport returns false if the neighbor has given us up.
func (t *Table) receiveReport(now time.Duration, n *Neighbor, record frame.Report) bool {
	if !n.twoWay {
		return true
	}
	t.setReport(n, record.Receptions)
	heard, listed := n.report.find(t.Boot)
	if !listed {
		return len(n.report) == maxReceptions || now-n.lastHandshake < max(reportDelay, 4*n.hello.Interval)
	}
	if heard == 0 {
		n.unheard = true
		t.setSuspect(now, n, true)
	} else if heard != overdue {
		t.setOut(n, heard)
	}
	return true
}

func (t *Table) setReport(n *Neighbor, receptions []frame.Reception) {
	report := newReport(slices.Clone(receptions[:min(len(receptions), maxReceptions)]))
	if !slices.Equal(report, n.report) {
		n.report, t.stale = report, true
	}
}

func (t *Table) setOut(n *Neighbor, heard frame.Delivery) {
	t.stale = t.stale || n.twoWay && max(heard, n.out)-min(heard, n.out) > reportStep/4
	n.out, n.unheard = heard, false
}
