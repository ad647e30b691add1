// Package inquiry asks other nodes through the mesh: for an echo, for their neighbors, and for the
// count of a speed test. Nothing here runs until a user asks.
package inquiry

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// backlog is how many replies to one request wait for their reader. Further ones are lost.
const backlog = 64

// ErrSilent says that no reply came in time.
var ErrSilent = errors.New("no reply")

// A Mesh carries requests. It is used from any goroutine.
type Mesh interface {
	// Send is like l2mesh.Forwarder.SendMessage, for each record. It keeps none.
	Send(to frame.MAC, records ...frame.Record)
	// Room is l2mesh.Forwarder.MessageRoom.
	Room(to frame.MAC) int
}

// An Asker sends requests and waits for their replies. It is safe for concurrent use.
type Asker struct {
	mesh     Mesh
	testing  sync.Mutex // held by the speed test
	reverser *reverser

	mu      sync.Mutex
	waiting map[request]chan arrival
}

type request struct {
	to frame.MAC
	id frame.RequestID
}

type arrival struct {
	frame.Reply
	at time.Time
}

// New returns an Asker, which must be given all replies through Deliver.
func New(mesh Mesh) *Asker {
	return &Asker{mesh: mesh, reverser: newReverser(), waiting: map[request]chan arrival{}}
}

// Deliver hands replies to those who wait for them, and serves the requests for a speed test in reverse. It never blocks.
func (a *Asker) Deliver(replies ...l2mesh.Reply) {
	for _, r := range replies {
		a.mu.Lock()
		waiter := a.waiting[request{r.From, r.Record.Request()}]
		a.mu.Unlock()
		if waiter == nil {
			a.unasked(r)
		}
		select {
		case waiter <- arrival{r.Record, time.Now()}:
		default: // it came late, or twice
		}
	}
}

// expect returns a new ID, and the channel for a node's replies to it until done is called.
func (a *Asker) expect(from frame.MAC) (id frame.RequestID, replies <-chan arrival, done func()) {
	r, waiter := request{from, frame.RequestID(rand.Uint64())}, make(chan arrival, backlog)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting[r] = waiter
	return r.id, waiter, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.waiting, r)
	}
}

// ask sends one request, and returns its reply and how long that took.
func ask[R frame.Reply](ctx context.Context, a *Asker, to frame.MAC, patience time.Duration, compose func(frame.RequestID) frame.Record) (none R, _ time.Duration, _ error) {
	id, replies, done := a.expect(to)
	defer done()
	start, timeout := time.Now(), time.After(patience)
	a.mesh.Send(to, compose(id))
	for {
		select {
		case got := <-replies:
			if reply, ok := got.Reply.(R); ok {
				return reply, got.at.Sub(start), nil
			}
		case <-timeout:
			return none, 0, ErrSilent
		case <-ctx.Done():
			return none, 0, ctx.Err()
		}
	}
}

// Echo asks a node, once, for its next hop toward another. It returns the round-trip time too.
func (a *Asker) Echo(ctx context.Context, to, toward frame.MAC, padding int, patience time.Duration) (frame.EchoReply, time.Duration, error) {
	return ask[frame.EchoReply](ctx, a, to, patience, func(id frame.RequestID) frame.Record {
		return frame.Echo{ID: id, Toward: toward, Padding: make([]byte, padding)}
	})
}
