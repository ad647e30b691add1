package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/internal/tools/capture"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/inquiry"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// maxCaptures is the most captures that run at once.
const maxCaptures = 4

var errNoNode = errors.New(`the node has not started, since none of its interfaces exists; see "l2mesh status"`)

// A toolbox does the work of the operator's tools, on the goroutine of the one who asks.
type toolbox struct {
	live      *liveConfig
	messenger atomic.Pointer[messenger] // nil until there is a node
	udp       atomic.Pointer[udp.Link]  // nil unless it has that link
	captures  chan struct{}             // holds one for each
}

func newToolbox(live *liveConfig) *toolbox {
	return &toolbox{live: live, captures: make(chan struct{}, maxCaptures)}
}

func (t *toolbox) Echo(ctx context.Context, r control.EchoRequest) (control.Echo, error) {
	m := t.messenger.Load()
	if m == nil {
		return control.Echo{}, errNoNode
	}
	reply, rtt, err := m.Echo(ctx, r.Node, r.Toward, r.Size, r.Wait)
	if errors.Is(err, inquiry.ErrSilent) {
		return control.Echo{}, nil
	}
	return control.Echo{Answered: true, RTT: rtt, NextHop: reply.NextHop, Cost: reply.Cost}, err
}

func (t *toolbox) Speed(ctx context.Context, r control.SpeedRequest) (control.Speed, error) {
	m := t.messenger.Load()
	switch {
	case m == nil:
		return control.Speed{}, errNoNode
	case r.Node == m.self:
		return control.Speed{}, errors.New(`that is this node; name another from "l2mesh routes"`)
	}
	measure := m.Speed
	if r.Reverse {
		measure = m.ReverseSpeed
	}
	s, err := measure(ctx, r.Node, r.Duration)
	bytes := uint64(s.Arrived) * uint64(s.Padding)
	return control.Speed{
		Seconds: s.Elapsed.Seconds(), Bytes: bytes, BitsPerSecond: 8 * float64(bytes) / s.Elapsed.Seconds(),
		FramesSent: uint32(s.Sent), FramesLost: uint32(s.Sent - s.Arrived), Reverse: r.Reverse,
	}, err
}

func (t *toolbox) Capture(ctx context.Context, r control.CaptureRequest) (control.Recording, error) {
	node := t.live.config()
	if r.Decrypted && node.RelayOnly {
		return nil, errors.New("this node only relays, so it decrypts nothing; leave out --decrypted, or capture at an end of the traffic")
	}
	select {
	case t.captures <- struct{}{}:
		context.AfterFunc(ctx, func() { <-t.captures })
	default:
		return nil, fmt.Errorf("%d captures are running, which is the limit; stop one of them", maxCaptures)
	}
	config := capture.Config{Links: node.Interfaces, EtherType: uint16(node.EtherType)}
	if r.Decrypted {
		config.TAP = node.TAP
	}
	recording, err := capture.Start(ctx, config)
	if err != nil {
		return nil, err
	}
	if l := t.udp.Load(); l != nil {
		l.Watch(ctx, func(b []byte, sent bool) { recording.Add(udp.Name, b, sent) })
	}
	return recording, nil
}

// A messenger is the inquiry.Mesh of a node, with the Asker that uses it.
type messenger struct {
	*inquiry.Asker
	self    frame.MAC
	queries *queryQueue

	mu  sync.Mutex
	out batchSink
}

func newMessenger(self frame.MAC, path *datapath, queries *queryQueue) *messenger {
	m := &messenger{self: self, queries: queries, out: batchSink{path: path}}
	m.Asker = inquiry.New(m)
	return m
}

func (m *messenger) Room(to frame.MAC) int { return m.out.path.forwarder.MessageRoom(to) }

func (m *messenger) Send(to frame.MAC, records ...frame.Record) {
	if to == m.self {
		m.askSelf(records)
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, record := range records {
		m.out.path.forwarder.SendMessage(m.out.now(), to, record, &m.out)
	}
	m.out.flush()
}

func (m *messenger) askSelf(requests []frame.Record) {
	for _, request := range requests {
		reply, _ := ask(context.Background(), m.queries, func(d *daemon) frame.Reply { return d.node.Answer(request) }) // a failure is silence
		if reply != nil {
			m.Deliver(l2mesh.Reply{From: m.self, Record: reply})
		}
	}
}
