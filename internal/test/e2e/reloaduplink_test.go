package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestAReloadChangesTheWaysOutAndKeepsWhatItDoesNotConcern(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	s, home := w.site(1), w.site(2)
	s.publish()
	must(t, pair[0].ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	port, host := s.uplink(pair[0], 2).A.Name, w.hostOnPort("host", pair[1])
	const links, bridge = `interfaces = ["radio0"]`, `bridge = "to-host"`
	gateway, node := pair[0].upFromFile([]string{links, `name = "A"`}), pair[1].upFromFile([]string{links})
	node.reach(gateway.ipv4())
	before, address, via := gateway.run("nft list ruleset")+gateway.run("ip -4 rule")+gateway.run("ip -6 rule"), node.ipv4(), gateway.ipv4()

	gateway.reload(links, `name = "A"`, fmt.Sprintf("gateway = %q", port))
	node.reach(faraway, faraway6)
	node.reload(links, `use-gateway = "barn"`)
	node.awaitWarning(`--use-gateway "barn"`)
	gateway.reload(links, `name = "barn"`, fmt.Sprintf("gateway = %q", port))
	node.awaitNoWarning()
	if log := string(node.daemon.Log()); strings.Contains(log, "default route gone") {
		t.Errorf("the route was given up:\n%s", log)
	}
	node.reload(links, "no-default-route = true")
	node.awaitNoIPv6Route()

	node.reload(links, bridge, "isolate = true")
	host.run("ip address add 10.242.255.1/16 dev %s", host.tap.Name)
	host.run("ip route add default via %v", via)
	host.reach(faraway)
	node.awaitOutput("nft list ruleset", "to-host")
	node.reload(links, bridge)
	host.reach(address)

	gateway.reload(links, `name = "barn"`)
	node.awaitNoIPv6Route()
	eventually(t, func() error {
		after := gateway.run("nft list ruleset") + gateway.run("ip -4 rule") + gateway.run("ip -6 rule")
		return want(after == before, "as before:\n%s\ngot:\n%s", before, after)
	})

	home.serve("--no-ping")
	gateway.reload(links, `name = "barn"`, fmt.Sprintf("base-station = %q", home.plug(pair[0]).A.Name))
	leased := node.leaseFrom(home)
	node.reload(links, bridge, `name = "shed"`, "no-default-route = true")
	node.awaitNoIPv6Route()
	node.reload(links, bridge, `name = "shed"`)
	node.awaitWayOut(home.router)
	if log := string(node.daemon.Log()); strings.Contains(log, "lease ended") || node.leaseFrom(home) != leased {
		t.Errorf("the lease of %v was given up:\n%s", leased, log)
	}
}
