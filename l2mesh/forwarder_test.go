package l2mesh_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// count makes the mesh count the frames of one type that each node sends.
func (m *mesh) count(t frame.Type) map[string]int {
	counts := map[string]int{}
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if parse(b).Type() == t {
			counts[from.config.Name]++
		}
		return true
	}
	return counts
}

func (s *station) wantDelivered(want ...[]byte) {
	s.mesh.t.Helper()
	if !slices.EqualFunc(s.delivered, want, bytes.Equal) {
		s.mesh.t.Errorf("%s delivered\n%x\nwant\n%x", s.config.Name, s.delivered, want)
	}
	s.delivered = nil
}

func (s *station) wantDrops(reason string, want uint64) {
	s.mesh.t.Helper()
	if got := s.Drops()[reason]; got != want {
		s.mesh.t.Errorf("%s counted %d drops for %s, want %d; all: %v", s.config.Name, got, reason, want, s.Drops())
	}
}

func TestEverySizeCrossesAPathThatNarrowsTwice(t *testing.T) {
	for _, narrowest := range []int{1300, 100, 68} {
		m, s := cabledLine(t, "A", "B", "C", "D")
		s[2].setLink(radio, l2mesh.Link{MTU: 1400})
		s[3].setLink(radio, l2mesh.Link{MTU: narrowest})
		m.run(time.Second)
		for size := frame.EthernetHeaderLen; size <= 1522; size += 13 {
			there, back, all := datagram(s[0], s[3].config.MAC, size), datagram(s[3], s[0].config.MAC, size), datagram(s[0], frame.Broadcast(), size)
			s[0].fromHost(there)
			s[3].fromHost(back)
			m.run(10 * time.Millisecond)
			s[0].fromHost(all)
			m.run(10 * time.Millisecond)
			s[0].wantDelivered(back)
			s[1].wantDelivered(all)
			s[3].wantDelivered(there, all)
		}
		if warned := len(s[2].Warnings(m.now)) > 0; warned != (narrowest <= 100) {
			t.Errorf("MTU %d: warnings %q", narrowest, s[2].Warnings(m.now))
		}
	}
}

func TestSYNsAreClampedAtBothEnds(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	s[2].setLink(radio, l2mesh.Link{MTU: 1400})
	m.run(time.Second)
	for _, tt := range []struct {
		ipv6       bool
		mss, after uint16
	}{{false, 1460, 1328}, {true, 1440, 1308}, {false, 1000, 1000}} {
		for padding := range 4 {
			for _, ends := range [][2]*station{{s[0], s[2]}, {s[2], s[0]}} {
				ends[0].fromHost(syn(ends[0], ends[1], tt.ipv6, tt.mss, padding))
				m.run(10 * time.Millisecond)
				ends[1].wantDelivered(syn(ends[0], ends[1], tt.ipv6, tt.after, padding))
			}
		}
	}
}

func TestAFloodIsNotRepeatedForThoseWhoHeardIt(t *testing.T) {
	m, s := line(t, "A", "B", "C", "D")
	m.join(s[0], s[2], radio) // a triangle, with D behind C
	m.run(10 * time.Second)
	sent := m.count(frame.TypeFlood)
	b := datagram(s[0], frame.Broadcast(), 100)
	s[0].fromHost(b)
	m.run(time.Second)
	if sent["A"] != 1 || sent["B"] != 0 || sent["C"] != 1 || sent["D"] != 0 {
		t.Errorf("sent %v, want one each from A and C", sent)
	}
	s[0].wantDelivered()
	for _, other := range s[1:] {
		other.wantDelivered(b)
	}
}

func TestAFloodRoundARingArrivesOnce(t *testing.T) {
	m, s := cabledLine(t, "A", "B", "C", "D")
	m.join(s[3], s[0], radio)
	m.run(5 * time.Second)
	unknown := datagram(s[0], frame.MAC{2, 9, 9, 9, 9, 9}, 100)
	s[0].fromHost(unknown)
	m.run(time.Second)
	s[2].wantDelivered(unknown)
	s[2].wantDrops("duplicate", 1)
}

func TestALossyNeighborGetsFloodsByUnicastToo(t *testing.T) {
	m, s := line(t, "A", "B")
	broadcasts := 0
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from != s[0] || !frame.MAC(b).IsGroup() {
			return true
		}
		broadcasts++
		return broadcasts%2 == 0
	}
	m.run(time.Minute)
	for range 20 {
		s[0].fromHost(datagram(s[0], frame.Broadcast(), 100))
	}
	m.run(time.Second)
	if got := len(s[1].delivered); got != 20 {
		t.Errorf("%d of 20 floods arrived", got)
	}
}

func TestChatterGoesOnlyToNodesWithARouter(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	solicitation := icmpv6(s[0], layers.ICMPv6TypeRouterSolicitation)
	sent := m.count(frame.TypeFlood)
	s[0].fromHost(solicitation)
	m.run(time.Second)
	s[2].wantDelivered()

	s[2].fromHost(icmpv6(s[2], layers.ICMPv6TypeRouterAdvertisement))
	m.run(time.Second)
	s[1].delivered = nil
	s[0].fromHost(solicitation)
	m.run(time.Second)
	s[1].wantDelivered()
	s[2].wantDelivered(solicitation)
	if sent["A"] != 0 {
		t.Errorf("A flooded %d solicitations", sent["A"])
	}
}

func TestTheHopLimitEndsAFrame(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	for hopLimit, arrives := range map[uint8]bool{1: false, 2: true} {
		carried := datagram(s[0], s[2].config.MAC, 60)
		s[0].sendRaw(s[1], frame.Unicast{HopLimit: hopLimit, Final: s[2].config.MAC, Origin: s[0].config.MAC, Carried: carried})
		m.run(time.Second)
		if got := len(s[2].delivered) == 1; got != arrives {
			t.Errorf("hop limit %d: arrived %v", hopLimit, got)
		}
		s[2].delivered = nil
	}
	s[1].wantDrops("hop_limit", 1)
}

// sendRaw puts a frame on the air, for one neighbor.
func (s *station) sendRaw(to *station, f frame.Frame) {
	dst, src := to.links[radio].Addr, s.links[radio].Addr
	s.Send(radio, f.Append(slices.Concat(dst[:], src[:], []byte{0x88, 0xB5})))
}

func TestOurOwnEtherTypeIsDroppedAtTheTAP(t *testing.T) {
	m, s := line(t, "A", "B")
	for _, tags := range [][]byte{nil, {0x81, 0, 0, 10}, {0x88, 0xA8, 0, 20, 0x81, 0, 0, 10}} {
		s[0].fromHost(slices.Concat(datagram(s[0], frame.Broadcast(), 14)[:12], tags, []byte{0x88, 0xB5}, make([]byte, 50)))
	}
	m.run(time.Second)
	s[0].wantDrops("own_ethertype", 3)
	s[1].wantDelivered()
}

// A has not heard of B's restart, and B's new route to D leads back through A.
func TestARestartedNodeRefusesDataMeantForItsLastIncarnation(t *testing.T) {
	m, s := cabledLine(t, "A", "B", "D")
	a, b, d, c := s[0], s[1], s[2], m.station("C")
	c.start()
	m.join(a, c, radio)
	m.run(5 * time.Second)

	m.cut(b, d)
	m.join(b, c, radio)
	delete(m.reach, [2]port{{b, radio}, {a, radio}})
	b.start()
	m.run(100 * time.Millisecond)
	if a.via(d) != "B" || b.via(d) != "C" || c.via(d) != "A" {
		t.Fatalf("next hops are %s, %s and %s", a.via(d), b.via(d), c.via(d))
	}
	sent := m.count(frame.TypeUnicast)
	a.fromHost(datagram(a, d.config.MAC, 60))
	m.run(10 * time.Millisecond)
	b.wantDrops("not_neighbor", 1)
	if sent["B"] != 0 {
		t.Errorf("B relayed %d frames", sent["B"])
	}
}

func TestHeldFramesAreDroppedWhenNoRepairComes(t *testing.T) {
	m, s := line(t, "A", "B")
	s[1].stop()
	m.run(10 * time.Millisecond)
	for range 200 {
		s[0].fromHost(datagram(s[0], s[1].config.MAC, 60))
	}
	s[0].wantDrops("no_route", 200-128)
	m.run(time.Second)
	s[0].wantDrops("no_route", 200)
	if s[0].Forwarder().Holding() {
		t.Error("frames are still held")
	}
}

type discard struct{ frames int }

func (d *discard) Send(l2mesh.LinkID, []byte) { d.frames++ }
func (d *discard) Deliver([]byte)             { d.frames++ }
func (*discard) Wake()                        {}

func TestKnownUnicastDoesNotAllocate(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	var onAir [][]byte
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		if parse(b).Type() == frame.TypeUnicast {
			onAir = append(onAir, bytes.Clone(b))
		}
		return true
	}
	fromTAP := append(make([]byte, l2mesh.Headroom), syn(s[0], s[2], false, 1460, 0)...)
	s[0].fromHost(fromTAP[l2mesh.Headroom:])
	m.run(10 * time.Millisecond)

	sink, buf := new(discard), make([]byte, 2048)
	origin, relay, final := s[0].Forwarder(), s[1].Forwarder(), s[2].Forwarder()
	allocs := testing.AllocsPerRun(99, func() {
		origin.FromTAP(m.now, buf[:copy(buf, fromTAP)], sink)
		relay.FromLink(m.now, radio, buf[:copy(buf, onAir[0])], sink)
		final.FromLink(m.now, radio, buf[:copy(buf, onAir[1])], sink)
	})
	if allocs != 0 || sink.frames != 300 {
		t.Errorf("%v allocations for each frame, and %d of 300 frames put out", allocs, sink.frames)
	}
}

func TestFramesMayComeBeforeTheFirstPublish(t *testing.T) {
	s := newMesh(t, frame.DSDV).station("A")
	var err error
	if s.Node, err = l2mesh.New(0, s.config); err != nil {
		t.Fatal(err)
	}
	s.fromHost(arpRequest(s, "10.0.0.9"))
	s.fromHost(solicitation(s, "fd00::9", "fd00::1"))
	s.fromHost(datagram(s, frame.MAC{2, 9}, 64))
	s.wantDelivered()
}
