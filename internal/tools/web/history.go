package web

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/history"
	"github.com/l2mesh/l2mesh/internal/tools/meshmap"
)

// The page has the latest maxEvents, but only maxAlike of one kind about one node.
const (
	maxEvents = 10
	maxAlike  = 3
)

// recent returns the events for the page, the newest first.
func recent(events []control.Event) (shown []control.Event) {
	alike := map[[2]string]int{}
	for _, e := range slices.Backward(events) {
		key := [2]string{string(e.Kind), e.About()}
		if alike[key]++; alike[key] <= maxAlike && len(shown) < maxEvents {
			shown = append(shown, e)
		}
	}
	return shown
}

// A hop is a neighbor with its last hour, or only the last hour of one that is gone.
type hop struct {
	control.Neighbor
	Gone, Lost bool
	Hour       *hour // nil if it never was two-way
}

// State says in a word whether the hop carries traffic.
func (h hop) State() string {
	switch {
	case !h.Gone:
		return h.Neighbor.State()
	case h.Lost:
		return "lost"
	}
	return "idle"
}

func hopsOf(neighbors []control.Neighbor, links []history.Link) (hops []hop) {
	type key struct {
		mac frame.MAC
		on  string
	}
	past := map[key]history.Link{}
	for _, l := range links {
		past[key{l.MAC, l.Interface}] = l
	}
	for _, n := range neighbors {
		h := hop{Neighbor: n}
		if l, known := past[key{n.MAC, n.Interface}]; known {
			h.Hour = hourOf(l)
			delete(past, key{n.MAC, n.Interface})
		}
		hops = append(hops, h)
	}
	for _, l := range past {
		hops = append(hops, hop{Neighbor: control.Neighbor{MAC: l.MAC, Name: l.Name, Interface: l.Interface}, Gone: true, Lost: l.Lost, Hour: hourOf(l)})
	}
	slices.SortStableFunc(hops, func(a, b hop) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), a.MAC.Compare(b.MAC), cmp.Compare(a.Interface, b.Interface))
	})
	return hops
}

// An hour is a chart with a bar for each minute, 60 wide and 100 high.
type hour struct {
	// Bars has an SVG path for each class of the map's links.
	Bars  map[string]string
	Worst history.Percent
}

func hourOf(l history.Link) *hour {
	const lowest = 12 // so that an outage does not look like a minute of which nothing is known
	h := &hour{Bars: map[string]string{}, Worst: 100}
	for minute, percent := range l.Quality {
		if percent != history.Unknown {
			h.Bars[meshmap.ClassOf(float64(percent)/100)] += fmt.Sprintf("M%d 100v-%dh1V100z", minute, max(percent, lowest))
			h.Worst = min(h.Worst, percent)
		}
	}
	if len(h.Bars) == 0 {
		return nil
	}
	return h
}

// weakLinks returns those that the map does not draw as good, in the order of their ends.
func weakLinks(t control.Topology) []control.TopologyLink {
	return slices.DeleteFunc(slices.Clone(t.Links), meshmap.IsGood)
}

func kindInWords(kind control.EventKind) string { return strings.ReplaceAll(string(kind), "_", " ") }
