package udp

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A stepped is a dialer under the test's clock. Its initiations go to a port of its own that nothing reads, and
// the test answers those for the addresses that have an end.
type stepped struct {
	*Link
	t       *testing.T
	now     time.Duration
	name    []netip.Addr
	ends    map[netip.Addr]*table
	tried   []netip.Addr
	changes []string // of the problems
}

func newStepped(t *testing.T, hosts ...string) *stepped {
	s := &stepped{t: t, ends: map[netip.Addr]*table{}}
	var err error
	h := labtest.NewHost(t)
	h.IP("link set lo up")
	h.Inside(func() {
		s.Link, err = Open(Config{
			Listen: Address{IP: netip.IPv4Unspecified()}, Mesh: "farm", Addr: frame.MAC{2, 5: 1}, Wake: func() {},
			LookUp: func(context.Context, string, string) ([]netip.Addr, error) { return slices.Clone(s.name), nil },
		})
	})
	labtest.Must(t, err)
	t.Cleanup(func() { s.Close() })
	s.SetKeys([]l2mesh.Key{oldKey})
	var targets []Target
	for _, host := range hosts {
		targets = append(targets, Target{host, s.socket.port})
	}
	s.SetTargets(targets)
	return s
}

func (s *stepped) run(d time.Duration) {
	for end := s.now + d; s.now < end; s.now += dialTick {
		s.start = time.Now().Add(-s.now)
		s.table.expire(s.now)
		for _, t := range s.dialer.targets {
			if s.dialer.advance(s.now, t) {
				s.dialer.lookUp(s.t.Context(), t)
			}
		}
		for _, t := range s.dialer.targets {
			for _, a := range t.attempts {
				if a.at == s.now {
					s.answer(a)
				}
			}
		}
		if got := strings.Join(s.Problems(), "\n"); got != "" && (s.changes == nil || got != s.changes[len(s.changes)-1]) {
			s.changes = append(s.changes, got)
		}
	}
}

func (s *stepped) answer(a *attempt) {
	s.tried = append(s.tried, a.to.remote.Addr())
	if other := s.ends[a.to.remote.Addr()]; other != nil {
		_, response := other.receive(s.now, at(1), a.key.sealGreeting(initiation, a.own, greeting{}))
		s.table.receive(s.now, a.to, response.datagram)
	}
}

func (s *stepped) checkProblem(words string) {
	s.t.Helper()
	if len(s.changes) != 1 || !strings.Contains(s.changes[0], words) {
		s.t.Errorf("want only %q, got %q", words, s.changes)
	}
}

func (s *stepped) peerAt() (address netip.Addr) {
	for _, p := range s.Peers() {
		address = p.Remote.Addr()
	}
	return address
}

func TestASilentPeerWithAnAddressOfEachFamilyGivesOneSteadyWarning(t *testing.T) {
	s := newStepped(t, "barn.example")
	s.name = []netip.Addr{netip.IPv6Loopback(), local(2)}
	s.run(time.Minute)
	s.checkProblem("does not answer")
}

func TestAPeerOfAnotherFamilyThanTheListeningAddressIsExplained(t *testing.T) {
	s := newStepped(t, "::1")
	s.run(time.Minute)
	s.checkProblem("give --listen only a port")
}

func TestOnlyThePeerWhoseInitiationsReachTheTAPIsSaidToBeBehindTheMesh(t *testing.T) {
	s, guard := newStepped(t, "127.0.0.2", "127.0.0.3"), new(Guard)
	guard.SetKeys("farm", []l2mesh.Key{oldKey})
	guard.Link = s.Link
	for range 20 {
		s.run(dialTick)
		for _, a := range s.dialer.targets[1].attempts {
			guard.Refuses(packet(false, a.key.sealGreeting(initiation, a.own, greeting{})))
		}
	}
	if got := s.Problems(); len(got) != 2 || !strings.Contains(got[0], "does not answer") || !strings.Contains(got[1], "through the mesh") {
		t.Errorf("got %q", got)
	}
}

func TestAPeerWithOurOwnMACIsExplained(t *testing.T) {
	s := newStepped(t, "127.0.0.2")
	s.ends[local(2)] = &newEnd(1, oldKey).table
	s.run(time.Minute)
	if s.checkProblem("--mac"); len(s.Peers()) > 0 {
		t.Errorf("the peers are %v", s.Peers())
	}
}

func TestANameThatLeadsToOurselvesIsNotGivenUp(t *testing.T) {
	for _, later := range [][]netip.Addr{{local(2)}, {local(1), local(2)}} {
		s := newStepped(t, "barn.example")
		s.name, s.ends[local(1)], s.ends[local(2)] = []netip.Addr{local(1)}, &s.table, &newEnd(2, oldKey).table
		s.run(time.Minute)
		s.name = later
		if s.run(3 * renewInterval); s.peerAt() != local(2) || s.changes != nil {
			t.Errorf("with the name at %v, the peer is at %v and the problems were %q", later, s.peerAt(), s.changes)
		}
	}
}

func TestOnlyThePresentAddressesOfANameAreTried(t *testing.T) {
	s := newStepped(t, "barn.example")
	s.name = []netip.Addr{local(2), local(3)}
	s.run(time.Minute)
	for _, s.name = range [][]netip.Addr{{local(3)}, {netip.IPv4Unspecified()}} { // the latter is what a blocking resolver gives
		s.run(2 * lookUpInterval)
		s.tried = nil
		if s.run(time.Minute); fmt.Sprint(slices.Compact(s.tried)) != "[127.0.0.3]" {
			t.Errorf("with the name at %v it tries %v", s.name, s.tried)
		}
	}
}

func TestAZoneIsKeptAsTheKernelGivesIt(t *testing.T) {
	s := newStepped(t, "fe80::1%lo")
	if s.run(dialTick); fmt.Sprint(s.dialer.targets[0].addresses) != "[fe80::1%1]" {
		t.Errorf("got %v", s.dialer.targets[0].addresses)
	}
}

func TestOfTwoWaysToOnePeerOneIsKeptUntilItBreaks(t *testing.T) {
	s, hub := newStepped(t, "127.0.0.2", "127.0.0.3"), newEnd(2, oldKey)
	s.ends[local(2)], s.ends[local(3)] = &hub.table, &hub.table
	s.run(time.Second)
	stream := func() {
		for range streamLen {
			s.table.peers[hub.config.Addr].heard(s.now)
		}
	}
	used := s.peerAt()
	s.tried = nil
	s.run(time.Minute)
	stream()
	if s.run(time.Minute); len(slices.Compact(s.tried)) != 1 || s.peerAt() != used {
		t.Fatalf("after %v it has tried %v", used, s.tried)
	}
	delete(s.ends, used)
	stream()
	if s.run(3 * patience); s.peerAt() == used {
		t.Errorf("it keeps to %v", used)
	}
}

func TestAPeerStaysWhileOneTargetLeadsToIt(t *testing.T) {
	s, hub := newStepped(t, "127.0.0.2", "127.0.0.3"), newEnd(2, oldKey)
	s.ends[local(2)], s.ends[local(3)] = &hub.table, &hub.table
	s.run(2 * dialTick) // the dialer has yet to see the responses
	s.SetTargets([]Target{{"127.0.0.2", s.socket.port}})
	before := s.peerAt()
	if s.run(time.Minute); !before.IsValid() || s.peerAt() != local(2) {
		t.Errorf("the peer was at %v, and is at %v", before, s.peerAt())
	}
	if s.SetTargets(nil); len(s.Peers()) > 0 {
		t.Errorf("the peers are %v", s.Peers())
	}
}
