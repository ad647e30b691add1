package link

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

type fixture struct {
	labtest.Host
	t          *testing.T
	set        *Set
	names      []string
	suspicions atomic.Int32
}

func newFixture(t *testing.T, names ...string) *fixture {
	f := &fixture{Host: labtest.NewHost(t), t: t}
	f.names = names
	f.set = NewSet(Config{TAP: "mesh0", EtherType: frame.EtherType, Suspect: func() { f.suspicions.Add(1) }})
	t.Cleanup(f.set.Close)
	return f
}

// plugIn makes the cable from "near" to "far".
func (f *fixture) plugIn() {
	f.IP("link add near address 02:00:00:00:00:01 up type veth peer far")
	f.IP("link set far up")
}

// await looks until the interfaces have the given states.
func (f *fixture) await(states ...State) (seen []Interface) {
	f.t.Helper()
	labtest.Eventually(f.t, func() error {
		f.Inside(func() { seen = f.set.Look(f.names) })
		for n, i := range seen {
			if i.State != states[n] || (i.Conn != nil) != (i.State == Up) || i.State != Up && i.Problem == nil {
				return fmt.Errorf("got %+v, want %s", i, states[n])
			}
		}
		return nil
	})
	return seen
}

func TestALinkIsFollowedThroughItsStates(t *testing.T) {
	f := newFixture(t, "near")
	f.await(Absent)
	f.IP("link add near type veth peer far")
	f.await(Down)
	f.IP("link set near up")
	f.await(NoCarrier)
	f.IP("link set far up")
	first := f.await(Up)[0]
	f.IP("link set near mtu 1300")
	if again := f.await(Up)[0]; again.Conn != first.Conn || again.MTU != 1300 || again.Radio || again.Problem != nil {
		t.Errorf("want the same cable with MTU 1300, got %+v after %+v", again, first)
	}
	f.IP("link delete near")
	f.plugIn()
	if again := f.await(Up)[0]; again.Conn == first.Conn {
		t.Error("a new interface has the old sockets")
	}
}

func TestSocketsAreReplacedWhenTheirInterfaceReturnsUnseenWithItsIndex(t *testing.T) {
	f := newFixture(t, "near")
	add := func() {
		f.IP("link add near index 77 up type veth peer far index 78")
		f.IP("link set far up")
	}
	add()
	first := f.await(Up)[0].Conn
	f.IP("link delete near")
	add()
	if first.ReadData(func([]byte) {}) || f.suspicions.Load() == 0 || f.await(Up)[0].Conn == first {
		t.Error("the dead sockets stay")
	}
}

func TestUnfitInterfacesAreRefusedWithTheReason(t *testing.T) {
	f := newFixture(t, "lo", "tun0", "br0", "child", "near", "alias")
	f.plugIn()
	for _, line := range []string{
		"tuntap add tun0 mode tun", "tuntap add mesh0 mode tap", "link add br0 type bridge", "link set mesh0 master br0",
		"link property add dev mesh0 altname child", "link property add dev near altname alias",
	} {
		f.IP("%s", line)
	}
	seen := f.await(Refused, Refused, Refused, Refused, Up, Refused)
	for n, want := range map[int]string{0: "not Ethernet", 1: "not Ethernet", 2: "sends through", 3: "is the mesh's own TAP", 5: "another name for near"} {
		if !strings.Contains(seen[n].Problem.Error(), want) {
			t.Errorf("got %q, want %q", seen[n].Problem, want)
		}
	}
}

func TestAPortOfABridgeIsWarnedOf(t *testing.T) {
	f := newFixture(t, "near")
	f.plugIn()
	f.IP("link add br0 type bridge")
	f.IP("link set near master br0")
	if problem := fmt.Sprint(f.await(Up)[0].Problem); !strings.Contains(problem, "use br0") {
		t.Errorf("got %s, want advice to use br0", problem)
	}
}
