package history

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// With one list that drops its oldest, a link that flaps would soon be all there is to see, and only its last hours. So each
// topic has a list of its own, and room is made at the cost of the subject that has most, by merging two of its events.
const (
	topicLimit   = 1000
	subjectLimit = 200
	// A subject with no more than fewEvents is not noisy. If none has more, the oldest event goes.
	fewEvents = 4
)

// A Topic is a group of events that others cannot push out.
type Topic uint8

// The topics.
const (
	Daemon Topic = iota
	Nodes
	Neighbors
	Links
	Exits
	Leases
	Warnings
	Strangers // warnings that anyone in range can cause
	topics
)

// An Event is something that has just happened.
type Event struct {
	Topic Topic
	Kind  control.EventKind
	// Node is the one that it is about, if any. Subject tells apart the other things of one topic, such as links.
	Node    frame.MAC
	Subject string
	Text    string
	// via, if set, is a node whose name ends the Text. That may come later than the event.
	via frame.MAC
}

type entry struct {
	Event
	id          uint64
	name        string
	first, last time.Duration
	count       int
	peers       *int // how many entries its subject has
}

// latest returns the last entry of an event's subject, or nil.
func (h *History) latest(e Event) *entry {
	for _, known := range slices.Backward(h.logs[e.Topic]) {
		if known.Node == e.Node && known.Subject == e.Subject {
			return known
		}
	}
	return nil
}

// AddChange is like Add, but skips an event of the same kind as its subject's last.
func (h *History) AddChange(now time.Duration, e Event) {
	if last := h.latest(e); last == nil || last.Kind != e.Kind {
		h.Add(now, e)
	}
}

// Add records an event.
func (h *History) Add(now time.Duration, e Event) {
	h.lastID = max(h.lastID+1, uint64(now.Microseconds())) // so a restarted daemon goes on from a higher one
	added := &entry{Event: e, id: h.lastID, name: h.nameOf(e.Node), first: now, last: now, count: 1, peers: new(int)}
	if last := h.latest(e); last != nil {
		added.peers = last.peers
	}
	*added.peers++
	log := h.logs[e.Topic]
	log = append(log, added)
	if len(log) > topicLimit || *added.peers > subjectLimit {
		at := spare(now, log)
		*log[at].peers--
		log = slices.Delete(log, at, at+1)
	}
	h.logs[e.Topic] = log
}

// spare returns the index of an entry that can go, having merged it into an earlier one if its subject is noisy. It merges
// the two of one kind that span least for their age, so that the recent past stays exact.
func spare(now time.Duration, log []*entry) (at int) {
	noisiest := slices.MaxFunc(log, func(a, b *entry) int { return *a.peers - *b.peers }).peers
	if *noisiest <= fewEvents || *noisiest <= subjectLimit && now-log[0].last > retention {
		return 0
	}
	var into *entry
	least, earlier := math.Inf(1), map[control.EventKind]*entry{}
	for i, e := range log[:len(log)-1] { // a follower has yet to see the last
		if e.peers != noisiest {
			continue
		}
		if before := earlier[e.Kind]; before != nil {
			if span := float64(e.last-before.first) / float64(now-e.last+time.Minute); span < least {
				least, into, at = span, before, i
			}
		}
		earlier[e.Kind] = e
	}
	if into != nil {
		into.last, into.count = log[at].last, into.count+log[at].count
	}
	return at
}

// Events returns those with an ID above after, oldest first. It stops before one whose node's name may be about to come.
func (h *History) Events(now time.Duration, after uint64) []control.Event {
	var entries []*entry
	for _, log := range h.logs {
		for _, e := range log {
			if e.id > after && now-e.last <= retention {
				entries = append(entries, e)
			}
		}
	}
	slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.id, b.id) })
	events := make([]control.Event, 0, len(entries))
	for _, e := range entries {
		event := control.Event{ID: e.id, Time: h.date(e.first), LastTime: h.date(e.last), Count: e.count, Kind: e.Kind, Text: e.Text}
		if e.via != (frame.MAC{}) {
			event.Text += cmp.Or(h.nameOf(e.via), e.via.String())
		}
		if e.Node != (frame.MAC{}) {
			if event.Node, event.Name = new(e.Node), cmp.Or(e.name, h.nameOf(e.Node)); event.Name == "" && now-e.first < namePatience {
				break
			}
		}
		events = append(events, event)
	}
	return events
}
