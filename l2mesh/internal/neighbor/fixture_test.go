package neighbor

import (
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

const (
	cable, radio = false, true

	ourBoot frame.BootID = 1
)

var ourAddr = frame.MAC{6, 0, 0, 0, 0, 1}

// A fixture is a table with one link, on which the test plays the other nodes.
type fixture struct {
	table  *Table
	link   *Link
	now    time.Duration
	detour frame.Metric
	sent   []frame.Record
	events []string // what the observer was told
}

func (f *fixture) NeighborUp(time.Duration, *Neighbor)    { f.events = append(f.events, "up") }
func (f *fixture) NeighborDown(time.Duration, *Neighbor)  { f.events = append(f.events, "down") }
func (*fixture) NeighborChanged(time.Duration, *Neighbor) {}
func (*fixture) TableVersion() frame.TableVersion         { return 0 }
func (f *fixture) Detour(*Neighbor) frame.Metric          { return f.detour }
func (*fixture) Nodes() int                               { return 2 }

func newFixture(radio bool) *fixture {
	f := &fixture{detour: frame.Infinity}
	f.table = NewTable(Config{Boot: ourBoot, Watchful: true, Observer: f, Rand: rand.New(rand.NewPCG(1, 1)), Drops: new(drop.Counters)})
	f.table.SetLink(0, 1, LinkConfig{Addr: ourAddr, MTU: 1500, Cost: 100, Radio: radio})
	f.link = f.table.Link(1)
	f.run(5 * time.Second) // until the hellos have slowed down
	f.sent = nil
	return f
}

func (f *fixture) run(d time.Duration) {
	for end := f.now + d; f.now < end; f.now += time.Millisecond {
		f.table.Advance(f.now)
		f.table.Flush(f.now, func(o Outgoing) { f.sent = append(f.sent, o.Records...) })
	}
}

// sent returns the records of one type that the table has sent.
func sent[R frame.Record](f *fixture) (records []R) {
	for _, record := range f.sent {
		if r, ok := record.(R); ok {
			records = append(records, r)
		}
	}
	return records
}

// A remote is one incarnation of the other node.
type remote struct {
	*fixture
	boot    frame.BootID
	hello   frame.Hello
	counter frame.HopCounter
}

func (f *fixture) remote(boot frame.BootID) *remote {
	return &remote{fixture: f, boot: boot, hello: frame.Hello{Interval: restHelloInterval, MTU: 1500, Abilities: frame.AbleToReport}}
}

// say broadcasts the next hello with the records, and returns the sender if the table believes it.
func (r *remote) say(records ...frame.Record) *Neighbor {
	r.hello.Number++
	r.counter++
	return r.table.Receive(r.now, Incoming{
		Control: frame.Control{Sender: frame.MAC{2, 0, 0, 0, 0, 2}, Boot: r.boot, Records: append([]frame.Record{r.hello}, records...)},
		Link:    r.link, From: frame.MAC{6, 0, 0, 0, 0, 2}, Broadcast: true, Counter: r.counter,
	})
}

// challenged says hello, and returns the nonce of the challenge that follows.
func (r *remote) challenged() frame.Nonce {
	r.sent = nil
	r.say()
	r.run(20 * time.Millisecond)
	return sent[frame.Challenges](r.fixture)[0].Entries[0].Nonce
}

// answer answers the latest probe, and the padded one before it.
func (r *remote) answer() {
	probes := sent[frame.Probe](r.fixture)
	for _, p := range probes[max(len(probes)-1-len(sent[frame.Train](r.fixture)), 0):] {
		r.say(frame.Answer{Nonce: p.Nonce, Heard: 255})
	}
}

// shakeHands makes the remote a two-way neighbor.
func (r *remote) shakeHands() *Neighbor {
	n := r.say(responses(r.challenged()))
	if r.run(time.Millisecond); !r.link.Radio {
		r.answer()
	}
	r.sent, r.events = nil, nil
	return n
}

func responses(nonce frame.Nonce) frame.Responses {
	return frame.Responses{Nonces: []frame.Nonce{nonce}}
}

func challenges(adjacency adjacencyNumber) frame.Challenges {
	return frame.Challenges{Entries: []frame.Challenge{{To: ourAddr, Nonce: frame.Nonce(adjacency) << 32}}}
}

func report(boot frame.BootID, heard frame.Delivery) frame.Report {
	return frame.Report{Receptions: []frame.Reception{{Boot: boot, Heard: heard}}}
}
