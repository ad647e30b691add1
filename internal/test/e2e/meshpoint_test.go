package e2e

import (
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
)

func TestCardsWithoutAdHocModeMeshOver80211s(t *testing.T) {
	w := newWorld(t)
	laptops := w.laptops(3, wifi.Client, wifi.MeshPoint)
	a, b, air := laptops[0], laptops[1], laptops[2].monitor()
	a.fails(l2mesh("up", "--adhoc", "6", "wlan0"), "has no ad hoc mode", "--80211s 6")
	a.doctor("wlan0").expect(doctor.OK, "wifi", "can be used with --80211s")
	a.up("--80211s", "6")
	b.up("--80211s", "6", "--multicast-rate", "1")
	a.awaitRoutes(a, b)
	b.awaitRoutes(a, b)
	a.exchangeTCP(b, b.ipv4(), megabyte)

	air.await(a, func(f airFrame) bool { return f.ht })
	if fromA, fromB := air.await(a, airFrame.isBroadcastData).rate, air.await(b, airFrame.isBroadcastData).rate; fromA != 12 || fromB != 2 {
		t.Errorf("broadcasts went at %v and %v Mbit/s, want 6 and 1", fromA, fromB)
	}
	if got := a.run("iw dev wlan0 get mesh_param mesh_nolearn"); strings.TrimSpace(got) != "1" {
		t.Errorf("mesh_nolearn is %s", got)
	}
	a.doctor().expect(doctor.OK, "wifi", "relays nothing")
	a.run("iw dev wlan0 set mesh_param mesh_fwding=1")
	a.doctor().expect(doctor.Warning, "wifi", "mesh_fwding=0")
	a.stop()
	a.checkCard("managed", false)
}

// A peer that kept its aggregation state for the card would drop its data, while its hellos pass.
func TestAMeshPointThatRejoinsCarriesDataAgain(t *testing.T) {
	t.Parallel()
	for name, key := range map[string][]string{"open": nil, "sealed": newKeyFlags(t)} {
		t.Run(name, func(t *testing.T) {
			w := newOpenWorld(t)
			w.flags = append([]string{"--80211s", "6"}, key...)
			nodes := w.laptops(2)
			a, b := nodes[0], nodes[1]
			w.form(nodes)
			identity := b.mac()
			for _, leave := range []func(){
				func() {},
				func() { b.run("iw dev wlan0 mesh leave") },
				func() { b.run("ip link set wlan0 down") },
				func() { b.kill(); b.up() },
			} {
				leave()
				a.reach(b.ipv4())
				a.exchangeTCP(b, b.ipv4(), megabyte/2)
			}
			if got := b.mac(); got != identity {
				t.Errorf("the node's MAC went from %v to %v", identity, got)
			}
		})
	}
}

// Version 1 has no flag for 802.11s, so its card joins as its manual says.
func mixedMeshPoints(t *testing.T) {
	w := newOpenWorld(t)
	w.old = []string{"A"}
	nodes := w.laptops(2)
	nodes[0].follow("run: iw dev wlan0 set type mp; ip link set wlan0 up; iw dev wlan0 mesh join l2mesh freq 2437 mesh_fwding=0")
	w.form(nodes, "--80211s", "6")
	checkFullSizeBetween(nodes[0], nodes[1])
}
