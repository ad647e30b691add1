package e2e

import (
	"net/netip"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

func TestFullSizeTrafficCrossesAPathThatNarrowsTwice(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.machine("A"), w.machine("B"), w.machine("C")
	wide, narrow := w.link(a, b), w.link(b, c)
	must(t, wide.SetMTU(1400))
	must(t, narrow.SetMTU(1300))
	w.form([]*machine{a, b, c})
	everythingArrives := func() {
		t.Helper()
		a.reach(c.ipv4(), c.ipv6())
		for _, ends := range [][2]*machine{{a, c}, {c, a}} {
			ends[0].pingFullSize(ends[1].ipv4())
			ends[0].pingFullSize(ends[1].ipv6())
		}
		a.exchangeTCP(c, c.ipv4(), 2*megabyte)
	}
	everythingArrives()

	must(t, narrow.SetMTU(100))
	b.awaitWarning("MTU", narrow.A.Name)
	c.awaitWarning("MTU", narrow.B.Name)
	_, _ = a.try("ping -c 3 -i 0.1 -W 1 -s 1472 %v", c.ipv4()) // These may be lost, but must wedge nothing.
	a.pingFullSize(b.ipv4())

	must(t, narrow.SetMTU(1300))
	b.awaitNoWarning()
	c.awaitNoWarning()
	everythingArrives()
}

func TestTCPIsClampedToFillTheLinkWithoutFragments(t *testing.T) {
	t.Parallel()
	for name, mtu := range map[string]int{"usual link": 1500, "narrow link": 1400} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b := w.machine("A"), w.machine("B")
			must(t, w.link(a, b).SetMTU(mtu))
			w.form([]*machine{a, b})
			for _, address := range []netip.Addr{b.ipv4(), b.ipv6()} {
				a.reach(address)
				start := time.Now()
				a.exchangeTCP(b, address, 100_000)
				largest := map[string]int{}
				for _, f := range w.sentSince(start) {
					if f.parsed.Type() == frame.TypeFragment {
						t.Fatalf("TCP to %v was fragmented", address)
					}
					sender := f.Interface.Namespace.Name
					largest[sender] = max(largest[sender], len(f.Data)-frame.EthernetHeaderLen)
				}
				// The margin allows for a VLAN tag and alignment, and under DSR for seven more hops.
				margin := 8
				if suiteRuns(frame.DSR) {
					margin += 7 * frame.StepLen
				}
				if min(largest["A"], largest["B"]) < mtu-margin {
					t.Errorf("the largest frames of TCP to %v were %v, on links that take %d", address, largest, mtu)
				}
			}
		})
	}
}
