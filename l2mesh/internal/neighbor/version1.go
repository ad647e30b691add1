package neighbor

import (
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A node of version 1 knows no reports or challenges. It shakes hands and learns how well it is heard
// by probes, and it limits its floods by audiences.

const (
	// lossyProbeInterval separates the probes that tell such a neighbor of its lost hellos.
	lossyProbeInterval = 4 * time.Second
	// maxAudience fills one record.
	maxAudience = (MaxRecordBody - 1) / len(frame.MAC{})
	// audienceEvery is the number of hellos after which an unchanged audience is repeated.
	audienceEvery = 8
)

func (n *Neighbor) isVersion1() bool { return n.hello.Abilities&frame.AbleToReport == 0 }

// Reports says whether the neighbor's Report is its own word, and not a guess.
func (n *Neighbor) Reports() bool { return !n.isVersion1() }

// MetricOf returns the metric of a route that the neighbor advertises, on the scale of Extend. Version 1 adds
// only SuspectCost for a suspect link, so a path that costs as much is taken to have one, unless it is very long.
func (n *Neighbor) MetricOf(r frame.Route) frame.Metric {
	const manyHops = 50
	if n.isVersion1() && Healthy(r.Metric) && r.Metric >= SuspectCost && r.Hops <= manyHops {
		return r.Metric.Plus(maxHealthy)
	}
	return r.Metric
}

func (l *Link) hasVersion1() bool { return slices.ContainsFunc(l.neighbors, (*Neighbor).isVersion1) }

// longestInterval bounds the interval between hellos. Version 1 would take a longer wait for a break.
func (l *Link) longestInterval() time.Duration {
	if l.hasVersion1() {
		return restHelloInterval
	}
	return maxHelloInterval
}

// version1ProbeAt returns when an idle neighbor needs a probe in place of a report or a challenge.
func (t *Table) version1ProbeAt(n *Neighbor) time.Duration {
	if !n.isVersion1() {
		return pace.Never
	}
	at := n.probes.lastAt + t.proofInterval()
	if t.Watchful && min(n.in.rate(), rateOf(n.told)) < cleanRate {
		at = min(at, max(n.probes.lastAt+lossyProbeInterval, n.Link.readyAt(Lazy, requestReserve)))
	}
	return at
}

// addAudience adds to a hello who hears us reliably.
func (l *Link) addAudience() {
	if !l.hasVersion1() {
		return
	}
	var members []frame.MAC
	for _, n := range l.neighbors {
		if n.twoWay && !n.suspect && rateOf(n.out) >= cleanRate && len(members) < maxAudience {
			members = append(members, n.Addr)
		}
	}
	changed := !slices.Equal(members, l.audience.Members)
	if changed {
		l.audience = frame.Audience{Version: l.audience.Version + 1, Members: members}
	}
	if l.sinceAudience++; !changed && l.sinceAudience < audienceEvery {
		return
	}
	// A sole member is the only one who could use the list, and would learn nothing from it.
	if l.sinceAudience = 0; len(members) > 1 {
		l.queue.Add(l.audience)
	}
}

// receiveAudience makes do with it for a report: those who hear the neighbor well are heard by it too.
func (t *Table) receiveAudience(n *Neighbor, a frame.Audience) {
	if !n.isVersion1() || !n.twoWay {
		return
	}
	var receptions []frame.Reception
	for _, member := range a.Members[:min(len(a.Members), maxAudience)] {
		if other := n.Link.twoWayAt(member); other != nil {
			receptions = append(receptions, frame.Reception{Boot: other.Boot, Heard: math.MaxUint8})
		}
	}
	t.setReport(n, receptions)
	n.audienceVersion = a.Version
}

// expireAudience forgets an audience that the neighbor's latest hello no longer names.
func (t *Table) expireAudience(n *Neighbor) {
	if n.isVersion1() && n.hello.Audience != n.audienceVersion {
		t.setReport(n, nil)
	}
}
