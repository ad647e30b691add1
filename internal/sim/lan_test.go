package sim_test

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A scene is a line of nodes with LANs and no random faults, under the checks of a lanSchedule.
type scene struct {
	*lanSchedule
	t *testing.T
}

func newScene(t *testing.T, nodes int) scene { return seededScene(t, nodes, 1) }

func seededScene(t *testing.T, nodes int, seed uint64) scene {
	n := sim.New(sim.Config{Routing: frame.DSDV, Seed: seed}, topology.Line(nodes))
	s := scene{&lanSchedule{schedule: &schedule{Network: n}}, t}
	s.watch()
	return s
}

// wire makes a LAN, and returns a plain host on it.
func (s scene) wire(as l2mesh.Attachment, members ...sim.NodeID) *host {
	l := s.addLAN(time.Millisecond)
	for _, id := range members {
		s.attach(id, l, as)
	}
	return l.hosts[0]
}

func (s scene) run(period time.Duration) {
	s.t.Helper()
	if err := s.Run(s.Now() + period); err != nil {
		s.t.Fatal(err)
	}
}

// want waits for a frame, and checks how often it has reached a host.
func (s scene) want(f *sentFrame, at *host, copies int) {
	s.t.Helper()
	if s.run(time.Second); f.copiesAt(at) != copies {
		s.t.Errorf("a frame from %s reached %s %d times, want %d", f.from.name, at.name, f.copiesAt(at), copies)
	}
}

func (s scene) wantUnicast(from, to *host) {
	s.t.Helper()
	s.want(s.send(from, to), to, 1)
}

func TestAFrameForABackupsOwnHostLeavesItsSenderReachable(t *testing.T) {
	s := newScene(t, 3)
	near, far := s.wire(l2mesh.Bridge, 0, 1), s.wire(l2mesh.Bridge, 2)
	s.run(10 * time.Second)
	s.want(s.send(far, nil), near, 1)
	s.wantUnicast(far, s.hosts[1])
	s.wantUnicast(near, far)
}

// Node 1 carries the frames of 2 for plain hosts, and the two have different base stations.
func TestAWiredHostCanAnswerAMemberOfAnotherLAN(t *testing.T) {
	s := newScene(t, 4)
	wired, member := s.wire(l2mesh.BaseStation, 0, 3), s.hosts[2]
	s.wire(l2mesh.Bridge, 1, 2)
	s.run(10 * time.Second)
	s.want(s.send(wired, nil), member, 1)
	s.wantUnicast(member, wired)
	s.wantUnicast(wired, member)
}

func TestAMembersBroadcastReachesTheOtherPartOfASplitMesh(t *testing.T) {
	s := newScene(t, 3)
	s.wire(l2mesh.Bridge, 0, 1)
	s.Cut(0, 1)
	s.run(10 * time.Second)
	s.want(s.send(s.hosts[0], nil), s.hosts[2], 1)
}

func TestANodeThatKnowsOfNoLANDeliversAFloodFromTwoOriginsOnce(t *testing.T) {
	s := newScene(t, 3)
	s.run(10 * time.Second)
	f := s.compose(&host{Host: &sim.Host{MAC: frame.MAC{2, 9}}, name: "a plain host", node: plain}, nil)
	s.hosts[0].Send(f.bytes)
	s.hosts[2].Send(f.bytes)
	s.want(f, s.hosts[1], 1)
}

// The wired host has never sent, so the switch gives its frames to every port.
func TestAJoiningMembersUnicastDoesNotCircleThroughItsBaseStation(t *testing.T) {
	s := newScene(t, 2)
	wired := s.wire(l2mesh.BaseStation, 0)
	s.attach(1, wired.lan, l2mesh.Bridge)
	s.SetCable(1, false)
	s.run(10 * time.Second)
	s.SetCable(1, true)
	s.run(l2mesh.AdmitDelay + 25*time.Millisecond)
	s.wantUnicast(s.hosts[1], wired)
}

func TestAUnicastFromTheOtherPartOfASplitMeshCrossesTheLANOnce(t *testing.T) {
	s := newScene(t, 4)
	wired, to := s.wire(l2mesh.BaseStation, 1, 2), s.hosts[3]
	s.Cut(1, 2)
	s.run(10 * time.Second)
	twice := func(from *host) *sentFrame {
		f := s.send(from, to)
		from.Send(f.bytes)
		return f
	}
	s.want(twice(s.hosts[0]), to, 1)
	s.want(twice(wired), to, 2)
}

// Node 2 changes to the nearer base station. The other is stalled from the moment of that one's assert, and
// the seed decides whether it then reads its TAP or its link first.
func TestABaseStationThatIsHeldUpInAChangeoverMakesNoDuplicate(t *testing.T) {
	const former, nearer, roamer = 0, 1, 2
	for seed := range uint64(12) {
		s := seededScene(t, 3, seed)
		wired := s.wire(l2mesh.BaseStation, former, nearer)
		s.Cut(nearer, roamer)
		s.SetLink(topology.Lossless(former, roamer))
		s.run(10 * time.Second)
		var f *sentFrame
		s.Delivered = func(by sim.NodeID, b []byte) {
			if f == nil && by == nearer && frame.MAC(b) == frame.BeaconGroup() && frame.MAC(b[6:]) == sim.MAC(roamer) {
				f = s.compose(s.hosts[roamer], nil)
				s.Pause(former)
				s.At(s.Now(), func() { f.from.Send(f.bytes) })
				s.At(s.Now()+200*time.Millisecond, func() { s.Resume(former) })
			}
		}
		s.Cut(former, roamer)
		s.SetLink(topology.Lossless(nearer, roamer))
		if s.run(90 * time.Second); f == nil {
			t.Fatal("the node has kept its base station")
		}
		s.want(f, wired, 1)
	}
}

// Node 1 is alone on its LAN when it stalls. The beacons of the member that joins are among what it discards.
func TestAMemberThatJoinsWhileALoneOneIsStalledMakesNoDuplicate(t *testing.T) {
	const stalled, joining, sender = 0, 1, 2
	s := newScene(t, 3)
	wired := s.wire(l2mesh.BaseStation, stalled, joining)
	s.SetCable(joining, false)
	s.SetLink(topology.Lossless(stalled, sender))
	s.run(10 * time.Second)
	s.Pause(stalled)
	s.SetCable(joining, true)
	s.run(5 * time.Second)
	s.Resume(stalled)
	var sent []*sentFrame
	for range 100 {
		sent = append(sent, s.send(s.hosts[sender], nil))
		s.run(10 * time.Millisecond)
	}
	for _, f := range sent {
		if copies := f.copiesAt(wired); copies > 1 {
			t.Fatalf("a flood reached the LAN %d times", copies)
		}
	}
	s.want(s.send(s.hosts[sender], nil), wired, 1)
}

// In each of these, a frame would come round through a LAN, since the members learn late of a split, its end or a new member.
func TestNoFrameComesRoundWhileMembersCatchUp(t *testing.T) {
	for _, seed := range []uint64{677, 922, 1065, 1615, 1809} {
		if err := newLANSchedule(seed, nil).play(); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}
