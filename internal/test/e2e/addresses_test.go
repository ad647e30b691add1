package e2e

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestSelfAssignedAddressesAreTheSameAfterARestart(t *testing.T) {
	row := newWorld(t).row(2)
	a, b := row[0], row[1]
	mac, ipv4, ipv6 := a.mac(), a.ipv4(), a.ipv6()
	if !netip.MustParsePrefix("10.242.0.0/16").Contains(ipv4) {
		t.Errorf("%v is outside the default subnet", ipv4)
	}
	if !ipv6.IsPrivate() || !netip.PrefixFrom(ipv6, 64).Contains(b.ipv6()) {
		t.Errorf("%v and %v are not in one unique local subnet", ipv6, b.ipv6())
	}
	await(a, control.Client.Status, func(s status) error {
		return want(s.MAC != nil && *s.MAC == mac && slices.Contains(s.Addresses, ipv4) && slices.Contains(s.Addresses, ipv6),
			"the TAP's %v, %v and %v, got %+v", mac, ipv4, ipv6, s)
	})
	for _, end := range []func(){a.stop, a.kill} {
		end()
		a.up()
		b.reach(ipv4, ipv6)
		if a.mac() != mac || a.ipv4() != ipv4 || a.ipv6() != ipv6 {
			t.Errorf("was %v, %v, %v; is %v, %v, %v", mac, ipv4, ipv6, a.mac(), a.ipv4(), a.ipv6())
		}
	}
}

func TestAClashOfAddressesIsResolvedWhenPartitionsMerge(t *testing.T) {
	const subnet = "10.9.0.0/29"
	w := newWorld(t)
	a, b := w.clashingPair(subnet)
	relay := w.stations(1)[0]
	relay.up("--subnet", subnet)
	w.inRange(a, relay)
	a.awaitRoutes(a, relay)
	clash := b.ipv4()

	w.inRange(relay, b)
	relay.awaitRoutes(a, b, relay)
	eventually(t, func() error {
		held := map[netip.Addr]bool{a.ipv4(): true, b.ipv4(): true, relay.ipv4(): true}
		return want(len(held) == 3, "three different addresses, got %v", held)
	})
	if a.ipv4() != clash && b.ipv4() != clash {
		t.Errorf("both nodes gave up %v", clash)
	}
	for _, ends := range [][2]*machine{{a, b}, {b, a}} {
		from, to := ends[0], ends[1]
		if !netip.MustParsePrefix(subnet).Contains(to.ipv4()) {
			t.Errorf("%v is outside %s", to.ipv4(), subnet)
		}
		from.awaitHolders(to.ipv4(), to)
		from.reach(to.ipv4())
		from.awaitNoWarning()
	}
}

// clashingPair starts lone nodes until two have taken the same address in a small subnet.
func (w *world) clashingPair(subnet string) (a, b *machine) {
	w.t.Helper()
	var earlier []*machine
	for range 1<<(32-netip.MustParsePrefix(subnet).Bits()) + 1 {
		m := w.stations(1)[0]
		m.up("--subnet", subnet)
		if i := slices.IndexFunc(earlier, func(e *machine) bool { return e.ipv4() == m.ipv4() }); i >= 0 {
			return earlier[i], m
		}
		earlier = append(earlier, m)
	}
	w.t.Fatalf("%d nodes have different addresses, so some are outside %s", len(earlier), subnet)
	return nil, nil
}

func TestANodeGivesWayToAPlainHostAndNamesIt(t *testing.T) {
	row, near, far := newWorld(t).bridgedRow()
	heard := far.inbox()
	for _, node := range row[:2] { // the host's own node, and another
		before := await(node, control.Client.Status, func(status) error { return nil })
		taken := binding{mac: near.hostMAC(), address: before.Addresses[slices.IndexFunc(before.Addresses, netip.Addr.Is4)]}
		must(t, near.tap.Send(taken.ask(lanIPv4(99))))
		await(node, control.Client.Status, func(s status) error {
			return want(!slices.Contains(s.Addresses, taken.address), "%v to be given up", taken.address)
		})
		announcement := taken.ask(taken.address)
		heard.await(slices.Concat(announcement[:6], before.MAC[:], announcement[12:], make([]byte, 18)))
	}
}
