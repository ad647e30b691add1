package l2mesh_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A ledger has endpoints broadcast frames that all differ, and fails the test if one arrives twice.
type ledger struct {
	mesh    *mesh
	all     []endpoint
	sent    uint32
	arrived map[string]bool
}

func (l *ledger) broadcastFor(period time.Duration) {
	l.mesh.t.Helper()
	for end := l.mesh.now + period; l.mesh.now < end; l.mesh.run(4 * time.Millisecond) {
		for i, e := range l.all {
			l.sent++
			e.emit(binary.BigEndian.AppendUint32(datagram(e.self(), frame.Broadcast(), 99), l.sent))
			for _, b := range e.take() {
				key := fmt.Sprint(i, string(b))
				if frame.MAC(b) == frame.Broadcast() && (l.arrived[key] || frame.MAC(b[6:]) == e.self().config.MAC) {
					l.mesh.t.Fatalf("at %v, endpoint %d got a broadcast of %v again", l.mesh.now, i, frame.MAC(b[6:]))
				}
				l.arrived[key] = true
			}
		}
	}
}

func TestNoBroadcastIsDoubledWhileTheMeshSplitsAndJoinsAroundALAN(t *testing.T) {
	for _, seed := range []uint64{0, 1, 2, 3, 4, 5, 6, 7, 46} { // the last makes a neighbor overdue for removal
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			m, s, all := sharedLAN(t, []l2mesh.Attachment{l2mesh.BaseStation, l2mesh.Bridge}[seed%2])
			l := ledger{mesh: m, all: all, arrived: map[string]bool{}}
			for range 3 {
				cuts := random.Perm(len(s))[:2]
				for _, change := range []func(a, b *station){m.cut, func(a, b *station) { m.join(a, b, radio) }} {
					for _, at := range cuts {
						change(s[at], s[(at+1)%len(s)])
					}
					l.broadcastFor(time.Second)
					m.run(time.Duration(random.IntN(12)) * time.Second)
				}
			}
			m.run(15 * time.Second)
			m.wantOneEthernet("at the end", all...)
		})
	}
}

func TestAMemberThatStoodStillDropsWhatQueuedUp(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	designated, wired, far := s[0], all[0], all[1]
	node := designated.Node
	designated.Node = nil
	m.run(2 * time.Second)
	if got := copies(wired, far.self().config.MAC, far)[0] + copies(wired, frame.Broadcast(), far)[0]; got != 2 {
		t.Fatalf("the other member carried %d of 2 frames", got)
	}
	m.run(time.Second)
	floods := m.count(frame.TypeFlood)
	designated.Node, designated.deadline = node, m.now
	// The beacon ahead of a plain host's frame does not end the stall.
	unicast := frame.Unicast{HopLimit: 9, Final: designated.config.MAC, Origin: s[1].config.MAC, Carried: datagram(all[2].self(), wired.self().config.MAC, 99)}
	to, from := designated.links[radio].Addr, s[1].links[radio].Addr
	designated.receive(radio, unicast.Append(binary.BigEndian.AppendUint16(slices.Concat(to[:], from[:]), frame.EtherType)))
	for range 2 { // before the node has run again, and after
		designated.fromHost(datagram(wired.self(), frame.Broadcast(), 99))
		designated.fromHost(datagram(designated, frame.Broadcast(), 99)) // Its bridge has given that to the other member too.
		m.run(50 * time.Millisecond)
	}
	if len(floods) > 0 {
		t.Errorf("a broadcast was flooded again: %v", floods)
	}
	m.run(15 * time.Second)
	m.wantOneEthernet("afterwards", all...)
}

func TestAMemberTakesBackANodeThatTheOtherAssertedInError(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	served, other := s[1], s[4]
	beacon := frame.Control{Mesh: frame.MeshIDOf("test"), Sender: other.config.MAC, Records: []frame.Record{frame.Beacon{Roles: frame.RoleBaseStation}}}
	to := frame.BeaconGroup()
	other.Deliver(beacon.Append(binary.BigEndian.AppendUint16(slices.Concat(to[:], served.config.MAC[:]), frame.EtherType)))
	m.run(time.Second)
	if got := copies(all[0], served.config.MAC, served)[0]; got != 1 {
		t.Errorf("the wired host's frame arrived %d times", got)
	}
}

func TestSwitchesThatForgetAreTaughtAgainWithinAMinute(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	where := s[0].lan.where
	clear(where)
	m.run(time.Minute)
	if node, host := where[s[1].config.MAC], where[all[3].self().config.MAC]; node != lanPort(s[0]) || host != lanPort(s[4]) {
		t.Error("the switch lacks the way to a node or its host")
	}
}

// A member's bridge floods its own host's frame both ways, even before the first beacon has been heard.
func TestABroadcastOfAMemberThatIsNotYetKnownReachesTheLANOnce(t *testing.T) {
	m, s := line(t, "G1", "G2")
	wired := m.newLAN(l2mesh.BaseStation, s[0]).host(1)
	m.run(3 * time.Second)
	sent := datagram(s[1], frame.Broadcast(), 99)
	s[0].fromHost(sent)
	s[1].fromHost(sent)
	m.run(100 * time.Millisecond)
	if takeCopies(wired, sent) > 0 {
		t.Error("the copy from the mesh was put on the LAN too")
	}
}

// Its port opens after its first beacon, so the other member takes it for a node that it serves.
func TestABroadcastOfAMemberThatJoinsDoesNotComeBackOverTheMesh(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.BaseStation, l2mesh.Bridge} {
		m, s := line(t, "G1", "G2", "X")
		l := m.newLAN(attachment, s[0])
		wired, joining := l.host(1), s[1]
		m.run(3 * time.Second)
		joining.attach(attachment)
		m.run(50 * time.Millisecond)
		l.plug(joining)
		sent := datagram(joining, frame.Broadcast(), 99)
		joining.fromHost(sent) // Its bridge has given it to the LAN too, but the other member has yet to read that.
		m.run(time.Second)
		if got := takeCopies(wired, sent); got > 0 {
			t.Errorf("attachment %d: %d copies from the mesh were put on the LAN", attachment, got)
		}
		if got := copies(joining, frame.Broadcast(), s[2], wired); !slices.Equal(got, []int{1, 0}) {
			t.Errorf("attachment %d: its next one came through the mesh %v times", attachment, got)
		}
	}
}

func (s *station) receiveFlood(neighbor, origin *station, carried []byte) {
	f := frame.Flood{HopLimit: 9, Mesh: frame.MeshIDOf("test"), Origin: origin.config.MAC, Number: 1, Carried: carried}
	to, from := frame.Broadcast(), neighbor.links[radio].Addr
	s.receive(radio, f.Append(binary.BigEndian.AppendUint16(slices.Concat(to[:], from[:]), frame.EtherType)))
}

// A secondCopy is a flood that comes again, from another origin.
type secondCopy struct {
	delay        time.Duration
	arp, arrives bool
}

func (c secondCopy) frameOf(from *station) []byte {
	if c.arp {
		return arpRequest(from, "10.9.9.9")
	}
	return datagram(from, frame.Broadcast(), 99)
}

func secondCopies() []secondCopy {
	return []secondCopy{
		{delay: 700 * time.Millisecond}, {delay: 1800 * time.Millisecond}, {delay: 2 * time.Second, arrives: true},
		{delay: 700 * time.Millisecond, arp: true}, {delay: time.Second, arp: true, arrives: true},
	}
}

func TestAFloodThatTheLANHasHadIsKeptOffItForAWhile(t *testing.T) {
	for _, c := range secondCopies() {
		m, s, all := sharedLAN(t, l2mesh.BaseStation)
		sent := c.frameOf(s[1])
		s[0].fromHost(sent) // as if the other member had put it there
		m.run(c.delay)
		all[0].take()
		s[1].fromHost(sent)
		m.run(100 * time.Millisecond)
		if got := takeCopies(all[0], sent) > 0; got != c.arrives {
			t.Errorf("%+v: the copy from the mesh was put on the LAN: %t", c, got)
		}
	}
}

// A LAN takes a flood to the other part of a split mesh, whose slow relays bring it back once the parts have joined.
func TestALateCopyOfAFloodThatCrossedALANIsNotDelivered(t *testing.T) {
	for _, c := range secondCopies() {
		m, s, _ := sharedLAN(t, l2mesh.BaseStation)
		receiver, sent := s[2], c.frameOf(s[1])
		arrived := func() bool { return takeCopies(receiver, sent) > 0 }
		s[1].fromHost(sent)
		if m.run(c.delay); !arrived() {
			t.Fatalf("%+v: the first copy did not arrive", c)
		}
		receiver.receiveFlood(s[3], s[4], sent)
		if got := arrived(); got != c.arrives {
			t.Errorf("%+v: the second copy arrived: %t", c, got)
		}
	}
}

func TestAHostThatRepeatsABroadcastEachSecondLosesAtMostOneInATakeover(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	wired, far := all[0], all[1]
	sent := datagram(wired.self(), frame.Broadcast(), 99)
	arrivals := func(repeats int, interval time.Duration) int {
		for range repeats {
			wired.emit(sent)
			m.run(interval)
		}
		return takeCopies(far, sent)
	}
	if got := arrivals(5, 100*time.Millisecond); got != 5 {
		t.Fatalf("%d of 5 arrived before", got)
	}
	s[0].Node = nil
	m.run(time.Second)
	if got := arrivals(5, time.Second); got < 4 {
		t.Errorf("%d of 5 arrived afterwards", got)
	}
}

// splitAroundALAN leaves the first three nodes in one part, and also returns a broadcast of the LAN's host.
func splitAroundALAN(t *testing.T) (*mesh, []*station, []byte) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	m.cut(s[4], s[0])
	m.cut(s[2], s[3])
	m.run(30 * time.Second)
	return m, s, datagram(all[0].self(), frame.Broadcast(), 99)
}

func TestOnlyAQuickReturnOfAFloodShowsALoopInASplitMesh(t *testing.T) {
	for delay, want := range map[time.Duration]bool{100 * time.Millisecond: true, time.Second: false} {
		m, s, sent := splitAroundALAN(t)
		s[0].fromHost(sent)
		m.run(delay)
		s[0].receiveFlood(s[1], s[1], sent)
		if got := s[0].Drops()["looped"] > 0; got != want {
			t.Errorf("a return after %v counts as a loop: %t", delay, got)
		}
	}
}

func TestAMemberOfASplitMeshPassesTheSameFloodOnceASecond(t *testing.T) {
	for delay, want := range map[time.Duration]int{700 * time.Millisecond: 1, time.Second: 2} {
		m, s, sent := splitAroundALAN(t)
		for range 2 {
			s[0].fromHost(sent)
			m.run(delay)
		}
		if got := takeCopies(s[2], sent); got != want {
			t.Errorf("%d of two that were %v apart arrived", got, delay)
		}
	}
}

// The designated forwarder may put a plain host's flood on the LAN before the backup has heard the source beacon.
func TestABackupKeepsAFloodThatItLeftAloneOffTheLAN(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	backup, wired, far := s[4], all[0], all[3]
	sent := datagram(far.self(), frame.Broadcast(), 99)
	far.emit(sent) // The backup has delivered the same content itself, a second before.
	m.run(time.Second)
	wired.take()
	backup.fromHost(sent)
	far.emit(sent)
	m.run(100 * time.Millisecond)
	if takeCopies(wired, sent) > 0 {
		t.Error("the copy from the mesh was put on the LAN too")
	}
}

// The bridge reports the source of another member's beacon like any host's.
func TestWhatANodeSeesBeforeItListensToItsLANIsNoHostOfItsOwn(t *testing.T) {
	m, s := line(t, "G", "X")
	s[0].Forwarder().SawOnLAN(m.now, frame.MAC{2, 9, 9, 9, 9, 9}, s[0])
	s[0].SetHost(m.now, l2mesh.Host{Attachment: l2mesh.Bridge})
	m.run(time.Second)
	if hosts := s[1].Hosts(); len(hosts) > 0 {
		t.Errorf("got the hosts %v", hosts)
	}
}

// Frames that the host sends from a new MAC look like a plain host's until the node is told of it.
func TestAMACThatTheHostHasJustHadCannotClaimItsAddress(t *testing.T) {
	own, other := ipv4("10.9.9.9"), frame.MAC{2, 9, 9, 9, 9, 9}
	for name, c := range map[string]struct {
		before, after []frame.MAC
		later         time.Duration
		plain         bool
	}{
		"a plain host":              {plain: true},
		"a MAC of long ago":         {before: []frame.MAC{other, {}}, later: time.Second, plain: true},
		"a new MAC":                 {after: []frame.MAC{other}},
		"a MAC that is undone":      {after: []frame.MAC{other, {}}},
		"a frame that is read late": {before: []frame.MAC{other, {}}},
	} {
		for _, attachment := range []l2mesh.Attachment{l2mesh.Alone, l2mesh.Bridge} {
			m, s := line(t, "A", "B")
			take := func(macs ...frame.MAC) {
				for _, mac := range macs {
					s[0].SetHost(m.now, l2mesh.Host{MAC: mac, Attachment: attachment, Protocols: []frame.Protocol{own}})
					s[0].step()
				}
			}
			take(frame.MAC{})
			m.run(time.Second)
			take(c.before...)
			m.run(c.later)
			s[0].fromHost(arpRequest(&station{mesh: m, config: l2mesh.Config{MAC: other}}, "10.9.9.1"))
			m.run(100 * time.Millisecond)
			if isListed(s[0], other, own.Address) {
				t.Errorf("%s, attachment %d: the claim counts at once", name, attachment)
			}
			take(c.after...)
			m.run(time.Second)
			take(frame.MAC{})
			m.run(time.Second)
			if claims, listed := isListed(s[1], other, own.Address), isListed(s[1], other, netip.Addr{}); claims != c.plain || listed && !c.plain {
				t.Errorf("%s, attachment %d: the neighbor lists %v", name, attachment, s[1].Hosts())
			}
		}
	}
}

func isListed(s *station, host frame.MAC, address netip.Addr) bool {
	return slices.ContainsFunc(s.Hosts(), func(h l2mesh.HostEntry) bool { return h.MAC == host && h.Address == address })
}

func TestABaseStationThatLosesItsLANGoesOnFlooding(t *testing.T) {
	m, s := line(t, "G", "X")
	m.newLAN(l2mesh.BaseStation, s[0])
	s[0].attach(l2mesh.Stranded)
	if got := copies(s[0], frame.Broadcast(), s[1])[0]; got != 1 {
		t.Errorf("its broadcast arrived %d times", got)
	}
}
