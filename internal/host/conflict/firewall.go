package conflict

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// The check knows the usual shapes of a firewall: a chain that ends by dropping and neither names our interface nor
// accepts its packets, a rule that surely drops a gateway's packets before any may accept them, and one that drops our ethertype.

// Firewall looks at nftables, and so at iptables unless they are the legacy ones.
func (s Setup) Firewall() (findings []Finding, _ error) {
	chains, err := readChains()
	for _, c := range chains {
		if c.Hooknum == nil {
			continue
		}
		passing := slices.DeleteFunc(c.reached(chains), drops)
		var found []Finding
		if c.Table.Family == nftables.TableFamilyNetdev {
			found = s.checkLinkChain(c, passing)
		} else if !s.RelayOnly && !strings.HasPrefix(c.Table.Name, "l2mesh-") {
			found = s.checkHostChain(c, passing, chains)
		}
		if found != nil && slices.Contains(passing, unread) {
			found = finding(false, "unless rules that l2mesh cannot read prevent it, %s", found[0].Text)
		}
		findings = append(findings, found...)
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
	lan, family := s.lanBridge(), c.Table.Family
	host, forwards := cmp.Or(lan, s.TAP), c.hooks(nftables.ChainHookForward)
	routes, bridgeSwitch := s.Gateway, "iptables"
	if family == nftables.TableFamilyIPv6 {
		routes = routes && slices.ContainsFunc(chains, func(c chain) bool { return c.table() == "ip6 l2mesh-"+s.TAP })
		bridgeSwitch = "ip6tables"
	}
	usual := s.traffic(c, host, routes)
	const clientPort = 49152
	query := usual
	if query.protocol, query.ports[0] = unix.IPPROTO_UDP, clientPort; !redirected {
		query.ports[1] = dnsPort
	}
	closed, toUs := c.closed(), query
	toUs.destination = netip.Prefix{} // a rule may name the gateway's own address
	stops := func(hook *nftables.ChainHook, p packet) bool { return routes && c.hooks(hook) && c.stops(p, chains) }
	stopsQueries := stops(nftables.ChainHookInput, toUs)
	sure := stopsQueries || !passing.mayCover(s.Subnet) && passing.pass(usual) != yes
	dropsQueries := stopsQueries || closed && c.hooks(nftables.ChainHookInput) && routes && !passing.openDNS(host, redirected) && passing.pass(query) != yes
	const dropsForwarded = "the chain %v drops what this machine forwards for the mesh; run: %s"
	const dropsAnswers = "the chain %v drops the answers to the mesh's DNS queries; run: %s"
	switch {
	case family == nftables.TableFamilyBridge:
		if usual.in, usual.out = device(s.TAP), device(s.LAN); closed && lan != "" && forwards && !passing.name(s.TAP) && passing.pass(usual) != yes {
			return finding(sure, "the chain %v drops what the bridge forwards; run: sudo nft insert rule %[1]v iifname %[2]s accept; "+
				"sudo nft insert rule %[1]v oifname %[2]s accept", c, s.TAP)
		}
	case familyNames[family] == "":
	case dropsQueries && redirected:
		return finding(sure, "the chain %v drops the mesh's DNS queries, which here reach it on another port than 53; to trust the mesh, run: %s", c, c.opening(host))
	case dropsQueries:
		return finding(sure, "the chain %v drops the mesh's DNS queries; allow port 53 from %s, or to trust the mesh, run: %s", c, host, c.opening(host))
	case stops(nftables.ChainHookForward, usual):
		return finding(true, dropsForwarded, c, c.opening(host))
	case stops(nftables.ChainHookForward, usual.reply()), closed && forwards && routes && passing.pass(usual) == yes && passing.pass(usual.reply()) == no:
		return finding(true, "the chain %v drops the answers to what this machine forwards for the mesh; run: %s", c, c.opening(host))
	case stops(nftables.ChainHookOutput, query.reply()):
		return finding(true, dropsAnswers, c, c.opening(host))
	case !closed, passing.name(host), rules(c.rules).pass(usual) == yes:
	case c.hooks(nftables.ChainHookOutput) && routes && passing.pass(query.reply()) == no:
		return finding(true, dropsAnswers, c, c.opening(host))
	case c.hooks(nftables.ChainHookOutput):
		return finding(false, "the chain %v drops what it does not know, so this machine may not reach other nodes; to trust the mesh, run: %s", c, c.opening(host))
	case c.hooks(nftables.ChainHookInput):
		return finding(false, "the chain %v drops what it does not know, so other nodes may not reach this one's services; to trust the mesh, run: %s", c, c.opening(host))
	case forwards && routes:
		return finding(sure && !passing.name(s.Uplink), dropsForwarded, c, c.opening(host))
	case forwards && lan != "" && bridgeCalls(bridgeSwitch):
		return finding(sure, "the chain %v drops what %s bridges, since br_netfilter is on, as Docker has it; run: %s", c, lan, c.opening(host))
	}
	return nil
}

// traffic returns the start of a TCP connection, as it reaches a chain from the mesh or on the way there.
func (s Setup) traffic(c chain, host string, routes bool) packet {
	subnet, beyond := s.Subnet, netip.MustParsePrefix("198.51.100.1/32")
	if c.Table.Family == nftables.TableFamilyIPv6 {
		subnet, beyond = ipv6Subnet(host), netip.MustParsePrefix("2001:db8::1/128")
	}
	p := packet{in: device(host), out: device(host), source: subnet, destination: subnet, protocol: unix.IPPROTO_TCP, state: expr.CtStateBitNEW}
	if routes && c.hooks(nftables.ChainHookForward) {
		p.out, p.destination = device(s.Uplink), beyond
	}
	return p
}

// device has only the name of an interface that does not exist yet.
func device(name string) netlink.LinkAttrs {
	if link, err := netlink.LinkByName(name); err == nil {
		return *link.Attrs()
	}
	return netlink.LinkAttrs{Name: name}
}

// ipv6Subnet returns an interface's first, or else that of all unique local addresses.
func ipv6Subnet(name string) netip.Prefix {
	addresses, _ := netlink.AddrList(&netlink.Device{LinkAttrs: device(name)}, netlink.FAMILY_V6) // an error shows none
	for _, a := range addresses {
		if subnet, err := netip.ParsePrefix(a.IPNet.String()); err == nil && a.IP.IsGlobalUnicast() {
			return subnet
		}
	}
	return netip.MustParsePrefix("fd00::/8")
}

func bridgeCalls(tables string) bool {
	return kernel.Sysctl("/proc/sys/net/bridge/bridge-nf-call-" + tables).IsOn()
}

// BridgeFilter returns whether bridged IPv4, and IPv6, pass the firewall.
func BridgeFilter() [2]bool { return [2]bool{bridgeCalls("iptables"), bridgeCalls("ip6tables")} }
