package l2mesh_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func (s *station) sendsFullSizeTo(to *station) bool {
	to.delivered = nil
	s.fromHost(datagram(s, to.config.MAC, 1514))
	s.mesh.run(100 * time.Millisecond)
	return len(to.delivered) == 1
}

func TestTheSizeThatASwitchPassesIsFoundAndUsed(t *testing.T) {
	for _, keys := range [][]l2mesh.Key{nil, {{1}}} {
		for _, size := range []int{1496, 1400, 576} {
			m := newMesh(t, frame.DSDV)
			m.cables, m.keys = true, keys
			_, s := m.line("A", "B")
			m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool { return len(b) <= frame.EthernetHeaderLen+size }
			flow(s[0], s[1], 8*time.Second)
			if !s[0].sendsFullSizeTo(s[1]) || !s[0].warns(fmt.Sprintf("drops frames over %d bytes", size)) {
				t.Errorf("%d bytes, %d keys: A warns %q", size, len(keys), s[0].Warnings(m.now))
			}
			m.tap = nil
			if flow(s[0], s[1], 62*time.Second); s[0].warns("") {
				t.Errorf("with a new switch A warns %q", s[0].Warnings(m.now))
			}
		}
	}
}

func TestANarrowHopThatNarrowsFurtherIsNoticedInSeconds(t *testing.T) {
	m, size := newMesh(t, frame.DSDV), 0
	m.cables = true
	_, s := m.line("A", "B")
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool { return len(b) <= frame.EthernetHeaderLen+size }
	for _, size = range []int{1400, 1300} {
		if flow(s[0], s[1], 9*time.Second); !s[0].sendsFullSizeTo(s[1]) {
			t.Errorf("with %d bytes A warns %q", size, s[0].Warnings(m.now))
		}
	}
}

func TestALossyCableIsNamedAndIsNotTakenForANarrowOne(t *testing.T) {
	m, s := cabledLine(t, "A", "B")
	random := rand.New(rand.NewPCG(1, 1))
	m.tap = func(*station, l2mesh.LinkID, []byte) bool { return random.Float64() > 0.45 }
	warned := 0
	for range 60 {
		if flow(s[0], s[1], 5*time.Second); s[0].warns("small MTU") {
			t.Fatalf("at %v A warns %q", m.now, s[0].Warnings(m.now))
		}
		if s[0].warns("lossy link") {
			warned++
		}
	}
	if warned < 45 {
		t.Errorf("A warned of the loss in %d of 60 looks", warned)
	}
	m.tap = nil
	if flow(s[0], s[1], 2*time.Minute); s[0].warns("") {
		t.Errorf("without loss A warns %q", s[0].Warnings(m.now))
	}
}

func TestAOneWayLinkIsNamedUnlessARadioHasAnotherWay(t *testing.T) {
	for _, c := range []struct{ cables, detour, warns bool }{{true, true, true}, {false, false, true}, {false, true, false}} {
		m := newMesh(t, frame.DSDV)
		m.cables = c.cables
		_, s := m.line("A", "B", "C")
		if !c.detour {
			m.cut(s[1], s[2])
		}
		m.reach[[2]port{{s[2], radio}, {s[0], radio}}] = time.Millisecond
		if m.run(30 * time.Second); s[0].warns("one-way link: "+s[2].config.MAC.String()) != c.warns {
			t.Errorf("%+v: A warns %q", c, s[0].Warnings(m.now))
		}
	}
}

func TestAMeshBesideOursIsNamedOnlyIfItsNameLooksLikeOurs(t *testing.T) {
	for name, warns := range map[string]bool{"Test": true, "TEST": true, "test" + " ": true, "other": false} {
		m, s := line(t, "A", "B")
		other := m.station("C")
		other.config.Mesh = name
		m.join(s[0], other, radio)
		other.start()
		if m.run(5 * time.Second); s[0].warns("other mesh") != warns || !other.warns("other mesh") {
			t.Errorf("%q: A warns %q, and C %q", name, s[0].Warnings(m.now), other.Warnings(m.now))
		}
	}
}
