package conflict

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// The ports of the packets that stand for the mesh's traffic.
const dnsPort, webPort, clientPort = 53, 443, 49152

// These stand for the internet, and nothing is sent to them. Addresses for documentation would not do, since routers bar those as bogons.
var beyond4, beyond6 = netip.MustParsePrefix("198.51.101.1/32"), netip.MustParsePrefix("2001:db9::1/128")

// Firewall looks at nftables, and so at iptables unless they are the legacy ones.
func (s Setup) Firewall() (findings []Finding, _ error) {
	chains, err := readChains()
	for _, c := range chains {
		switch {
		case c.Hooknum == nil, familyNames[c.Table.Family] == "":
		case c.Table.Family == nftables.TableFamilyNetdev:
			findings = append(findings, s.checkLinkChain(c, chains)...)
		case !s.RelayOnly && !strings.HasPrefix(c.Table.Name, "l2mesh-"):
			findings = append(findings, s.checkHostChain(c, chains)...)
		}
	}
	return findings, err
}

// A probe is a packet that a chain should pass, with what to say if it does not.
type probe struct {
	packet
	// loss goes on from "the chain drops", and remedy is a command. Without one, only notrack counts.
	loss, remedy string
	// vital says that the mesh needs it. Otherwise the drop may be what the user wants.
	vital bool
}

// checkHostChain returns the first sure loss of something vital, or else the first other one.
func (s Setup) checkHostChain(c chain, chains []chain) (found []Finding) {
	probes := s.probes(c, chains, c.Table.Family == nftables.TableFamilyIPv6)
	if c.Table.Family == nftables.TableFamilyINet && (c.hooks(nftables.ChainHookForward) || c.hooks(nftables.ChainHookPrerouting)) {
		probes = append(probes, s.probes(c, chains, true)...)
	}
	for _, p := range probes {
		w := c.walk(p.packet, chains)
		if p.protocol == unix.IPPROTO_TCP && has(w.culprit, mayReadPort) {
			continue // our port stands for all, and the rule is meant for some
		}
		only := map[bool]string{true: ", of IPv6,"}[c.Table.Family == nftables.TableFamilyINet && p.source.Addr().Is6()]
		text := fmt.Sprintf("the chain %v drops%s %s run: %s", c, only, p.loss, p.remedy)
		if r := w.culprit; p.needsTracking && has(r, untracks) {
			text = fmt.Sprintf("a notrack rule in the chain %s %s keeps the mesh's traffic from the gateway's NAT; narrow it, or run: "+
				"sudo nft delete rule %[1]s %[2]s handle %[3]d", c.table(), r.Chain.Name, r.Handle)
		} else if !w.dropped || p.remedy == "" {
			continue
		}
		if p.vital && w.drops() == yes {
			return finding(true, "%s", text)
		}
		if found == nil {
			found = finding(false, "%s%s", map[bool]string{true: "unless a rule that l2mesh cannot judge prevents it, "}[p.vital], text)
		}
	}
	return found
}

// probes returns the kinds of the mesh's traffic that pass a chain.
func (s Setup) probes(c chain, chains []chain, ipv6 bool) (probes []probe) {
	lan := s.lanBridge()
	host, routes, bridgeSwitch := cmp.Or(lan, s.TAP), s.Gateway, "iptables"
	subnet, beyond := cmp.Or(s.Subnet, netip.MustParsePrefix("0.0.0.0/0")), beyond4
	hasTable := func(family string) bool {
		return slices.ContainsFunc(chains, func(c chain) bool { return c.table() == family+" l2mesh-"+s.TAP })
	}
	if ipv6 {
		routes = routes && hasTable("ip6")
		subnet, beyond, bridgeSwitch = ipv6Subnet(host), beyond6, "ip6tables"
	}
	inside := packet{in: device(host), out: device(host), source: subnet, destination: subnet, protocol: unix.IPPROTO_TCP, state: expr.CtStateBitNEW}
	query, outward := inside, inside
	query.protocol, query.ports = unix.IPPROTO_UDP, [2]uint16{clientPort, s.queryPort(chains)}
	query.redirected = query.ports[1] != dnsPort
	outward.out, outward.destination, outward.ports = device(s.Uplink), beyond, [2]uint16{clientPort, webPort}
	add := func(passes bool, p packet, vital bool, loss string) {
		if passes {
			probes = append(probes, probe{p, loss, c.opening(host), vital})
		}
	}
	const forwarded, trust = "what this machine forwards for the mesh;", " to trust the mesh,"
	switch {
	case c.Table.Family == nftables.TableFamilyBridge:
		if lan != "" && c.hooks(nftables.ChainHookForward) {
			inside.in, inside.out, inside.ports, inside.etherType = device(s.TAP), device(map[bool]string{true: s.LAN}[s.LAN != lan]), outward.ports, unix.ETH_P_IP
			return []probe{{inside, "what the bridge forwards;", c.opening(s.TAP), true}}
		}
	case c.hooks(nftables.ChainHookPrerouting) && routes && c.Type != nftables.ChainTypeNAT:
		answer := outward.reply()
		outward.out, answer.out, answer.destination, answer.ports[1] = netlink.LinkAttrs{}, netlink.LinkAttrs{}, netip.Prefix{}, 0
		if c.Priority != nil && *c.Priority < *nftables.ChainPriorityConntrack {
			outward.state, outward.needsTracking, answer.state, answer.needsTracking = 0, true, 0, true
		}
		return []probe{{outward, forwarded, c.opening(host), true}, {packet: answer, vital: true}}
	case c.hooks(nftables.ChainHookInput):
		add(routes && query.redirected, query, true, "the mesh's DNS queries, which here reach it on another port than 53;"+trust)
		add(routes && !query.redirected, query, true, "the mesh's DNS queries; allow port 53 from "+host+", or"+trust)
		add(true, inside, false, "what it does not know, so other nodes may not reach this one's services;"+trust)
	case c.hooks(nftables.ChainHookOutput):
		add(routes, query.reply(), true, "the answers to the mesh's DNS queries;")
		add(true, inside, false, "what it does not know, so this machine may not reach other nodes;"+trust)
	case c.hooks(nftables.ChainHookForward):
		inside.ports = outward.ports
		add(routes, outward, true, forwarded)
		add(routes, outward.reply(), true, "the answers to "+forwarded)
		guestsLeaveHere := routes && hasTable("bridge") // and so need nothing bridged
		add(!guestsLeaveHere && lan != "" && bridgeCalls(bridgeSwitch), inside, true, "what "+lan+" bridges, since br_netfilter is on, as Docker has it;")
	}
	return probes
}

// queryPort returns the one that the gateway's table gives DNS queries before the firewall sees them.
func (s Setup) queryPort(chains []chain) uint16 {
	for _, c := range chains {
		if c.table() != "ip l2mesh-"+s.TAP || c.Type != nftables.ChainTypeNAT || len(c.rules) == 0 {
			continue
		}
		for _, x := range c.rules[0].Exprs { // that for UDP
			if port, ok := x.(*expr.Immediate); ok && len(port.Data) == 2 {
				return binary.BigEndian.Uint16(port.Data)
			}
		}
	}
	return dnsPort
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
