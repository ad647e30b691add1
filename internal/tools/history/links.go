package history

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// Minutes is how far back the quality of a link is kept.
	Minutes = 60
	// linkLimit is the most links whose quality is kept. A further one takes the place of the one that has been gone longest.
	linkLimit = 512
	// Under a protocol that works on demand, a neighbor that goes after idleSilence was only not needed.
	idleSilence = 30 * time.Second
)

// A Percent is the share of broadcasts that crossed a link in its worse direction, at the worst time of a minute.
type Percent int8

// Unknown is for a minute in which the neighbor was not yet found, or not needed.
const Unknown Percent = -1

// A Link is the last hour of the hop to a neighbor.
type Link struct {
	MAC             frame.MAC
	Name, Interface string
	// Lost says that the neighbor is no longer two-way, and not for lack of use.
	Lost bool
	// Quality ends with the present minute.
	Quality [Minutes]Percent
}

type linkKey struct {
	mac frame.MAC
	on  string
}

type link struct {
	Link
	minute int64   // that of the last Quality
	level  Percent // holds until the next note
	seen   time.Duration
	silent time.Duration // since when
}

// advance begins the minutes up to now.
func (l *link) advance(now time.Duration) {
	minute := int64(now / time.Minute)
	passed := int(min(minute-l.minute, Minutes))
	copy(l.Quality[:], l.Quality[passed:])
	for i := Minutes - passed; i < Minutes; i++ {
		l.Quality[i] = l.level
	}
	l.minute = minute
}

func (l *link) note(now time.Duration, level Percent) {
	l.advance(now)
	if worst := &l.Quality[Minutes-1]; level != Unknown && (*worst == Unknown || level < *worst) {
		*worst = level
	}
	l.level = level
}

// NoteNeighbors takes the two-way neighbors, and the age of the node that their times count by. It adds an event for each
// that has come or gone. Quiet says that the protocol lets go of neighbors that it does not need.
func (h *History) NoteNeighbors(now, age time.Duration, twoWay []l2mesh.Neighbor, quiet bool) {
	for _, n := range twoWay {
		key := linkKey{n.MAC, n.Interface}
		l := h.link(now, key)
		if l == nil {
			continue
		}
		if l.Lost || l.level == Unknown {
			h.AddChange(now, Event{Topic: Neighbors, Kind: control.NeighborFound, Node: n.MAC, Subject: n.Interface, Text: "two-way on " + n.Interface})
		}
		l.Lost, l.seen, l.silent = false, now, now-(age-n.Heard)
		l.note(now, Percent(math.Round(100*min(n.In, n.Out))))
	}
	for key, l := range h.links {
		switch {
		case l.seen == now:
		case now-l.seen > Minutes*time.Minute && (l.Lost || l.level == Unknown):
			delete(h.links, key)
		case l.Lost, l.level == Unknown:
		case quiet && now-l.silent >= idleSilence:
			l.note(now, Unknown)
		default:
			l.Lost = true
			l.note(now, 0)
			h.Add(now, Event{Topic: Neighbors, Kind: control.NeighborLost, Node: l.MAC, Subject: l.Interface, Text: "no longer two-way on " + l.Interface})
		}
	}
}

// link returns the record of a link, which may be new, or nil if all others are in use.
func (h *History) link(now time.Duration, key linkKey) *link {
	if l := h.links[key]; l != nil {
		return l
	}
	if h.links == nil {
		h.links = map[linkKey]*link{}
	}
	if len(h.links) >= linkLimit {
		oldest := slices.MinFunc(slices.Collect(maps.Values(h.links)), func(a, b *link) int { return cmp.Compare(a.seen, b.seen) })
		if oldest.seen == now {
			return nil
		}
		delete(h.links, linkKey{oldest.MAC, oldest.Interface})
	}
	h.links[key] = &link{Link: Link{MAC: key.mac, Interface: key.on}, minute: -Minutes, level: Unknown}
	return h.links[key]
}

// Links returns those of the last hour, in no order.
func (h *History) Links(now time.Duration) (all []Link) {
	for _, l := range h.links {
		l.advance(now)
		l.Name = h.nameOf(l.MAC)
		all = append(all, l.Link)
	}
	return all
}
