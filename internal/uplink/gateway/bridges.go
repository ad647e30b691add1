package gateway

import (
	"net"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// With br_netfilter, a frame that only crosses a bridge passes the filter too, as if it were routed from the bridge
// to itself. It needs no forwarding, so the fences must not stop it. A routed one has the bridge's MAC as its destination.

// maxBridges bounds those that the filter knows.
const maxBridges = 64

type bridge struct {
	index int
	mac   net.HardwareAddr
}

// findBridges returns those that a fence may concern. For IPv6 that is all.
func (g *Gateway) findBridges(mesh, uplink int) (bridges []bridge, _ error) {
	links, err := kernel.Whole(netlink.LinkList)
	for _, link := range links {
		switch attrs := link.Attrs(); {
		case link.Type() != "bridge" || attrs.HardwareAddr == nil:
		case attrs.Index == mesh, attrs.Index == uplink:
			bridges = slices.Insert(bridges, 0, bridge{attrs.Index, attrs.HardwareAddr})
		case g.family == unix.AF_INET6:
			bridges = append(bridges, bridge{attrs.Index, attrs.HardwareAddr})
		}
	}
	return bridges[:min(len(bridges), maxBridges)], err
}

func bridged(bridges []bridge) (rules []nft.Rule) {
	for _, b := range bridges {
		destination := nft.Header(expr.PayloadBaseLLHeader, 0, uint32(len(b.mac)))
		rules = append(rules, nft.RuleOf("bridged, not routed", nft.From(b.index), nft.To(b.index), destination.IsNot(b.mac...), nft.Accept))
	}
	return rules
}
