package hostconf

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

const ours = "10.9.0.1/16 fd00::1/64"

type fixture struct {
	labtest.Host
	t   *testing.T
	tap *TAP
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Host: labtest.NewHost(t), t: t, tap: NewTAP("mesh0", frame.MAC{2, 0, 0, 0, 0, 1})}
	t.Cleanup(f.close)
	return f
}

func (f *fixture) close() { labtest.Must(f.t, f.Do(f.tap.Close)) }

func (f *fixture) apply(addresses string) (state State) {
	f.t.Helper()
	var prefixes []netip.Prefix
	for s := range strings.FieldsSeq(addresses) {
		prefixes = append(prefixes, netip.MustParsePrefix(s))
	}
	labtest.Must(f.t, f.Do(func() (err error) {
		state, err = f.tap.Apply(prefixes)
		return err
	}))
	return state
}

// await applies addresses until those in use, link-local ones apart, are want.
func (f *fixture) await(addresses, want string) {
	f.t.Helper()
	labtest.Eventually(f.t, func() error {
		held := slices.DeleteFunc(f.apply(addresses).Addresses, func(a Address) bool { return a.IP.IsLinkLocalUnicast() })
		if got := fmt.Sprint(held); got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

func TestWhatOthersUndoIsDoneAgain(t *testing.T) {
	f := newFixture(t)
	f.apply(ours)
	for _, line := range []string{
		"address flush dev mesh0",
		"link set mesh0 down",
		"link set mesh0 mtu 1000", // which also takes IPv6 away
		"link set mesh0 address 02:00:00:00:00:99",
		"link delete mesh0",
		"link set mesh0 down; link set mesh0 name other",
	} {
		for command := range strings.SplitSeq(line, ";") {
			f.IP("%s", command)
		}
		f.await(ours, "[{10.9.0.1 0} {fd00::1 0}]")
		if got := f.IP("address"); !regexp.MustCompile(`(?s)mesh0: <[^>]*,UP,.*mtu 1500 .*ether 02:00:00:00:00:01 .*brd 10.9.255.255`).MatchString(got) ||
			strings.Contains(got, "other") {
			t.Fatalf("after ip %s:\n%s", line, got)
		}
	}
}

func TestMovingOurAddressKeepsOthersInItsSubnetAndTheirRoutes(t *testing.T) {
	f := newFixture(t)
	labtest.Must(t, f.Sysctl("ipv4/conf/all/promote_secondaries", "0"))
	f.apply("10.9.0.1/16")
	labtest.Must(t, f.Sysctl("ipv4/conf/mesh0/promote_secondaries", "0"))
	f.IP("address add 10.9.0.7/16 dev mesh0")
	f.IP("route add 192.0.2.0/24 via 10.9.0.254")
	f.await("10.9.0.2/16", "[{10.9.0.2 0} {10.9.0.7 0}]")
	if routes := f.IP("route"); !strings.Contains(routes, "192.0.2.0/24") {
		t.Errorf("the user's route is gone:\n%s", routes)
	}
	f.Inside(func() {
		if kernel.IPv4("mesh0", "promote_secondaries").IsOn() {
			t.Error("promote_secondaries was left on")
		}
	})
}

func TestAnAdministratorsTAPIsLeftAsItWasFound(t *testing.T) {
	f := newFixture(t)
	f.IP("tuntap add mesh0 mode tap")
	f.IP("link set mesh0 mtu 1400")
	for _, a := range []string{"10.9.0.7/16", "192.0.2.1/24", "2001:db8::7/64 nodad", "fe80::7/64"} {
		f.IP("address add %s dev mesh0", a)
	}
	describe := func() []string {
		// The queueing discipline stays once an interface has been up.
		out := regexp.MustCompile(`qdisc \S+|tentative`).ReplaceAllString(f.IP("address show mesh0"), "")
		return slices.Sorted(strings.FieldsSeq(out))
	}
	before := describe()
	f.await(ours+" 192.0.2.1/24", "[{10.9.0.1 0} {10.9.0.7 0} {192.0.2.1 0} {2001:db8::7 0} {fd00::1 0}]")
	f.close()
	if after := describe(); !slices.Equal(after, before) {
		t.Errorf("was %v\nis  %v", before, after)
	}
}

func TestAddressesLeftByACrashAreRemoved(t *testing.T) {
	f := newFixture(t)
	f.IP("tuntap add mesh0 mode tap")
	f.apply(ours)
	f.IP("address add 192.0.2.1/24 dev mesh0")
	labtest.Must(t, f.Do(f.tap.Device().Close))
	f.tap = NewTAP("mesh0", f.tap.wanted.mac)
	f.await("10.9.0.2/16", "[{10.9.0.2 0} {192.0.2.1 0}]")
}

func TestIPv6MayBeOff(t *testing.T) {
	f := newFixture(t)
	labtest.Must(t, f.Sysctl("ipv6/conf/default/disable_ipv6", "1"))
	state := f.apply(ours)
	if got := fmt.Sprint(state.Addresses, state.Router, state.Refused); got != "[{10.9.0.1 0}] false [fd00::1/64]" {
		t.Errorf("want IPv4 in use and IPv6 refused, got %s", got)
	}
	labtest.Must(t, f.Sysctl("ipv6/conf/mesh0/disable_ipv6", "0"))
	f.await(ours, "[{10.9.0.1 0} {fd00::1 0}]")
}

func TestTentativeAddressesAreNotInUseButOursNeverAre(t *testing.T) {
	f := newFixture(t)
	labtest.Must(t, f.Sysctl("ipv6/conf/default/dad_transmits", "1000"))
	f.apply("")
	f.IP("address add 2001:db8::7/64 dev mesh0")
	f.await("fd00::1/64", "[{fd00::1 0}]")
}

func TestForwardingMakesARouter(t *testing.T) {
	f := newFixture(t)
	before := f.apply("").Router
	labtest.Must(t, f.Sysctl("ipv6/conf/all/forwarding", "1"))
	if after := f.apply("").Router; before || !after {
		t.Errorf("router before: %t, after: %t", before, after)
	}
}

func TestVLANDevicesCountIfTheyShareTheMAC(t *testing.T) {
	f := newFixture(t)
	f.apply("")
	for id, options := range map[int]string{
		10: "up type vlan",
		20: "up address 02:00:00:00:00:20 type vlan",
		30: "type vlan",
		40: "up type vlan protocol 802.1ad",
	} {
		f.IP("link add link mesh0 name v%d %s id %[1]d", id, options)
		f.IP("address add 10.%d.0.1/24 dev v%[1]d", id)
	}
	f.await("", "[{10.10.0.1 10}]")
	for _, device := range []string{"v20", "v10"} {
		labtest.Must(t, f.Sysctl("ipv6/conf/"+device+"/forwarding", "1"))
		if router := f.apply("").Router; router != (device == "v10") {
			t.Errorf("a router once %s forwards: %t", device, router)
		}
	}
}
