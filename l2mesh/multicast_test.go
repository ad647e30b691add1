package l2mesh_test

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func group(address string) frame.Group { return frame.Group{Address: netip.MustParseAddr(address)} }

var video, video6 = group("239.0.0.1"), group("ff15::1")

// toGroup returns an IP packet for a group.
func toGroup(from *station, g frame.Group, protocol layers.IPProtocol, payload []byte) []byte {
	a := g.Address.As16()
	b := packet(from, frame.MAC{0x33, 0x33, a[12], a[13], a[14], a[15]}, layers.EthernetTypeIPv6,
		&layers.IPv6{Version: 6, HopLimit: 1, NextHeader: protocol, SrcIP: netip.MustParseAddr("fe80::1").AsSlice(), DstIP: a[:]}, gopacket.Payload(payload))
	if g.Address.Is4() {
		b = packet(from, frame.MAC{1, 0, 0x5e, a[13] & 0x7f, a[14], a[15]}, layers.EthernetTypeIPv4,
			&layers.IPv4{Version: 4, TTL: 1, Protocol: protocol, SrcIP: []byte{10, 0, 0, 1}, DstIP: a[12:]}, gopacket.Payload(payload))
	}
	if g.VLAN != 0 {
		b = slices.Insert(b, 12, 0x81, 0, byte(g.VLAN>>8), byte(g.VLAN))
	}
	return b
}

// listen makes a station selective, with the groups that its own host has joined.
func (s *station) listen(attachment l2mesh.Attachment, groups ...frame.Group) {
	s.SetHost(s.mesh.now, l2mesh.Host{Selective: true, Attachment: attachment, Groups: groups})
	s.step()
}

// graph starts selective stations, in range as in "A-B-C B-D".
func (m *mesh) graph(paths string) *mesh {
	for path := range strings.FieldsSeq(paths) {
		var last *station
		for name := range strings.SplitSeq(path, "-") {
			s := m.station(name)
			if s.Node == nil {
				s.start()
				s.listen(l2mesh.Alone)
			}
			if last != nil {
				m.join(last, s, radio)
			}
			last = s
		}
	}
	if m.run(10 * time.Second); m.routing != frame.DSDV {
		m.run(20 * time.Second)
	}
	return m
}

// A trace has the hops that data frames took, as "A>B", or "A>*" for a broadcast.
type trace map[string]int

func (t trace) String() string {
	var hops []string
	for _, hop := range slices.Sorted(maps.Keys(t)) {
		hops = append(hops, slices.Repeat([]string{hop}, t[hop])...)
	}
	return strings.Join(hops, " ")
}

func (m *mesh) trace() trace {
	hops := trace{}
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if piece, cut := parse(b).(frame.Fragment); !parse(b).Type().IsControl() && (!cut || piece.Offset == 0) {
			to := "*"
			if !frame.MAC(b).IsGroup() {
				to = m.stations[b[5]-1].config.Name
			}
			hops[from.config.Name+">"+to]++
		}
		return true
	}
	return hops
}

// multicast sends a new datagram. It returns its way, and how often each of the receivers got it.
func multicast(from endpoint, g frame.Group, size int, receivers ...endpoint) (trace, []int) {
	m := from.self().mesh
	b, hops := toGroup(from.self(), g, layers.IPProtocolUDP, binary.BigEndian.AppendUint64(make([]byte, size), uint64(m.now))), m.trace()
	from.emit(b)
	m.run(200 * time.Millisecond)
	m.tap = nil
	var counts []int
	for _, r := range receivers {
		counts = append(counts, takeCopies(r, b))
	}
	return hops, counts
}

// wantMulticast checks that a datagram reaches just the listeners, once each. It returns the datagram's way.
func (m *mesh) wantMulticast(from *station, g frame.Group, size int, listeners ...*station) trace {
	m.t.Helper()
	var all []endpoint
	for _, s := range m.stations {
		all = append(all, s)
	}
	hops, got := multicast(from, g, size, all...)
	for i, s := range m.stations {
		if listens := slices.Contains(listeners, s); listens && got[i] != 1 || !listens && got[i] != 0 {
			m.t.Errorf("%s got %d copies for %v, by %v", s.config.Name, got[i], g, hops)
		}
	}
	return hops
}

func (m *mesh) wantWay(got trace, want string) {
	m.t.Helper()
	if got.String() != want {
		m.t.Errorf("at %v the frame went %q, want %q", m.now, got, want)
	}
}

// eachKind runs a test on cables and radios, open and sealed.
func eachKind(t *testing.T, routing frame.Routing, test func(*testing.T, *mesh)) {
	for _, cables := range []bool{false, true} {
		for _, keys := range [][]l2mesh.Key{nil, {oldKey}} {
			t.Run(fmt.Sprintf("%v/cables %t/keys %d", routing, cables, len(keys)), func(t *testing.T) {
				t.Parallel()
				m := newMesh(t, routing)
				m.cables, m.keys = cables, keys
				test(t, m)
			})
		}
	}
}

func TestMulticastTakesOnlyTheLinksToListenersAndEachOnce(t *testing.T) {
	for _, routing := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		eachKind(t, routing, func(_ *testing.T, m *mesh) {
			m.graph("S-Q-R-A-X R-M-B R-Y-Z S-W")
			s, a, b := m.station("S"), m.station("A"), m.station("B")
			m.wantWay(m.wantMulticast(s, video, 100), "")
			a.listen(l2mesh.Alone, video, video6)
			b.listen(l2mesh.Alone, video)
			m.run(500 * time.Millisecond)
			for _, size := range []int{100, 1464} {
				m.wantWay(m.wantMulticast(s, video, size, a, b), "M>B Q>R R>A R>M S>Q")
			}
			m.wantWay(m.wantMulticast(s, video6, 100, a), "Q>R R>A S>Q")
			m.wantWay(m.wantMulticast(s, frame.Group{VLAN: 7, Address: video.Address}, 100), "")
		})
	}
}

func TestMoreListenersThanAFrameCanNameShareBroadcasts(t *testing.T) {
	eachKind(t, frame.DSDV, func(_ *testing.T, m *mesh) {
		paths := "X-S-Q-R Q-Y-Z"
		for i := range 60 {
			paths += fmt.Sprint(" R-L", i)
		}
		listeners := m.graph(paths).stations[6:]
		for _, s := range listeners {
			s.listen(l2mesh.Alone, video)
		}
		m.run(20 * time.Second)
		m.wantWay(m.wantMulticast(m.station("S"), video, 1000, listeners...), "Q>R R>* S>Q")
		m.wantWay(m.wantMulticast(m.station("S"), video, 1464, listeners...), "Q>R Q>R R>* R>L55 R>L56 R>L57 R>L58 R>L59 S>Q S>Q")
		listeners[0].wantDrops("hop_limit", 0)
	})
}

func TestAListenerThatHearsBroadcastsBadlyGetsItsOwnCopy(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-A S-B S-C S-D S-E S-F S-G S-H S-Far S-X")
	s, listeners, hellos := m.stations[0], m.stations[1:10], 0
	for _, l := range listeners {
		l.listen(l2mesh.Alone, video)
	}
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from != s || !frame.MAC(b).IsGroup() || len(recordsIn[frame.Hello](b)) == 0 {
			return true
		}
		if hellos++; hellos%3 == 0 {
			overhear(b, m.stations[1:9]...)
		}
		return hellos%3 != 0
	}
	m.run(2 * time.Minute)
	m.wantWay(m.wantMulticast(s, video, 1000, listeners...), "S>* S>Far")
}

func TestEachListenerGetsOneCopyWhereThePathsAreMany(t *testing.T) {
	for seed := range uint64(4) {
		random, paths := rand.New(rand.NewPCG(seed, 0)), "0-1"
		for i := 2; i < 20; i++ {
			paths += fmt.Sprintf(" %d-%d-%d", i-1-random.IntN(min(i, 4)), i, i-1-random.IntN(min(i, 4)))
		}
		m := newMesh(t, frame.DSDV).graph(paths)
		listeners := slices.DeleteFunc(slices.Clone(m.stations), func(*station) bool { return random.IntN(2) == 0 })
		for _, s := range listeners {
			s.listen(l2mesh.Alone, video)
		}
		m.run(5 * time.Second)
		for _, from := range m.stations {
			m.wantMulticast(from, video, 100, slices.DeleteFunc(slices.Clone(listeners), func(s *station) bool { return s == from })...)
		}
	}
}

func TestAStreamFollowsARepairedRoute(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-R-A-B S-X-Y-A")
	s, a, b := m.station("S"), m.station("A"), m.station("B")
	a.listen(l2mesh.Alone, video)
	b.listen(l2mesh.Alone, video)
	m.run(time.Second)
	m.wantWay(m.wantMulticast(s, video, 100, a, b), "A>B R>A S>R")
	m.cut(m.station("R"), a)
	for range 100 {
		s.fromHost(toGroup(s, video, layers.IPProtocolUDP, nil))
		m.run(10 * time.Millisecond)
	}
	m.wantWay(m.wantMulticast(s, video, 100, a, b), "A>B S>X X>Y Y>A")
}

func TestWhatEveryHostJoinsIsFloodedAndNotListed(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("A-B-C")
	s, sent := m.stations, m.countProfileBytes()
	var common []frame.Group
	for address := range strings.FieldsSeq("224.0.0.1 224.0.0.251 ff02::1 ff02::fb ff02::1:3 ff02::1:ff12:3456 ff05::2") {
		common = append(common, group(address))
		s[2].fromHost(report(s[2], group(address), joins))
	}
	s[2].listen(l2mesh.Alone, common...)
	if m.run(time.Second); *sent > 0 {
		t.Errorf("joining took %d bytes of profiles", *sent)
	}
	for _, g := range common {
		m.wantMulticast(s[0], g, 100, s[1], s[2])
	}
}

func TestNodesThatDoNotListTheirGroupsGetAll(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-Embedded S-Greedy S-X")
	s, tooMany := m.stations, make([]frame.Group, 257)
	for i := range tooMany {
		tooMany[i].Address = netip.AddrFrom4([4]byte{239, 9, byte(i >> 8), byte(i)})
	}
	s[1].setHost()
	s[2].listen(l2mesh.Alone, tooMany...)
	s[3].listen(l2mesh.Alone, tooMany[1:]...)
	m.run(5 * time.Second)
	m.wantMulticast(s[0], video, 100, s[1], s[2])
}

func TestANodeWhoseProfileIsMissingGetsAll(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-X")
	late := m.station("Late")
	m.tap = without(late, frame.RecordProfileChunk)
	m.graph("S-Late")
	m.wantMulticast(m.stations[0], video, 100, late)
}

func TestACrowdInWhichAllListenGetsAFlood(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	room, size := m.room(18), 0
	m.run(10 * time.Second)
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		if f, ok := parse(b).(frame.Flood); ok {
			size += len(f.Carried)
		}
		return true
	}
	b := toGroup(room[0], video, layers.IPProtocolUDP, nil)
	room[0].fromHost(b)
	if m.run(time.Second); size != len(b) {
		t.Errorf("a frame of %d bytes was flooded as %d", len(b), size)
	}
}

func TestBadMulticastIsDroppedAndCounted(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("A-B-C")
	a, b, c := m.stations[0], m.stations[1], m.stations[2]
	good := frame.Multicast{HopLimit: 2, Origin: a.config.MAC, Carried: toGroup(a, video, layers.IPProtocolUDP, nil), Receivers: []frame.Receiver{
		{Node: b.config.MAC, Flags: frame.ReceiverHead}, {Node: c.config.MAC, Flags: frame.ReceiverListens}, {Node: c.config.MAC, Flags: frame.ReceiverListens},
	}}
	spent, unicast, nested, anonymous, huge, lost := good, good, good, good, good, good
	spent.HopLimit, unicast.Carried, anonymous.Origin = 1, datagram(a, c.config.MAC, 60), frame.MAC{}
	nested.Carried, huge.Carried = slices.Concat(good.Carried[:12], []byte{0x88, 0xb5}), datagram(a, frame.Broadcast(), 1850)
	lost.Receivers = []frame.Receiver{good.Receivers[0], {Node: frame.MAC{2, 9}, Flags: frame.ReceiverListens}}
	c.take()
	for _, r := range []frame.Record{good, spent, unicast, nested, anonymous, huge, lost, frame.UnknownRecord{Type: frame.RecordMulticast}} {
		a.Forwarder().SendMessage(m.now, b.config.MAC, r, a)
	}
	m.run(time.Second)
	c.wantDelivered(good.Carried)
	b.wantDrops("hop_limit", 1)
	b.wantDrops("no_route", 1)
	b.wantDrops("malformed", 5)
}
