package conflict

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// The check knows the usual shapes of a firewall, and evaluates no rule: a chain that ends by dropping
// and never names our interface, and a rule that drops our ethertype.

// Firewall looks at nftables, and so at iptables unless they are the legacy ones.
func (s Setup) Firewall() (findings []Finding, _ error) {
	chains, err := readChains()
	for _, c := range chains {
		if c.Hooknum == nil {
			continue
		}
		passing := slices.DeleteFunc(c.reached(chains), drops)
		if c.Table.Family == nftables.TableFamilyNetdev {
			findings = append(findings, s.checkLinkChain(c, passing)...)
		} else if c.closed() && !s.RelayOnly {
			findings = append(findings, s.checkHostChain(c, passing, chains)...)
		}
	}
	return findings, err
}

// redirectsDNS reports whether the gateway's table gives queries another port before the firewall sees them.
func (s Setup) redirectsDNS(chains []chain) bool {
	return slices.ContainsFunc(chains, func(c chain) bool {
		return c.table() == "ip l2mesh-"+s.TAP && c.Type == nftables.ChainTypeNAT && rules(c.rules).has(func(x expr.Any) bool {
			port, _ := x.(*expr.Immediate)
			return port != nil && len(port.Data) == 2 && binary.BigEndian.Uint16(port.Data) != dnsPort
		})
	})
}

func (s Setup) checkHostChain(c chain, passing rules, chains []chain) []Finding {
	redirected := s.redirectsDNS(chains)
	lan, family := cmp.Or(s.bridge(), s.LAN), c.Table.Family
	host, forwards := cmp.Or(lan, s.TAP), c.hooks(nftables.ChainHookForward)
	routes, bridgeSwitch := s.Gateway, "iptables"
	if family == nftables.TableFamilyIPv6 {
		routes = routes && slices.ContainsFunc(chains, func(c chain) bool { return c.table() == "ip6 l2mesh-"+s.TAP })
		bridgeSwitch = "ip6tables"
	}
	sure := !passing.mayCover(s)
	switch {
	case family == nftables.TableFamilyBridge:
		if lan != "" && forwards && !passing.name(s.TAP) {
			return finding(sure, "the chain %v drops what the bridge forwards; run: sudo nft insert rule %[1]v iifname %[2]s accept; "+
				"sudo nft insert rule %[1]v oifname %[2]s accept", c, s.TAP)
		}
	case familyNames[family] == "":
	case c.hooks(nftables.ChainHookInput) && routes && redirected && !passing.openDNS(host, redirected):
		return finding(sure, "the chain %v drops the mesh's DNS queries, which here reach it on another port than 53; to trust the mesh, run: %s", c, c.opening(host))
	case c.hooks(nftables.ChainHookInput) && routes && !passing.openDNS(host, redirected):
		return finding(sure, "the chain %v drops the mesh's DNS queries; allow port 53 from %s, or to trust the mesh, run: %s", c, host, c.opening(host))
	case passing.name(host):
	case c.hooks(nftables.ChainHookInput):
		return finding(false, "the chain %v drops what it does not know, so other nodes may not reach this one's services; to trust the mesh, run: %s", c, c.opening(host))
	case forwards && routes:
		return finding(sure && !passing.name(s.Uplink), "the chain %v drops what this machine forwards for the mesh; run: %s", c, c.opening(host))
	case forwards && lan != "" && bridgeCalls(bridgeSwitch):
		return finding(sure, "the chain %v drops what %s bridges, since br_netfilter is on, as Docker has it; run: %s", c, lan, c.opening(host))
	}
	return nil
}

func bridgeCalls(tables string) bool {
	return kernel.Sysctl("/proc/sys/net/bridge/bridge-nf-call-" + tables).IsOn()
}

// BridgeFilter returns whether bridged IPv4, and IPv6, pass the firewall.
func BridgeFilter() [2]bool { return [2]bool{bridgeCalls("iptables"), bridgeCalls("ip6tables")} }
