package l2mesh_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A saying is what a report says: a record type of IGMPv3 and MLDv2, or a message type of IGMPv2.
type saying byte

const (
	answers, leaves, joins    saying = 2, 3, 4
	legacyJoins, legacyLeaves saying = 0x16, 0x17
)

func report(from *station, g frame.Group, what saying) []byte {
	address, to := g.Address.AsSlice(), g
	switch {
	case what >= legacyJoins && g.Address.Is4():
		return toGroup(from, to, layers.IPProtocolIGMP, append([]byte{byte(what), 0, 0, 0}, address...))
	case what >= legacyJoins:
		return toGroup(from, to, layers.IPProtocolICMPv6, append([]byte{byte(131 + what - legacyJoins), 7: 0}, address...))
	case g.Address.Is4():
		to.Address = netip.MustParseAddr("224.0.0.22")
		return toGroup(from, to, layers.IPProtocolIGMP, append([]byte{0x22, 7: 1, byte(what), 0, 0, 0}, address...))
	}
	to.Address = netip.MustParseAddr("ff02::16")
	return toGroup(from, to, layers.IPProtocolICMPv6, append([]byte{143, 7: 1, byte(what), 0, 0, 0}, address...))
}

func routersQuery(from *station) []byte {
	return toGroup(from, group("224.0.0.1"), layers.IPProtocolIGMP, []byte{0x11, 10, 11: 0})
}

// A viewer is a plain host in a group, which answers queries after half a second.
type viewer struct {
	*plainHost
	group     frame.Group
	answer    saying
	gone, due bool
}

// viewer adds one that has joined long ago.
func (l *lan) viewer(id int, g frame.Group, answer saying) *viewer {
	v := &viewer{plainHost: l.host(id), group: g, answer: answer}
	l.ports = append(l.ports, v)
	return v
}

func (v *viewer) fromHost(b []byte) {
	if frame.MAC(b[6:]) == v.config.MAC {
		return
	}
	if own := report(&v.station, v.group, legacyJoins); v.answer == legacyJoins && slices.Equal(b[12:], own[12:]) {
		v.due = false
	}
	if asked, ok := queryIn(b); ok && asked.VLAN == v.group.VLAN && asked.Address.Is4() == v.group.Address.Is4() && (asked == v.group || asked.Address.IsUnspecified()) {
		v.due = !v.gone
		v.mesh.after(500*time.Millisecond, func() {
			if v.due {
				v.say(v.answer)
			}
		})
	}
}

func (v *viewer) say(what saying) { v.send(report(&v.station, v.group, what)) }

func queryIn(b []byte) (g frame.Group, ok bool) {
	for _, layer := range gopacket.NewPacket(b, layers.LayerTypeEthernet, gopacket.NoCopy).Layers() {
		switch l := layer.(type) {
		case *layers.Dot1Q:
			g.VLAN = frame.VLAN(l.VLANIdentifier)
		case *layers.IGMP:
			if l.Type == layers.IGMPMembershipQuery {
				g.Address, ok = netip.AddrFromSlice(l.GroupAddress.To4())
			}
		case *layers.MLDv2MulticastListenerQueryMessage:
			g.Address, ok = netip.AddrFromSlice(l.MulticastAddress)
		}
	}
	return g, ok
}

// snoopedLAN bridges selective stations to one switch, and lets no time pass.
func (m *mesh) snoopedLAN(attachment l2mesh.Attachment, names ...string) *lan {
	l := &lan{mesh: m, where: map[frame.MAC]lanPort{}}
	for _, name := range names {
		l.plug(m.station(name))
		m.station(name).listen(attachment)
	}
	return l
}

// wantStream checks the way of a datagram from S, and that each of the endpoints gets it once.
func (m *mesh) wantStream(g frame.Group, way string, listeners ...endpoint) {
	m.t.Helper()
	hops, got := multicast(m.station("S"), g, 100, listeners...)
	if m.wantWay(hops, way); slices.ContainsFunc(got, func(n int) bool { return n != 1 }) {
		m.t.Errorf("at %v the datagram for %v arrived %v times", m.now, g, got)
	}
}

// eachVersion runs a test for IGMP and MLD, in their present and their legacy versions.
func eachVersion(t *testing.T, test func(m *mesh, g frame.Group, join, answer, leave saying)) {
	for _, g := range []frame.Group{video, video6} {
		test(newMesh(t, frame.DSDV), g, joins, answers, leaves)
		test(newMesh(t, frame.DSDV), g, legacyJoins, legacyJoins, legacyLeaves)
	}
}

func TestAJoinBringsTheStreamAtOnceAndTheLastLeaveEndsIt(t *testing.T) {
	eachVersion(t, func(m *mesh, g frame.Group, join, answer, leave saying) {
		l := m.graph("S-R-B").snoopedLAN(l2mesh.Bridge, "B")
		m.run(5 * time.Second)
		m.wantStream(g, "")
		first, second := l.viewer(1, g, answer), l.viewer(2, g, answer)
		first.say(join)
		m.run(100 * time.Millisecond)
		m.wantStream(g, "R>B S>R", first)

		second.say(join)
		m.run(time.Hour / 10)
		second.gone = true
		second.say(leave)
		m.run(5 * time.Second)
		m.wantStream(g, "R>B S>R", first)
		first.gone = true
		first.say(leave)
		m.run(3 * time.Second)
		m.wantStream(g, "")
	})
}

func TestAListenerFromBeforeTheStartLosesNothingUntilItIsGone(t *testing.T) {
	eachVersion(t, func(m *mesh, g frame.Group, _, answer, _ saying) {
		v := m.graph("S-B").snoopedLAN(l2mesh.BaseStation, "B").viewer(1, g, answer)
		m.run(400 * time.Millisecond)
		for range 25 {
			m.wantStream(g, "S>B", v)
		}
		m.wantStream(group("239.9.9.9"), "")
		m.run(time.Hour)
		m.wantStream(g, "S>B", v)
		v.gone = true
		m.run(7 * time.Minute)
		m.wantStream(g, "")
	})
}

func TestAListenerThatAnswersNoQueryIsKeptForHours(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-B")
	deaf := m.snoopedLAN(l2mesh.Bridge, "B").host(1)
	m.run(5 * time.Second)
	deaf.send(report(&deaf.station, video, joins))
	m.run(3 * time.Hour)
	m.wantStream(video, "S>B", deaf)
}

func TestAListenerThatVanishesSoonAfterItsJoinIsNotKeptForLong(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-B")
	l := m.snoopedLAN(l2mesh.BaseStation, "B")
	m.run(140 * time.Second)
	v := l.viewer(1, video, answers)
	v.say(joins)
	m.run(time.Second)
	v.gone = true
	m.run(7 * time.Minute)
	m.wantStream(video, "")
}

func TestAnotherNodesQueriesDoNotPassForARouters(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-A B")
	m.snoopedLAN(l2mesh.Bridge, "A")
	m.snoopedLAN(l2mesh.Bridge, "B")
	m.station("B").take()
	m.run(2 * time.Second)
	for _, b := range m.station("B").take() {
		m.station("A").fromHost(b)
	}
	m.run(10 * time.Second)
	m.wantStream(video, "")
}

func TestAHostThatArrivesWithItsGroupsIsAsked(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-B")
	l := m.snoopedLAN(l2mesh.Bridge, "B")
	m.run(140 * time.Second)
	v := l.viewer(1, video, answers)
	v.announce("10.0.0.7")
	m.run(time.Second)
	m.wantStream(video, "S>B", v)
}

func TestQueriesAndTheirAnswersTakeNoAir(t *testing.T) {
	eachVersion(t, func(m *mesh, g frame.Group, _, answer, _ saying) {
		m.graph("S-A S-B S-C")
		near, far := m.snoopedLAN(l2mesh.BaseStation, "A", "C").viewer(1, g, answer), m.snoopedLAN(l2mesh.BaseStation, "B").viewer(2, g, answer)
		m.run(10 * time.Second)
		hops := m.trace()
		m.run(5 * time.Minute)
		m.wantWay(hops, "")
		sent := m.countProfileBytes()
		if m.run(10 * time.Minute); *sent > 0 {
			t.Errorf("%d bytes of profiles were sent at rest", *sent)
		}
		m.wantStream(g, "S>A S>B", near, far)
	})
}

func TestALegacyReportFromTheMeshSilencesNoListener(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-B")
	s, v := m.station("S"), m.snoopedLAN(l2mesh.Bridge, "B").viewer(1, video, legacyJoins)
	for range 50 { // as version 1 sends it
		s.sendRaw(m.station("B"), frame.Unicast{HopLimit: 9, Final: m.station("B").config.MAC, Origin: s.config.MAC, Carried: report(s, video, legacyJoins)})
		m.run(100 * time.Millisecond)
	}
	m.wantStream(video, "S>B", v)
}

func TestAMulticastRouterGetsEveryStreamAndReportWhileItIsHeard(t *testing.T) {
	pimHello := func(from *station) []byte { return toGroup(from, group("ff02::d"), 103, []byte{0x20, 0, 0, 0}) }
	for _, sign := range []func(*station) []byte{routersQuery, pimHello} {
		m := newMesh(t, frame.DSDV).graph("S-A S-B")
		router, v := m.snoopedLAN(l2mesh.Bridge, "A").host(1), m.snoopedLAN(l2mesh.Bridge, "B").viewer(2, video6, legacyJoins)
		m.run(5 * time.Second)
		router.send(sign(&router.station))
		m.run(time.Second)
		m.wantStream(video, "S>A", router)
		v.say(legacyJoins)
		if m.run(100 * time.Millisecond); takeCopies(router, report(&v.station, video6, legacyJoins)) != 1 {
			t.Error("the router got no report")
		}
		m.run(11 * time.Minute)
		m.wantStream(video, "")
	}
}

func TestAQuerierGetsOnlyTheAnswersToItsOwnQueries(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("A-B")
	router, v := m.snoopedLAN(l2mesh.Bridge, "A").host(1), m.snoopedLAN(l2mesh.Bridge, "B").viewer(2, video, answers)
	m.run(20 * time.Second)
	router.send(routersQuery(&router.station))
	if m.run(time.Second); takeCopies(router, report(&v.station, video, answers)) != 1 {
		t.Error("the querier got no answer")
	}
	m.run(time.Minute)
	hops := m.trace()
	m.run(5 * time.Minute)
	m.wantWay(hops, "")
}

func TestAVLANGetsAllUntilItHasBeenAsked(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-A S-B")
	watched, unwatched := frame.Group{VLAN: 7, Address: video.Address}, frame.Group{VLAN: 8, Address: video.Address}
	v := m.snoopedLAN(l2mesh.Bridge, "A", "B").viewer(1, watched, answers)
	m.run(time.Minute)
	m.wantStream(unwatched, "S>A")
	for range 20 {
		m.wantStream(watched, "S>A", v)
	}
	m.wantStream(unwatched, "")
	m.wantStream(video, "")
}

func TestASharedLANGetsAStreamOnceFromEitherSideAndAfterADeath(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.Bridge, l2mesh.BaseStation} {
		m := newMesh(t, frame.DSDV).graph("A-B-S-T-A")
		a, b, s, other := m.stations[0], m.stations[1], m.stations[2], m.stations[3]
		v := m.snoopedLAN(attachment, "A", "B").viewer(1, video, answers)
		s.listen(l2mesh.Alone, video)
		other.listen(l2mesh.Alone, video)
		b.listen(attachment, video6)
		m.run(10 * time.Second)
		all := []endpoint{v, s, other}
		for i, from := range all {
			want := []int{1, 1, 1}
			want[i] = 0
			if hops, got := multicast(from, video, 100, all...); !slices.Equal(got, want) {
				t.Errorf("the datagram of endpoint %d arrived %v times, by %v", i, got, hops)
			}
		}
		if _, got := multicast(other, video6, 100, v); got[0] != 1 {
			t.Errorf("the LAN got %d copies for a member's own host", got[0])
		}
		a.Node = nil
		m.run(2 * time.Second)
		if hops, got := multicast(other, video, 100, v, s); !slices.Equal(got, []int{1, 1}) {
			t.Errorf("after the designated forwarder's death the datagram arrived %v times, by %v", got, hops)
		}
	}
}

func TestALANCarriesAStreamBetweenThePartsOfASplitMesh(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-A B-L")
	m.snoopedLAN(l2mesh.Bridge, "A", "B")
	m.station("L").listen(l2mesh.Alone, video)
	m.run(10 * time.Second)
	m.wantStream(video, "B>L S>A", m.station("L"))
}

func TestMoreListenersThanTheTableHoldsLoseNothing(t *testing.T) {
	m := newMesh(t, frame.DSDV).graph("S-B")
	l := m.snoopedLAN(l2mesh.Bridge, "B")
	m.run(5 * time.Second)
	h := l.host(1)
	for i := range 4096 {
		h.config.MAC[3] = byte(i >> 7)
		h.send(report(&h.station, frame.Group{Address: netip.AddrFrom4([4]byte{239, 9, 9, byte(i % 128)})}, joins))
	}
	m.run(time.Second)
	m.wantStream(video, "")
	h.send(report(&h.station, video, joins))
	m.run(time.Second)
	m.wantStream(video, "S>B", h)
}
