package hostconf

import (
	"fmt"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// withUnpluggedPort bridges the TAP to "port", which gets its carrier when "far" is set up.
func withUnpluggedPort(t *testing.T) *fixture {
	f := newFixture(t)
	f.IP("link add port type veth peer name far")
	f.tap.Bridge("port", nil)
	f.apply(ours)
	return f
}

func (f *fixture) admit() { labtest.Must(f.t, f.Do(f.tap.Admit)) }

func (f *fixture) awaitLink(name, state string) {
	f.t.Helper()
	labtest.Eventually(f.t, func() error {
		if got := f.IP("-details link show %s", name); !strings.Contains(got, state) {
			return fmt.Errorf("no %q in\n%s", state, got)
		}
		return nil
	})
}

func TestAPortIsNotAdmittedBeforeItsWaitWasReported(t *testing.T) {
	f := withUnpluggedPort(t)
	f.IP("link set far up")
	f.awaitLink("port", "state DORMANT")
	f.admit()
	if lan := f.apply(ours).LAN; !lan.Waiting || !lan.Connected {
		t.Fatalf("got %+v, want a port that still waits", lan)
	}
	f.admit()
	f.awaitLink("port", "state forwarding")
}

func TestAPortIsAdmittedThoughTheBridgeHasAnother(t *testing.T) {
	f := withUnpluggedPort(t)
	f.admit()
	_, master, _ := strings.Cut(f.IP("link show port"), "master ")
	f.IP("link add extra master %s type veth peer name guest", strings.Fields(master)[0])
	for _, name := range []string{"extra", "guest", "far"} {
		f.IP("link set %s up", name)
	}
	f.awaitLink("mesh0", "state forwarding")
	f.awaitLink("extra", "state forwarding")
	f.awaitLink("port", "state DORMANT")
	if lan := f.apply(ours).LAN; !lan.Waiting {
		t.Fatalf("got %+v, want a port that waits", lan)
	}
	f.admit()
	f.awaitLink("port", "state forwarding")
}

func TestABridgeWithALargerMTUThanItsPortsIsNamed(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add br0 type bridge")
	h.IP("link add port master br0 type veth peer name far")
	for mtu, lossy := range map[int]bool{1400: false, MTU: false, 9000: true} {
		h.IP("link set br0 mtu %d", mtu)
		bridge, err := h.Interface("br0").Link()
		labtest.Must(t, err)
		h.Inside(func() {
			if err := unfitPort(bridge); (err != nil) != lossy {
				t.Errorf("MTU %d: got %v", mtu, err)
			}
		})
	}
}
