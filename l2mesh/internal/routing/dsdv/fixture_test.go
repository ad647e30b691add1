package dsdv

import (
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// Nodes are named by letters. The router is S, and most routes lead to D.
func mac(name byte) frame.MAC { return frame.MAC{2, 0, 0, 0, 0, name} }

// A fixture is a router whose neighbors are played by the test. They are real ones, each on a cable of its own.
type fixture struct {
	*neighbor.Table
	router *Router
	now    time.Duration
	radio  bool // the router takes its broadcasts to cost air time
	sent   []message
}

type message struct {
	to     byte // zero for a broadcast
	record frame.Record
}

type observer struct{ *Router }

func (o observer) Nodes() int { return o.Size() }

func (*fixture) RouteChanged(time.Duration, routing.Route, routing.Route) {}
func (*fixture) RouteForgotten(time.Duration, frame.MAC)                  {}
func (*fixture) RouteDisputed(time.Duration, frame.MAC)                   {}
func (*fixture) Greeting(time.Duration) bool                              { return false }
func (*fixture) Responding() bool                                         { return false }
func (f *fixture) Rationed() bool                                         { return f.radio }
func (*fixture) Broadcasting() bool                                       { return false }

func (f *fixture) Broadcast(r frame.Record, _ neighbor.Urgency) {
	f.sent = append(f.sent, message{0, r})
}

func (f *fixture) Send(to *neighbor.Neighbor, r frame.Record, _ neighbor.Urgency) {
	f.sent = append(f.sent, message{to.Node[5], r})
}

func (f *fixture) Ask(_ time.Duration, to *neighbor.Neighbor, r frame.Record, u neighbor.Urgency) {
	f.Send(to, r, u)
}

func newFixture() *fixture {
	f, random, drops := new(fixture), rand.New(rand.NewPCG(1, 1)), new(drop.Counters)
	f.router = New(0, routing.Config{Self: mac('S'), Sequence: 10, Sender: f, Observer: f, Rand: random, Drops: drops})
	f.Table = neighbor.NewTable(neighbor.Config{Watchful: true, Observer: observer{f.router}, Rand: random, Drops: drops})
	return f
}

// run forgets what was sent, and runs the router's timers.
func (f *fixture) run(d time.Duration) {
	f.sent = nil
	for end := f.now + d; f.now < end; {
		f.now = min(max(f.router.Advance(f.now), f.now+time.Millisecond), end)
	}
}

// settle is long enough for a triggered update.
const settle = 10 * time.Millisecond

func (f *fixture) route() routing.Route {
	route, _ := f.router.Route(mac('D'))
	return route
}

// via returns the name of the next hop to D.
func (f *fixture) via() string {
	if via := f.route().Via; via != nil {
		return string(via.Node[5:])
	}
	return ""
}

// advertised returns the routes to a node that were sent.
func (f *fixture) advertised(name byte) (routes []distance) {
	for _, m := range f.sent {
		update, _ := m.record.(frame.Update)
		for _, r := range update.Routes {
			if r.Destination == mac(name) {
				routes = append(routes, distance{r.Sequence, r.Metric})
			}
		}
	}
	return routes
}

// sent returns the messages with one type of record.
func sent[R frame.Record](f *fixture) (messages []message) {
	for _, m := range f.sent {
		if _, ok := m.record.(R); ok {
			messages = append(messages, m)
		}
	}
	return messages
}

// A remote is a neighbor, with the version of its table.
type remote struct {
	f *fixture
	*neighbor.Neighbor
	version frame.TableVersion
}

// neighbor adds a two-way neighbor, whose table is empty.
func (f *fixture) neighbor(name byte, cost frame.Metric) *remote {
	f.SetLink(f.now, neighbor.LinkID(name), neighbor.LinkConfig{MTU: 1500, Cost: cost, FixedCost: true})
	f.hear(name, frame.Hello{Abilities: frame.AbleToReport})
	var responses frame.Responses
	f.Advance(f.now + settle)
	f.Flush(f.now+settle, func(o neighbor.Outgoing) {
		for _, record := range o.Records {
			if c, ok := record.(frame.Challenges); ok {
				responses.Nonces = append(responses.Nonces, c.Entries[0].Nonce)
			}
		}
	})
	r := &remote{f: f, Neighbor: f.hear(name, responses)}
	r.say(frame.Update{From: r.version - history})
	return r
}

func (f *fixture) hear(name byte, record frame.Record) *neighbor.Neighbor {
	control := frame.Control{Sender: mac(name), Records: []frame.Record{record}}
	return f.Receive(f.now, neighbor.Incoming{Control: control, Link: f.Link(neighbor.LinkID(name)), From: mac(name), Broadcast: true})
}

func (r *remote) say(record frame.Record) {
	r.f.router.Receive(r.f.now, r.Neighbor, record, neighbor.Urgent)
}

// update returns the neighbor's next update, with one route.
func (r *remote) update(to byte, d distance) frame.Update {
	r.version++
	return frame.Update{From: r.version - 1, To: r.version, Routes: []frame.Route{{Destination: mac(to), Sequence: d.sequence, Metric: d.metric}}}
}

// offer advertises a route to D, and lets the router pass it on.
func (r *remote) offer(sequence frame.Sequence, metric frame.Metric) {
	r.say(r.update('D', distance{sequence, metric}))
	r.f.run(settle)
}

func (r *remote) leave() {
	r.f.hear(r.Node[5], frame.Goodbye{})
	r.f.run(settle)
}

// becomeSuspect reports that it no longer hears us.
func (r *remote) becomeSuspect() {
	r.f.hear(r.Node[5], frame.Report{Receptions: []frame.Reception{{}}})
	r.f.run(settle)
}
