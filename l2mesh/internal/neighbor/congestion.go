package neighbor

import (
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// A full channel loses hellos and probes over the best of links. Taking that for distance would move
// routes onto longer paths, which fills the channel further. So each hello says how much air its
// sender's data takes. While that adds up to much, a link is congested: lost hellos do not count, its
// neighbors may miss more probes, and its budget shrinks.

const (
	// congestedLoad is the sum of the loads, our own and our neighbors', from which a link is congested.
	congestedLoad = 0.35
	// A node whose own load is above heavyLoad sends hellos often, since its queue may drop them.
	heavyLoad = congestedLoad / 2
	// loadPeriod is the least time over which a load is measured.
	loadPeriod = 250 * time.Millisecond
	// A neighbor's load counts for loadLife after it was last heard, and congestion for congestionLife after it was last seen.
	loadLife       = 8 * time.Second
	congestionLife = 3 * time.Second
	// Traffic must still be able to leave a bad link. So a cost follows the probes even then, if of
	// congestedSamples or more no more than congestedRate were answered.
	congestedSamples = 16
	congestedRate    = 0.7
)

// load is the share of the air that a link's data frames would take.
type load struct {
	share          float64
	measuredAt     time.Duration
	congested      bool
	congestedUntil time.Duration
}

func (l *load) wire() frame.AirShare {
	return frame.AirShare(math.Round(min(l.share, 1) * math.MaxUint8))
}

// measureLoad brings a radio link's load up to date. A neighbor that has just told of a change makes it do so at once.
func (t *Table) measureLoad(now time.Duration, l *Link, news bool) {
	if elapsed := now - l.load.measuredAt; l.Radio && elapsed >= loadPeriod {
		l.load.share, l.load.measuredAt = float64(l.DataTime.Swap(0))/float64(elapsed), now
	} else if !l.Radio || !news {
		return
	}
	sum := l.load.share
	for _, n := range l.neighbors {
		if n.twoWay && now-n.heardAt < loadLife {
			sum += float64(n.hello.Load) / math.MaxUint8
		}
	}
	if sum >= congestedLoad {
		l.load.congestedUntil = now + congestionLife
	}
	t.setCongested(now, l, now < l.load.congestedUntil)
}

func (t *Table) setCongested(now time.Duration, l *Link, congested bool) {
	if congested == l.load.congested {
		return
	}
	l.load.congested = congested
	l.reviseBudget(t.Observer.Nodes())
	for _, n := range l.neighbors {
		if p := &n.probes; congested {
			p.uncongested = p.answered
		} else {
			p.answered, p.rtt, p.firstAt, n.uncongestedAt = p.uncongested, min(p.rtt, fullBudgetRTT), now, now
		}
		t.schedule(now, n)
	}
}
