package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// batman is batman-adv with its default settings, and an MTU that spares it fragments.
type batman struct{}

const batmanMTU = 1500 - 32

func (batman) String() string { return "batman-adv" }

func (batman) version(t testing.TB) string {
	version, err := os.ReadFile("/sys/module/batman_adv/version") // It is there after available.
	must(t, err)
	return "batman-adv " + strings.TrimSpace(string(version))
}

// available asks for a device of its kind, which makes the kernel load it if it can.
func (batman) available(t testing.TB) bool {
	_, err := newWorld(t).machine("A").try("ip link add bat0 type batadv")
	return err == nil
}

func (batman) attach(m *machine) {
	m.run("ip link add bat0 type batadv")
	for _, name := range m.links {
		m.run("ip link set %s master bat0", name)
	}
}

func (b batman) carry(chain []*machine) (last netip.Addr) {
	for position, m := range chain {
		b.attach(m)
		last = m.configure("bat0", position, batmanMTU)
	}
	return last
}

func (batman) prepare([]*machine)            {}
func (batman) address(m *machine) netip.Addr { return babeld{}.address(m) }

func (b batman) start(m *machine) {
	b.attach(m)
	m.setUp(fmt.Sprintf("address add %v/16 dev bat0", b.address(m)), fmt.Sprint("link set bat0 up mtu ", batmanMTU))
}

const batmanMethod = `The faults of the repair benchmark, and the bytes that each node of a 5x5 grid sends in %[1]g s after
%[1]g s without traffic. batman-adv runs B.A.T.M.A.N. IV with its defaults.`

// BenchmarkBatman is small enough for an emulated machine, since its figures depend on timers alone.
func BenchmarkBatman(b *testing.B) {
	if !(batman{}).available(b) {
		testenv.KernelLacks(b, "batman-adv")
	}
	routers := []router{mesh{}, batman{}}
	t := newTable(b, "Repair and rest beside batman-adv", fmt.Sprintf(batmanMethod, window.Seconds()), routers...)
	less := atMostShareOf(1, batman{})
	for _, fault := range []ringFault{ringFaults[0], ringFaults[4]} {
		outage := t.figure(fault.name, inSeconds, less)
		for range *trials {
			for _, r := range routers {
				t.start(r.String()+" "+fault.name, func(w *world) { fault.measure(fault.setUp(w, r), r, outage, nil) })
				time.Sleep(3 * time.Second)
			}
		}
		awaitTrials(t.trials)
	}
	sent := t.figure("Sent at rest, mean of the nodes", inBytesPerSecond, less)
	for _, r := range routers {
		t.start(r.String(), func(w *world) {
			nodes := w.grid(5)
			startAll(r, nodes)
			nodes[0].reach(r.address(nodes[len(nodes)-1]))
			time.Sleep(*window)
			sent.add(r, meanOf(sendingRates(nodes)))
			nodes[0].reach(r.address(nodes[len(nodes)-1])) // A dead mesh is quiet too.
		})
	}
	t.finish()
}
