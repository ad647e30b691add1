package l2mesh_test

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// proxyAnswers reports whether a node answers its own host's request.
func (s *station) proxyAnswers(request []byte) bool {
	s.take()
	s.fromHost(request)
	return len(s.take()) > 0
}

// The new holder is in no profile, and its answer goes to the asker alone.
func TestAnAddressThatPassesToASilentWiredHostIsNoLongerAnswered(t *testing.T) {
	m, s := line(t, "A", "L", "G")
	old, wired := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.BaseStation, s[2]).host(2)
	old.announce("10.0.0.5")
	m.run(5 * time.Second)
	wired.take()
	s[1].fromHost(arpRequest(s[1], "10.0.0.5"))
	if m.run(1200 * time.Millisecond); len(wired.take()) != 1 {
		t.Fatal("the wired host was not asked")
	}
	wired.answer(s[1], "10.0.0.5")
	if m.run(3 * time.Second); s[1].proxyAnswers(arpRequest(s[1], "10.0.0.5")) {
		t.Error("L gave the old holder again")
	}
}

func TestAnAddressIsKeptOnlyIfItsHostAnswersAFloodedRequest(t *testing.T) {
	for _, answers := range []bool{true, false} {
		m, s := line(t, "A", "B", "C")
		h := m.newLAN(l2mesh.Bridge, s[0]).host(1)
		h.announce("10.0.0.1")
		h.announce("10.0.0.2")
		m.run(5 * time.Second)
		s[2].fromHost(arpRequest(s[2], "10.0.0.1"))
		if m.run(1500 * time.Millisecond); answers {
			h.answer(s[2], "10.0.0.1")
		}
		m.run(3 * time.Second)
		if asked, other := s[1].proxyAnswers(arpRequest(s[1], "10.0.0.1")), s[1].proxyAnswers(arpRequest(s[1], "10.0.0.2")); asked != answers || !other {
			t.Errorf("the host answers: %t; B answers for that address: %t, and for its other: %t", answers, asked, other)
		}
	}
}

func TestAnAnswerForOneAddressDoesNotVouchForAnother(t *testing.T) {
	for _, order := range [][]string{{"10.0.0.1", "10.0.0.2"}, {"10.0.0.2", "10.0.0.1"}} {
		m, s := line(t, "A", "B", "C")
		old, silent := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.Bridge, s[1]).host(2)
		old.announce("10.0.0.1")
		old.announce("10.0.0.2")
		m.run(5 * time.Second)
		silent.take()
		for _, address := range order {
			s[2].fromHost(arpRequest(s[2], address))
		}
		m.run(100 * time.Millisecond)
		old.answer(s[2], "10.0.0.1")
		m.run(2 * time.Second)
		if got := silent.take(); len(got) != 1 || !slices.Equal(got[0], arpRequest(s[2], "10.0.0.2")) {
			t.Errorf("after requests for %v the silent host got %x", order, got)
		}
	}
}

// The answer to a unicast solicitation need not name a MAC, and would then confirm the asker's stale entry.
func TestAnUnansweredUnicastSolicitationIsFloodedAsAMulticastOne(t *testing.T) {
	const asker, target = "2001:db8::2", "2001:db8::1"
	m, s := line(t, "A", "B", "C")
	old, silent := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.Bridge, s[1]).host(2)
	old.send(solicitation(&old.station, target, "2001:db8::99"))
	m.run(5 * time.Second)
	silent.take()
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255, SrcIP: net.ParseIP(asker), DstIP: net.ParseIP(target)}
	message := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)}
	if err := message.SetNetworkLayerForChecksum(ip); err != nil {
		t.Fatal(err)
	}
	if !s[2].proxyAnswers(packet(s[2], old.config.MAC, layers.EthernetTypeIPv6, ip, message, &layers.ICMPv6NeighborSolicitation{
		TargetAddress: ip.DstIP, Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: s[2].config.MAC[:]}},
	})) {
		t.Fatal("C did not answer")
	}
	m.run(2 * time.Second)
	got := slices.DeleteFunc(silent.take(), func(b []byte) bool { return frame.MAC(b[6:]) != s[2].config.MAC })
	if want := solicitation(s[2], asker, target); len(got) != 1 || !slices.Equal(got[0], want) {
		t.Errorf("the silent host got %x, want %x", got, want)
	}
}
