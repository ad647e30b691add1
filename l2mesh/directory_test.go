package l2mesh_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// protocolsOf returns what s knows of another node's protocols.
func (s *station) protocolsOf(other *station) []frame.Protocol {
	for _, r := range s.Routes() {
		if r.Destination == other.config.MAC {
			return r.Protocols
		}
	}
	return nil
}

// resolve returns the name of the node that the proxy answers with, or nothing.
func (s *station) resolve(address string) string {
	s.delivered = nil
	if s.fromHost(arpRequest(s, address)); len(s.delivered) == 0 {
		return ""
	}
	return s.mesh.nameOf(frame.MAC(s.delivered[0][6:]))
}

func (s *station) warns(text string) bool {
	return slices.ContainsFunc(s.Warnings(s.mesh.now), func(w string) bool { return strings.Contains(w, text) })
}

// countProfileBytes makes the mesh count the bytes of profiles that are sent.
func (m *mesh) countProfileBytes() *int {
	bytes := new(int)
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		for _, chunk := range recordsIn[frame.ProfileChunk](b) {
			*bytes += len(chunk.Data)
		}
		return true
	}
	return bytes
}

func manyAddresses(n int) []frame.Protocol {
	var protocols []frame.Protocol
	for i := range n {
		protocols = append(protocols, ipv4(fmt.Sprintf("10.0.%d.%d", i/250, i%250)))
	}
	return protocols
}

func TestProfilesTravelOnlyWhenTheyChange(t *testing.T) {
	for _, routing := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		m := newMesh(t, routing)
		a, b, c := m.station("A"), m.station("B"), m.station("C")
		m.join(a, b, radio)
		m.join(b, c, radio)
		for _, s := range m.stations {
			s.start()
		}
		a.setHost(manyAddresses(3000)...)
		m.run(20 * time.Second)
		if got := c.protocolsOf(a); !slices.Equal(got, manyAddresses(3000)) {
			t.Fatalf("%v: C knows %d of A's 3000 addresses", routing, len(got))
		}

		sent := m.countProfileBytes()
		if m.run(2 * time.Minute); *sent != 0 {
			t.Errorf("%v: %d bytes of profiles at rest", routing, *sent)
		}
		a.setHost(manyAddresses(3001)...)
		m.run(100 * time.Millisecond)
		if got := len(c.protocolsOf(a)); got != 3001 || *sent != 2*11 {
			t.Errorf("%v: %d addresses after %d bytes, want 3001 after one item from A and from B", routing, got, *sent)
		}
	}
}

func TestMissedChangesAreFetchedAsChanges(t *testing.T) {
	m, s := line(t, "A", "B")
	s[0].setHost(manyAddresses(1000)...)
	m.run(5 * time.Second)
	m.tap = func(*station, l2mesh.LinkID, []byte) bool { return false }
	s[0].setHost(manyAddresses(1001)...)
	s[0].setHost(manyAddresses(1001)[1:]...)
	m.run(10 * time.Millisecond)
	sent := m.countProfileBytes()
	m.run(3 * time.Second)
	if !slices.Equal(s[1].protocolsOf(s[0]), manyAddresses(1001)[1:]) || *sent != 2*11 {
		t.Errorf("B has %d addresses after %d bytes", len(s[1].protocolsOf(s[0])), *sent)
	}
}

func TestALargeProfileCrossesALossyLink(t *testing.T) {
	m, s := line(t, "A", "B")
	frames := 0
	m.tap = func(*station, l2mesh.LinkID, []byte) bool { frames++; return frames%5 != 0 }
	s[0].setHost(manyAddresses(5000)...)
	m.run(time.Minute)
	if got := s[1].protocolsOf(s[0]); !slices.Equal(got, manyAddresses(5000)) {
		t.Errorf("B knows %d of 5000 addresses", len(got))
	}
}

func TestARestartReplacesTheProfile(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	for i := range 10 {
		address := ipv4(fmt.Sprintf("10.0.0.%d", i))
		s[0].start()
		s[0].setHost(address)
		m.run(5 * time.Second)
		if got := s[2].protocolsOf(s[0]); !slices.Equal(got, []frame.Protocol{address}) || s[0].warns("") {
			t.Fatalf("restart %d: C knows %v; A warns %q", i, got, s[0].Warnings(m.now))
		}
	}
}

func TestAProtocolIsAdvertisedWhileItIsUsed(t *testing.T) {
	m, s := line(t, "A", "B")
	for range 3 {
		s[0].fromHost(datagram(s[0], s[1].config.MAC, 60))
		m.run(30 * time.Minute)
		if got := s[1].protocolsOf(s[0]); !slices.Equal(got, []frame.Protocol{{EtherType: 0x88B6}}) {
			t.Fatalf("B knows %v", got)
		}
	}
	if m.run(10 * time.Minute); s[1].protocolsOf(s[0]) != nil {
		t.Errorf("B still knows %v", s[1].protocolsOf(s[0]))
	}
}

func TestTheNearestReachableHolderIsTheAnswer(t *testing.T) {
	m, s := line(t, "A", "B", "C", "D")
	s[0].setHost(ipv4("10.0.0.1"))
	s[3].setHost(ipv4("10.0.0.1"))
	if m.run(time.Second); s[1].resolve("10.0.0.1") != "" {
		t.Error("B answers at once, though one holder may have taken over from the other")
	}
	m.run(15 * time.Second)
	floods := m.count(frame.TypeFlood)
	if b, c := s[1].resolve("10.0.0.1"), s[2].resolve("10.0.0.1"); b != "A" || c != "D" || len(floods) > 0 {
		t.Errorf("B gets %q and C gets %q, with floods %v", b, c, floods)
	}
	if got := s[0].resolve("10.0.0.1"); got != "" {
		t.Errorf("A gets %q for an address on its own side", got)
	}
	if !s[0].warns("duplicate address: 10.0.0.1") {
		t.Errorf("A warns %q", s[0].Warnings(m.now))
	}
	if got := s[1].resolve("10.0.0.2"); got != "" {
		t.Errorf("B gets %q for an address that nobody has", got)
	}
	s[0].stop()
	if m.run(time.Second); s[1].resolve("10.0.0.1") != "D" {
		t.Error("B does not get the remaining holder")
	}
	s[3].stop()
	if m.run(time.Second); s[1].resolve("10.0.0.1") != "" {
		t.Error("B gets a node that is gone")
	}
}

func TestAnAnnouncementSilencesTheProxyAtOnce(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	s[0].setHost(ipv4("10.0.0.1"))
	m.run(time.Second)
	s[2].fromHost((&plainHost{station: *s[2]}).announcement("10.0.0.1"))
	if m.run(2 * time.Millisecond); s[1].resolve("10.0.0.1") != "" {
		t.Error("B still answers with the former holder")
	}
}

func TestAQuestionIsAnsweredLateOnlyIfItsFloodCouldNotReachTheHolder(t *testing.T) {
	m, s := line(t, "A", "B")
	s[0].resolve("10.0.0.2")
	s[0].resolve("10.0.0.3")
	late := m.station("C")
	m.join(s[1], late, radio)
	late.start()
	late.setHost(ipv4("10.0.0.3"))
	s[1].setHost(ipv4("10.0.0.2"))
	m.run(500 * time.Millisecond)
	if got := s[0].take(); len(got) != 1 || frame.MAC(got[0][6:]) != late.config.MAC {
		t.Errorf("A's host got %x, want one reply for C", got)
	}
}

func TestTwinsBothWarnAndDoNotRace(t *testing.T) {
	for _, routing := range []frame.Routing{frame.DSDV, frame.DSDVClassic} {
		for length := 2; length <= 7; length++ {
			m := newMesh(t, routing)
			for i := range length {
				if s := m.station(fmt.Sprint(i)); i > 0 {
					m.join(m.stations[i-1], s, radio)
				}
			}
			first, last := m.stations[0], m.stations[length-1]
			last.config.MAC = first.config.MAC
			for _, s := range m.stations {
				s.start()
			}
			m.run(time.Minute)
			for _, twin := range []*station{first, last} {
				// Classic numbers rise by one a second anyway, and here may leapfrog once in each period.
				limit := map[frame.Routing]frame.Sequence{frame.DSDV: 4, frame.DSDVClassic: 100}[routing]
				if number := twin.Routes()[0].Sequence; !twin.warns("duplicate MAC") || number > limit {
					t.Errorf("%v, %d nodes: %s has number %d and warns %q", routing, length, twin.config.Name, number, twin.Warnings(m.now))
				}
			}
			last.stop()
			if m.run(time.Minute); first.warns("") {
				t.Errorf("%v, %d nodes: still warns %q", routing, length, first.Warnings(m.now))
			}
		}
	}
}

func TestTwinsInATunnelAreToldToChangeTheNodesMAC(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	a, b, twin := m.station("A"), m.station("B"), m.station("C")
	twin.config.MAC = a.config.MAC
	for _, s := range m.stations {
		s.setLink(radio, l2mesh.Link{Name: "udp", Addr: s.config.MAC, MTU: 1424, Tunnel: true})
		s.start()
	}
	m.join(a, b, radio)
	m.join(twin, b, radio)
	if m.run(30 * time.Second); !a.warns("another with --mac") || a.warns("ip link") {
		t.Errorf("A warns %q", a.Warnings(m.now))
	}
}

func TestTwinsWithOneLinkAddressBothWarn(t *testing.T) {
	m, s := line(t, "A", "B")
	twin := m.station("C")
	twin.config.MAC, twin.links[radio] = s[0].config.MAC, s[0].links[radio]
	m.join(s[1], twin, radio)
	twin.start()
	if m.run(20 * time.Second); !s[0].warns("duplicate MAC") || !twin.warns("duplicate MAC") {
		t.Errorf("A warns %q and C warns %q", s[0].Warnings(m.now), twin.Warnings(m.now))
	}
	before, _ := s[1].NextHop(twin.config.MAC)
	for range 100 {
		m.run(300 * time.Millisecond)
		if hop, ok := s[1].NextHop(twin.config.MAC); !ok || hop != before || !s[0].warns("ip link set radio") || !twin.warns("ip link set radio") {
			t.Fatalf("at %v, B's next hop went from %v to %v; A warns %q", m.now, before, hop, s[0].Warnings(m.now))
		}
	}
	twin.stop()
	if m.run(15 * time.Second); s[1].via(s[0]) != "A" || s[0].warns("") {
		t.Errorf("after the twin stopped, B has routes %v and A warns %q", s[1].Routes(), s[0].Warnings(m.now))
	}
}
