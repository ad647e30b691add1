package gateway

import (
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/internal/host/nft"
	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
)

// A plan is all that the table follows from.
type plan struct {
	ipv6         bool
	mesh, uplink int
	// Queries for the dns addresses go to the forwarder's address and ports.
	dns       []netip.Addr
	forwarder netip.Addr
	udp, tcp  uint16
	// latePorts says that the ports change only between the machine's firewall and the forwarder.
	latePorts bool
	// addresses are the uplink's. Answers for them may come in on another interface in its LAN.
	addresses []netip.Addr
	// An answer from the subnets shows nothing of what lies beyond, unless it is from check.
	subnets []netip.Prefix
	check   netip.Addr
	// The fences go before and after the rule that drops the uplink's other packets for the mesh.
	before, after []nft.Rule
	bridges       []bridge
}

// The chains whose counters Observe reads.
const (
	offeredChain   = "offered"
	admittedChain  = "admitted"
	askedChain     = "asked"
	passedChain    = "passed"
	answeredChain  = "answered"
	arrivingChain  = "arriving"
	routedChain    = "routed"
	returningChain = "returning"
	returnedChain  = "returned"
	elsewhereChain = "elsewhere"
	astrayChain    = "astray"
)

// The priorities around the machine's own rules. The first follows connection tracking.
const beforeFirewalls, afterFirewalls = -199, 1000

// beforeRaw also precedes the rules that come before connection tracking, as those against spoofing do.
const beforeRaw = -1000

// private are the networks that the machine's other LANs may have.
var private = []netip.Prefix{
	netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("172.16.0.0/12"), netip.MustParsePrefix("192.168.0.0/16"),
}

var established = nft.HasBits(expr.CtKeySTATE, expr.CtStateBitESTABLISHED)

func (p plan) chains() []nft.Chain {
	const sourceNAT = 1 << 4 // IPS_SRC_NAT
	in, out := p.portChanges()
	back := slices.Concat(nft.From(p.uplink), nft.To(p.mesh), established, nft.Count)
	underNAT := slices.Concat(established, nft.HasBits(expr.CtKeySTATUS, sourceNAT), nft.Count)
	translated := slices.Concat(nft.From(p.uplink), underNAT)
	chains := []nft.Chain{
		nft.NAT("prerouting", nftables.ChainHookPrerouting, *nftables.ChainPriorityNATDest, p.redirections()...),
		nft.Filter("forward", nftables.ChainHookForward, *nftables.ChainPriorityFilter, p.filter()...),
		nft.NAT("postrouting", nftables.ChainHookPostrouting, *nftables.ChainPriorityNATSource,
			nft.RuleOf("share the uplink's address", nft.From(p.mesh), nft.To(p.uplink), nft.Steps{&expr.Masq{}})),
		nft.Filter("input", nftables.ChainHookInput, afterFirewalls, append(in, nft.RuleOf("guests only pass through", p.fromGuest(), nft.Drop))...),
		nft.Filter("output", nftables.ChainHookOutput, *nftables.ChainPriorityRaw-1, out...),
	}
	if p.ipv6 {
		return chains
	}
	return append(chains,
		nft.Filter(offeredChain, nftables.ChainHookPrerouting, beforeRaw, p.earlyQuestions()...),
		nft.Filter(admittedChain, nftables.ChainHookPrerouting, afterFirewalls, nft.RuleOf("has passed the rules before routing", nft.From(p.mesh), nft.Count)),
		nft.Filter(askedChain, nftables.ChainHookForward, *nftables.ChainPriorityMangle, p.questions()...),
		nft.Filter(passedChain, nftables.ChainHookForward, afterFirewalls, nft.RuleOf("has passed the machine's firewall", nft.From(p.mesh), nft.To(p.uplink), nft.Count)),
		nft.Filter(answeredChain, nftables.ChainHookPrerouting, *nftables.ChainPriorityMangle, p.answers()...),
		nft.Filter(arrivingChain, nftables.ChainHookPrerouting, beforeFirewalls, nft.RuleOf("an answer to be forwarded", translated)),
		nft.Filter(astrayChain, nftables.ChainHookPrerouting, beforeFirewalls, append(p.usualWays(), p.toUplink("an answer on another interface", underNAT)...)...),
		nft.Filter(routedChain, nftables.ChainHookForward, beforeFirewalls, nft.RuleOf("has passed any check of the reverse path", translated)),
		nft.Filter(returningChain, nftables.ChainHookForward, *nftables.ChainPriorityMangle, nft.RuleOf("an answer for the mesh", back)),
		nft.Filter(returnedChain, nftables.ChainHookForward, afterFirewalls, nft.RuleOf("has passed the machine's firewall", back)),
		nft.Filter(elsewhereChain, nftables.ChainHookForward, afterFirewalls, p.answersByOtherWays()...))
}

func (p plan) fromGuest() nft.Steps {
	return slices.Concat(nft.From(p.mesh), nft.HasDSCP(guests.DSCP, p.ipv6))
}

// guestRules keep guests to what lies beyond the uplink. Their own node stops what is for a private address, but
// cannot know the public IPv6 prefix of the uplink's LAN.
func (p plan) guestRules() (rules []nft.Rule) {
	for _, subnet := range p.subnets {
		if p.ipv6 {
			rules = append(rules, nft.RuleOf("guests stay off the uplink's LAN", p.fromGuest(), nft.Within(nft.Destination, subnet), nft.Drop))
		}
	}
	return append(rules, nft.RuleOf("guests have no other way", p.fromGuest(), nft.NotTo(p.uplink), nft.Drop))
}

func (p plan) redirections() (rules []nft.Rule) {
	udp, tcp := p.udp, p.tcp
	if p.latePorts {
		udp, tcp = dnsforward.Port, dnsforward.Port
	}
	for _, address := range p.dns {
		rules = append(rules,
			nft.RuleOf("DNS goes to the daemon", nft.From(p.mesh), nft.AddressedTo(address, unix.IPPROTO_UDP, dnsforward.Port), nft.Redirect(p.forwarder, udp)),
			nft.RuleOf("DNS goes to the daemon", nft.From(p.mesh), nft.AddressedTo(address, unix.IPPROTO_TCP, dnsforward.Port), nft.Redirect(p.forwarder, tcp)))
	}
	return rules
}

// portChanges let the machine's firewall and connection tracking see port 53, both ways, as with any DNS server.
func (p plan) portChanges() (in, out []nft.Rule) {
	if !p.latePorts {
		return nil, nil
	}
	in = []nft.Rule{nft.RuleOf("DNS goes to the daemon", nft.From(p.mesh), nft.AddressedTo(p.forwarder, unix.IPPROTO_UDP, dnsforward.Port),
		nft.Unchecked, nft.SetPort(unix.IPPROTO_NONE, nft.Destination, p.udp))}
	for _, s := range []struct {
		protocol byte
		port     uint16
	}{{unix.IPPROTO_UDP, p.udp}, {unix.IPPROTO_TCP, p.tcp}} {
		in = append(in, nft.RuleOf("DNS goes to the daemon",
			nft.From(p.mesh), nft.AddressedTo(p.forwarder, s.protocol, dnsforward.Port), nft.SetPort(s.protocol, nft.Destination, s.port)))
		out = append(out, nft.RuleOf("DNS comes from the daemon",
			nft.To(p.mesh), nft.Has(nft.Source, p.forwarder), nft.HasPort(s.protocol, nft.Source, s.port), nft.SetPort(s.protocol, nft.Source, dnsforward.Port)))
	}
	return in, out
}

// earlyQuestions counts them before their route is known: those for public addresses, and the DNS queries that come first.
func (p plan) earlyQuestions() []nft.Rule {
	return p.countQuestions(nil, nft.RuleOf("a DNS query", nft.From(p.mesh), nft.AddressedTo(p.forwarder, unix.IPPROTO_UDP, dnsforward.Port), nft.Count, nft.Accept))
}

func (p plan) questions() []nft.Rule {
	return p.countQuestions(nft.NotTo(p.uplink), nft.RuleOf("within the mesh", nft.To(p.mesh), nft.Accept))
}

// countQuestions adds the rules that count what should get an answer, but not for a private network that is reached
// elsewhere. Other UDP may be a stream that needs none.
func (p plan) countQuestions(elsewhere nft.Steps, rules ...nft.Rule) []nft.Rule {
	for _, subnet := range p.subnets {
		rules = append(rules, nft.RuleOf("not for beyond the uplink", nft.Within(nft.Destination, subnet), nft.Accept))
	}
	for _, network := range private {
		rules = append(rules, nft.RuleOf("for another LAN", elsewhere, nft.Within(nft.Destination, network), nft.Accept))
	}
	const ntp, quic = 123, 443
	for _, kind := range []nft.Steps{
		nft.Carries(unix.IPPROTO_TCP), nft.HasType(unix.IPPROTO_ICMP, byte(ipv4.ICMPTypeEcho)),
		nft.HasPort(unix.IPPROTO_UDP, nft.Destination, dnsforward.Port), nft.HasPort(unix.IPPROTO_UDP, nft.Destination, ntp), nft.HasPort(unix.IPPROTO_UDP, nft.Destination, quic),
	} {
		rules = append(rules, nft.RuleOf("wants an answer", nft.From(p.mesh), kind, nft.Count, nft.Accept))
	}
	return rules
}

// answers counts those for the mesh and for the machine. ICMP errors are none.
func (p plan) answers() (rules []nft.Rule) {
	answer := slices.Concat(established, nft.Count, nft.Accept)
	if p.check.IsValid() {
		rules = p.toUplink("an answer of the checked host", slices.Concat(nft.Has(nft.Source, p.check), answer))
		rules = append(rules, nft.RuleOf("an answer of the checked host", nft.Has(nft.Source, p.check), nft.From(p.uplink), answer))
	}
	for _, subnet := range p.subnets {
		rules = append(rules, nft.RuleOf("not from beyond the uplink", nft.Within(nft.Source, subnet), nft.Accept))
	}
	rules = append(rules, nft.RuleOf("an answer", nft.From(p.uplink), answer))
	return slices.Concat(rules, p.usualWays(), otherLANs(), p.toUplink("an answer on another interface", answer))
}

func (p plan) toUplink(comment string, steps nft.Steps) (rules []nft.Rule) {
	for _, address := range p.addresses {
		rules = append(rules, nft.RuleOf(comment, nft.Has(nft.Destination, address), steps))
	}
	return rules
}

func otherLANs() (rules []nft.Rule) {
	for _, network := range private {
		rules = append(rules, nft.RuleOf("from another LAN", nft.Within(nft.Source, network), nft.Accept))
	}
	return rules
}

func (p plan) usualWays() []nft.Rule {
	return []nft.Rule{nft.RuleOf("not another way", nft.From(p.uplink), nft.Accept), nft.RuleOf("not another way", nft.From(p.mesh), nft.Accept)}
}

// answersByOtherWays counts those over a second line, to which the machine's own rules have sent the mesh's packets.
func (p plan) answersByOtherWays() []nft.Rule {
	return append(slices.Concat(p.usualWays(), otherLANs()), nft.RuleOf("an answer by another way", nft.To(p.mesh), established, nft.Count))
}

// filter ends with the fences. An accept here leaves the machine's other tables their say.
func (p plan) filter() []nft.Rule {
	out, in := slices.Concat(nft.From(p.mesh), nft.To(p.uplink)), slices.Concat(nft.From(p.uplink), nft.To(p.mesh))
	const destinationNAT = 1 << 5 // IPS_DST_NAT
	return slices.Concat(bridged(p.bridges), p.guestRules(), []nft.Rule{
		nft.RuleOf("fit TCP to the uplink", out, nft.ClampMSS()),
		nft.RuleOf("fit TCP to the uplink", in, nft.ClampMSS()),
		nft.RuleOf("answers", nft.HasBits(expr.CtKeySTATE, expr.CtStateBitESTABLISHED|expr.CtStateBitRELATED), nft.Accept),
		nft.RuleOf("the way out", out, nft.HasBits(expr.CtKeySTATE, expr.CtStateBitNEW), nft.Accept),
		nft.RuleOf("what NAT cannot follow would show the mesh's addresses", out, nft.Drop),
		nft.RuleOf("the machine's own port forwards", in, nft.HasBits(expr.CtKeySTATUS, destinationNAT), nft.Accept),
	}, p.before, []nft.Rule{
		nft.RuleOf("no other way in", in, nft.Drop),
	}, p.after)
}
