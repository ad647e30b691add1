package profile

import (
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// The store's own node starts at firstTag, and so does its copy of the other's profile.
const (
	firstTag  frame.ProfileTag = 1000
	unrelated                  = firstTag + 1<<20
)

var self, other = frame.MAC{2, 0, 0, 0, 0, 1}, frame.MAC{2, 0, 0, 0, 0, 2}

// A fixture is a store with two neighbors on a cable: its next hop to the other node, and an asker.
type fixture struct {
	*Store
	routing.Sender
	nextHop, asker *neighbor.Neighbor
	now            time.Duration
	heardByAll     bool

	requests []frame.ProfileRequest // all to the next hop
	chunks   []frame.ProfileChunk
}

func (f *fixture) Send(_ *neighbor.Neighbor, r frame.Record, u neighbor.Urgency) { f.Broadcast(r, u) }

func (f *fixture) Broadcast(r frame.Record, _ neighbor.Urgency) {
	f.chunks = append(f.chunks, r.(frame.ProfileChunk))
}

func (f *fixture) Ask(_ time.Duration, to *neighbor.Neighbor, r frame.Record, _ neighbor.Urgency) {
	if to != f.nextHop {
		panic("a request went astray")
	}
	f.requests = append(f.requests, r.(frame.ProfileRequest))
}

func (f *fixture) HeardByAll(*neighbor.Neighbor) bool                             { return f.heardByAll }
func (*fixture) ReadyAt(*neighbor.Neighbor, neighbor.Urgency) time.Duration       { return 0 }
func (*fixture) AnswerTimeout(*neighbor.Neighbor, neighbor.Urgency) time.Duration { return 0 }
func (*fixture) Room(*neighbor.Neighbor, neighbor.Urgency) int                    { return 1 << 20 }
func (*fixture) Broadcasting() bool                                               { return false }
func (*fixture) Jitter() time.Duration                                            { return 0 }

func newFixture() *fixture {
	link := new(neighbor.Link)
	f := &fixture{nextHop: &neighbor.Neighbor{Link: link}, asker: &neighbor.Neighbor{Link: link}}
	f.Store = NewStore(self, firstTag, paged.Of(named("own")), f, new(drop.Counters))
	f.route(firstTag)
	f.hear(whole(firstTag, named("first")))
	f.run(time.Second)
	f.requests, f.chunks = nil, nil
	return f
}

func (f *fixture) run(d time.Duration) {
	for end := f.now + d; f.now < end; {
		f.now = min(max(f.Advance(f.now), f.now+time.Millisecond), end)
	}
}

func (f *fixture) route(tag frame.ProfileTag) { f.Want(f.now, other, tag, f.nextHop) }
func (f *fixture) hear(c frame.ProfileChunk)  { f.Receive(f.now, f.nextHop, c, neighbor.Urgent) }

func (f *fixture) asked(r frame.ProfileRequest) {
	f.chunks = nil
	f.Receive(f.now, f.asker, r, neighbor.Urgent)
}

func named(name string) frame.Items { return frame.Profile{Name: name}.Items() }

// large returns a profile of three chunks.
func large(name string) frame.Items {
	p := frame.Profile{Name: name}
	for i := range 250 {
		p.Hosts = append(p.Hosts, frame.Host{MAC: frame.MAC{2, 1, 0, 0, 0, byte(i)}})
	}
	return p.Items()
}

func whole(tag frame.ProfileTag, items frame.Items) frame.ProfileChunk { return part(tag, items, 0) }

func part(tag frame.ProfileTag, items frame.Items, index int) frame.ProfileChunk {
	return version{tag, paged.Of(items)}.chunk(other, index*maxChunk)
}

// change renames the profile from "first" to "next".
func change(base frame.ProfileTag) frame.ProfileChunk {
	c := whole(base+1, named("first").ChangeTo(named("next")))
	c.Base = base
	return c
}

// sent describes the chunks that were sent, as base>tag@offset.
func (f *fixture) sent() string {
	var all []string
	for _, c := range f.chunks {
		all = append(all, fmt.Sprintf("%d>%d@%d", c.Base, c.Tag, c.Offset))
	}
	return fmt.Sprint(all)
}
