package l2mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestASYNThatIsFloodedToAForgottenHostIsClamped(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.station("A").config.HostMTU, m.station("B").config.HostMTU = 1500, 1500
	_, s := m.line("A", "B")
	client, server := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.Bridge, s[1]).host(2)
	server.announce("10.0.0.2")
	m.run(12 * time.Minute)
	for ipv6, mss := range map[bool]uint16{false: 1460, true: 1440} {
		client.send(syn(&client.station, &server.station, ipv6, 8940, 0))
		m.run(time.Second)
		if got, want := server.take(), syn(&client.station, &server.station, ipv6, mss, 0); len(got) != 1 || !slices.Equal(got[0], want) {
			t.Errorf("the server got %x, want %x", got, want)
		}
	}
}

func TestTheSizeThatADistantTunnelPassesIsFound(t *testing.T) {
	for _, roundTrip := range []time.Duration{80 * time.Millisecond, 120 * time.Millisecond, 600 * time.Millisecond} {
		m := newMesh(t, frame.DSDV)
		m.cables = true
		a, b := m.station("A"), m.station("B")
		m.reach[[2]port{{a, radio}, {b, radio}}], m.reach[[2]port{{b, radio}, {a, radio}}] = roundTrip/2, roundTrip/2
		m.tap = func(_ *station, _ l2mesh.LinkID, f []byte) bool { return len(f) <= frame.EthernetHeaderLen+1400 }
		a.start()
		b.start()
		if flow(a, b, 5*time.Second+60*roundTrip); !a.warns("drops frames over 1400 bytes") {
			t.Errorf("with a round trip of %v, A warns %q", roundTrip, a.Warnings(m.now))
		}
	}
}
