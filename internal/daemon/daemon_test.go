package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func (m machine) reach(to netip.Addr) {
	m.t.Helper()
	labtest.Eventually(m.t, func() error {
		_, err := m.Ping(to, 200*time.Millisecond)
		return err
	})
}

func TestTheNodeStartsWhenAnyInterfaceGivesItAMAC(t *testing.T) {
	m := start(t, labtest.New(t), "A", "eth0 eth1")
	if s := m.await(func(s control.Status) bool { return len(s.Warnings) == 2 }); s.MAC != nil || s.Addresses == nil || s.Drops == nil {
		t.Errorf("want no MAC, and no null for a list, got %+v", s)
	}
	m.Inside(func() {
		if routes, err := (control.Client{}).Routes(t.Context()); err != nil || routes == nil || len(routes) > 0 {
			t.Errorf("want an empty list, got %#v, %v", routes, err)
		}
	})
	m.IP("link add eth1 address 02:00:00:00:00:01 type veth peer far")
	s := m.await(func(s control.Status) bool { return s.MAC != nil })
	if want := deriveMAC("l2mesh", frame.MAC{2, 0, 0, 0, 0, 1}); *s.MAC != want {
		t.Errorf("got %v, want %v", s.MAC, want)
	}
}

func TestTrafficReturnsAfterTheTAPIsDeleted(t *testing.T) {
	a, b := pair(t)
	address := a.ipv4()
	b.reach(address)
	a.IP("link delete mesh0")
	b.reach(address)
}

func TestATAPThatCannotReturnIsAWarningUntilItCan(t *testing.T) {
	a, b := pair(t)
	address := a.ipv4()
	a.IP("link add squatter type bridge")
	// The daemon must lose the race for the name once.
	labtest.Eventually(t, func() error {
		squatter, err := a.Interface("squatter").Link()
		labtest.Must(t, err)
		tap, err := a.Interface("mesh0").Link()
		if err == nil {
			err = a.Netlink.LinkSetDown(tap)
		}
		if err == nil {
			err = a.Netlink.LinkSetName(tap, "old")
		}
		if err == nil {
			err = a.Netlink.LinkSetName(squatter, "mesh0")
		}
		return err
	})
	a.await(func(s control.Status) bool {
		return len(s.Addresses) == 0 && strings.Contains(fmt.Sprint(s.Warnings), "another kind")
	})
	a.IP("link delete mesh0")
	b.reach(address)
}

func TestASelfAssignedAddressGivesWayAndOthersAreToldWhoHasIt(t *testing.T) {
	l := labtest.New(t)
	a, b, c := start(t, l, "A", "eth0"), start(t, l, "B", "eth0 eth1"), start(t, l, "C", "eth1")
	_, err := l.Cable(a.Interface("eth0"), b.Interface("eth0"))
	labtest.Must(t, err)
	_, err = l.Cable(b.Interface("eth1"), c.Interface("eth1"))
	labtest.Must(t, err)
	contested := a.ipv4()
	b.reach(contested)
	b.reach(c.ipv4())
	// B's entry for the address would otherwise be checked, and mended, in under a minute.
	labtest.Must(t, b.Sysctl("ipv4/neigh/mesh0/delay_first_probe_time", "1000"))

	c.IP("address add %v/16 dev mesh0", contested)
	a.await(func(s control.Status) bool {
		return len(s.Addresses) > 0 && s.Addresses[0].Is4() && s.Addresses[0] != contested
	})
	b.reach(contested)
	b.reach(a.ipv4())
	c.await(func(s control.Status) bool { return slices.Contains(s.Addresses, contested) && len(s.Warnings) == 0 })
}
