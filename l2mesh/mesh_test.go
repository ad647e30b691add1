package l2mesh_test

import (
	"bytes"
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// radio is the link that every station starts with.
const radio l2mesh.LinkID = 1

// A mesh runs a few nodes with exact timing and no chance. Unlike the simulator's, its nodes can
// have several links, each with its own MTU, and any frame can be sent or inspected.
type mesh struct {
	t        testing.TB
	routing  frame.Routing
	keys     []l2mesh.Key // of the stations added next
	cables   bool         // the stations added next take their first link for a cable, at a radio's cost
	now      time.Duration
	stations []*station
	reach    map[[2]port]time.Duration // the delay of each direction that works
	flying   []flight                  // in order of arrival
	// tap, if set, sees each frame that is sent, and says whether it gets through.
	tap func(from *station, link l2mesh.LinkID, b []byte) bool
}

type port struct {
	*station
	link l2mesh.LinkID
}

type flight struct {
	at     time.Duration
	arrive func()
}

// A station is a node with its host.
type station struct {
	*l2mesh.Node // nil while it is not running
	mesh         *mesh
	config       l2mesh.Config
	index        byte
	links        map[l2mesh.LinkID]l2mesh.Link
	deadline     time.Duration
	slept        time.Duration // how far its clock is behind
	delivered    [][]byte
	replies      []l2mesh.Reply
	misplaced    []frame.MAC
	lan          *lan // what its TAP is plugged into, if anything
}

func newMesh(t testing.TB, routing frame.Routing) *mesh {
	return &mesh{t: t, routing: routing, reach: map[[2]port]time.Duration{}}
}

// line returns a converged mesh of the named nodes, each in range of the next.
func line(t testing.TB, names ...string) (*mesh, []*station) {
	return newMesh(t, frame.DSDV).line(names...)
}

// cabledLine is the same without a budget of air time.
func cabledLine(t testing.TB, names ...string) (*mesh, []*station) {
	m := newMesh(t, frame.DSDV)
	m.cables = true
	return m.line(names...)
}

func (m *mesh) line(names ...string) (*mesh, []*station) {
	for i, name := range names {
		m.station(name).start()
		if i > 0 {
			m.join(m.stations[i-1], m.stations[i], radio)
		}
	}
	m.run(5 * time.Second)
	return m, m.stations
}

// station returns the named station, and adds it if it is new.
func (m *mesh) station(name string) *station {
	if i := slices.IndexFunc(m.stations, func(s *station) bool { return s.config.Name == name }); i >= 0 {
		return m.stations[i]
	}
	s := &station{mesh: m, index: byte(len(m.stations) + 1), links: map[l2mesh.LinkID]l2mesh.Link{}}
	s.config = l2mesh.Config{MAC: frame.MAC{2, 0, 0, 0, 0, s.index}, Name: name, Mesh: "test", Routing: m.routing, Keys: m.keys, Seed: [32]byte{s.index}}
	s.setLink(radio, l2mesh.Link{Name: "radio", MTU: 1500, Radio: !m.cables, Cost: 100})
	m.stations = append(m.stations, s)
	return s
}

func (m *mesh) join(a, b *station, link l2mesh.LinkID) {
	m.reach[[2]port{{a, link}, {b, link}}], m.reach[[2]port{{b, link}, {a, link}}] = time.Millisecond, time.Millisecond
}

func (m *mesh) cut(a, b *station) {
	delete(m.reach, [2]port{{a, radio}, {b, radio}})
	delete(m.reach, [2]port{{b, radio}, {a, radio}})
}

func (m *mesh) run(d time.Duration) {
	for end, last, steps := m.now+d, m.now, 0; ; steps++ {
		if m.now != last {
			last, steps = m.now, 0
		} else if steps > 100_000 {
			m.t.Fatalf("at %v a node keeps running without letting time pass", m.now)
		}
		var due *station
		next := end + 1
		for _, s := range m.stations {
			if s.Node != nil && s.deadline < next {
				due, next = s, s.deadline
			}
		}
		switch {
		case len(m.flying) > 0 && m.flying[0].at <= min(next, end):
			f := m.flying[0]
			m.now, m.flying = f.at, m.flying[1:]
			f.arrive()
		case due != nil:
			m.now = next
			due.step()
		default:
			m.now = end
			return
		}
	}
}

func (s *station) start() {
	s.config.Seed[1]++
	node, err := l2mesh.New(s.mesh.now, s.config)
	if err != nil {
		s.mesh.t.Fatal(err)
	}
	s.Node = node
	for id := range l2mesh.LinkID(len(s.links)) {
		s.setLink(id+1, s.links[id+1])
	}
}

func (s *station) stop() {
	for _, out := range s.Goodbye() {
		s.Send(out.Link, out.Frame)
	}
	s.Node = nil
}

func (s *station) setLink(id l2mesh.LinkID, link l2mesh.Link) {
	link.Addr = cmp.Or(link.Addr, frame.MAC{6, 0, 0, 0, byte(id), s.index})
	if s.links[id] = link; s.Node != nil {
		s.SetLink(s.mesh.now, id, link)
		s.step()
	}
}

func (s *station) setHost(protocols ...frame.Protocol) {
	s.SetHost(s.mesh.now, l2mesh.Host{Protocols: protocols})
	s.step()
}

func (s *station) now() time.Duration { return s.mesh.now - s.slept }

// suspend stops the node and its clock, and returns what wakes it.
func (s *station) suspend() (resume func()) {
	node, at := s.Node, s.mesh.now
	s.Node = nil
	return func() {
		s.Node, s.slept, s.deadline = node, s.slept+s.mesh.now-at, s.deadline+s.mesh.now-at
	}
}

func (s *station) step() {
	actions := s.Advance(s.now())
	if s.deadline = actions.Deadline + s.slept; s.deadline < s.mesh.now {
		s.mesh.t.Fatalf("at %v, %s wants to run at %v", s.mesh.now, s.config.Name, s.deadline)
	}
	s.replies, s.misplaced = append(s.replies, actions.Replies...), append(s.misplaced, actions.Misplaced...)
	s.Publish(s.now(), s)
	for _, out := range actions.Frames {
		s.Send(out.Link, out.Frame)
	}
}

func (s *station) receive(link l2mesh.LinkID, b []byte) {
	if s.Node == nil {
		return
	}
	if f := parse(b); f != nil && f.Type().IsControl() {
		s.Receive(s.now(), link, b)
		s.step()
	} else {
		s.Forwarder().FromLink(s.now(), link, b, s)
	}
}

// fromHost hands the node a frame from its TAP.
func (s *station) fromHost(b []byte) {
	if s.Node != nil {
		s.Forwarder().FromTAP(s.now(), append(make([]byte, l2mesh.Headroom), b...), s)
	}
}

// Send implements l2mesh.Sink.
func (s *station) Send(link l2mesh.LinkID, b []byte) {
	m := s.mesh
	if size := len(b) - frame.EthernetHeaderLen; size > s.links[link].MTU {
		m.t.Fatalf("%s sent %d bytes on a link with MTU %d", s.config.Name, size, s.links[link].MTU)
	}
	if m.tap != nil && !m.tap(s, link, b) {
		return
	}
	for _, to := range m.stations {
		if delay, ok := m.reach[[2]port{{s, link}, {to, link}}]; ok && len(b)-frame.EthernetHeaderLen <= to.links[link].MTU {
			padded := append(bytes.Clone(b), make([]byte, max(60-len(b), 0))...)
			m.after(delay, func() { to.receive(link, padded) })
		}
	}
}

func (m *mesh) after(delay time.Duration, arrive func()) {
	i, _ := slices.BinarySearchFunc(m.flying, m.now+delay+1, func(f flight, at time.Duration) int { return cmp.Compare(f.at, at) })
	m.flying = slices.Insert(m.flying, i, flight{m.now + delay, arrive})
}

// Deliver implements l2mesh.Sink.
func (s *station) Deliver(b []byte) {
	s.delivered = append(s.delivered, bytes.Clone(b))
	if s.lan != nil {
		s.lan.carry(s, b)
	}
}

// Wake implements l2mesh.Sink.
func (s *station) Wake() { s.deadline = s.mesh.now }

// overhear hands a frame to some stations only, for a tap that then drops it.
func overhear(b []byte, stations ...*station) {
	for _, s := range stations {
		copied := bytes.Clone(b)
		s.mesh.after(time.Millisecond, func() { s.receive(radio, copied) })
	}
}

// via returns the name of the next hop to another station, or nothing.
func (s *station) via(to *station) string {
	hop, _ := s.NextHop(to.config.MAC)
	return s.mesh.nameOf(hop.Node)
}

func (m *mesh) nameOf(mac frame.MAC) string {
	for _, s := range m.stations {
		if s.config.MAC == mac {
			return s.config.Name
		}
	}
	return ""
}

// parse returns the mesh frame in an Ethernet frame, or nil.
func parse(b []byte) frame.Frame {
	f, _ := frame.Parse(b[min(frame.EthernetHeaderLen, len(b)):])
	return f
}

// recordsIn returns the records of one type in an Ethernet frame.
func recordsIn[R frame.Record](b []byte) []R {
	var records []R
	control, _ := parse(b).(frame.Control)
	for _, record := range control.Records {
		if r, ok := record.(R); ok {
			records = append(records, r)
		}
	}
	return records
}
