package conflict

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ClosedPort finds the input chains that drop the Port, and have no rule for it. Another may still let peers in by their addresses.
func (s Setup) ClosedPort() (findings []Finding) {
	if s.Port == 0 {
		return nil
	}
	chains, _ := readChains() // Firewall tells why not
	hello := packet{protocol: unix.IPPROTO_UDP, ports: [2]uint16{clientPort, s.Port}, state: expr.CtStateBitNEW}
	one := s.PortAddress.IsGlobalUnicast()
	passes := map[string]bool{"inet": true, "ip": !one || s.PortAddress.Is4(), "ip6": !one || s.PortAddress.Is6()}
	for _, c := range chains {
		if !c.hooks(nftables.ChainHookInput) || !passes[familyNames[c.Table.Family]] {
			continue
		}
		w := c.walk(hello, chains)
		if w.drops() == yes || w.dropped && !slices.ContainsFunc(w.met, func(r *nftables.Rule) bool { return has(r, mayReadPort) }) {
			findings = append(findings, finding(true, "the chain %v drops UDP to port %d, so peers may not get in; run: %s", c, s.Port, c.openingPort(s, w.culprit, chains))...)
		}
	}
	return findings
}

// mayReadPort is true of what looks at the destination's, and of what was not read.
func mayReadPort(x expr.Any) bool {
	p, _ := x.(*expr.Payload)
	match, _ := x.(*expr.Match)
	return x == unknown || p != nil && p.Base == expr.PayloadBaseTransportHeader && p.Offset+p.Len == 4 || match != nil && (match.Name == "udp" || match.Name == "tcp" || match.Name == "multiport")
}

// openingPort returns the command that lets UDP to a port pass the chain, for the tool that owns it.
func (c chain) openingPort(s Setup, culprit *nftables.Rule, all []chain) string {
	port := s.Port
	if c.rulesOf("ufw-before-input", all) != nil || c.rulesOf("ufw6-before-input", all) != nil {
		if has(culprit, mayReadPort) { // prepend skips a port that has a rule, also one that denies it, and allow replaces that
			return fmt.Sprintf("sudo ufw prepend allow %d/udp; sudo ufw allow %[1]d/udp", port)
		}
		return fmt.Sprintf("sudo ufw prepend allow %d/udp", port)
	}
	if tool, ok := c.iptables(); ok {
		return fmt.Sprintf("sudo %s -I INPUT -p udp --dport %d -j ACCEPT", tool, port)
	}
	if c.Table.Name == "firewalld" {
		return fmt.Sprintf("sudo firewall-cmd %s--add-port=%d/udp", c.zoneFlag(s.PortAddress, all), port)
	}
	return fmt.Sprintf("sudo nft insert rule %v udp dport %d accept", c, port)
}

// zoneFlag names firewalld's zone for the interface that has the address, or else the default route.
func (c chain) zoneFlag(address netip.Addr, all []chain) string {
	if !address.IsGlobalUnicast() {
		address = beyond4.Addr()
	}
	routes, _ := netlink.RouteGetWithOptions(address.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true}) // an error shows none
	if len(routes) == 0 {
		return ""
	}
	link, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return ""
	}
	w := c.walk(packet{in: *link.Attrs(), state: expr.CtStateBitNEW}, all)
	for _, r := range w.met {
		if zone, ok := strings.CutPrefix(w.verdict(r).Chain, "filter_IN_"); ok && !strings.HasPrefix(zone, "policy_") && w.meets(r, 0) == yes {
			return "--zone=" + zone + " "
		}
	}
	return ""
}
