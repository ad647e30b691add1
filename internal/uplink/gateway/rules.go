package gateway

import (
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
)

// A plan is all that the table follows from.
type plan struct {
	mesh, uplink int
	// Queries for the dns addresses go to the forwarder's address and ports.
	dns       []netip.Addr
	forwarder netip.Addr
	udp, tcp  uint16
	// latePorts says that the ports change only between the machine's firewall and the forwarder.
	latePorts bool
	// An answer from the subnets shows nothing of what lies beyond, unless it is from check.
	subnets []netip.Prefix
	check   netip.Addr
	opened  []opening
}

type chain struct {
	name     string
	kind     nftables.ChainType
	hook     *nftables.ChainHook
	priority *nftables.ChainPriority
	rules    []rule
}

type rule struct {
	comment string
	steps   steps
}

func ruleOf(comment string, parts ...steps) rule { return rule{comment, slices.Concat(parts...)} }

// The chains whose counters Observe reads.
const (
	askedChain     = "asked"
	passedChain    = "passed"
	answeredChain  = "answered"
	returningChain = "returning"
	returnedChain  = "returned"
)

// afterFirewalls is a priority.
const afterFirewalls = 1000

func (p plan) chains() []chain {
	in, out := p.portChanges()
	back := slices.Concat(from(p.uplink), to(p.mesh), hasBits(expr.CtKeySTATE, expr.CtStateBitESTABLISHED), count)
	return []chain{
		{"prerouting", nftables.ChainTypeNAT, nftables.ChainHookPrerouting, nftables.ChainPriorityNATDest, p.redirections()},
		{"forward", nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityFilter, p.filter()},
		{"postrouting", nftables.ChainTypeNAT, nftables.ChainHookPostrouting, nftables.ChainPriorityNATSource, []rule{
			ruleOf("share the uplink's address", from(p.mesh), to(p.uplink), steps{&expr.Masq{}}),
		}},
		{askedChain, nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityMangle, p.questions()},
		{passedChain, nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityRef(afterFirewalls), []rule{
			ruleOf("has passed the machine's firewall", from(p.mesh), to(p.uplink), count),
		}},
		{answeredChain, nftables.ChainTypeFilter, nftables.ChainHookPrerouting, nftables.ChainPriorityMangle, p.answers()},
		{returningChain, nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityMangle, []rule{ruleOf("an answer for the mesh", back)}},
		{returnedChain, nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityRef(afterFirewalls), []rule{
			ruleOf("has passed the machine's firewall", back),
		}},
		{"input", nftables.ChainTypeFilter, nftables.ChainHookInput, nftables.ChainPriorityRef(afterFirewalls), in},
		{"output", nftables.ChainTypeFilter, nftables.ChainHookOutput, nftables.ChainPriorityRef(*nftables.ChainPriorityRaw - 1), out},
	}
}

func (p plan) redirections() (rules []rule) {
	udp, tcp := p.udp, p.tcp
	if p.latePorts {
		udp, tcp = dnsforward.Port, dnsforward.Port
	}
	for _, address := range p.dns {
		rules = append(rules,
			ruleOf("DNS goes to the daemon", from(p.mesh), addressedTo(address, unix.IPPROTO_UDP, dnsforward.Port), redirect(p.forwarder, udp)),
			ruleOf("DNS goes to the daemon", from(p.mesh), addressedTo(address, unix.IPPROTO_TCP, dnsforward.Port), redirect(p.forwarder, tcp)))
	}
	return rules
}

// portChanges let the machine's firewall and connection tracking see port 53, both ways, as with any DNS server.
func (p plan) portChanges() (in, out []rule) {
	if !p.latePorts {
		return nil, nil
	}
	for _, s := range []struct {
		protocol byte
		port     uint16
	}{{unix.IPPROTO_UDP, p.udp}, {unix.IPPROTO_TCP, p.tcp}} {
		in = append(in, ruleOf("DNS goes to the daemon",
			from(p.mesh), addressedTo(p.forwarder, s.protocol, dnsforward.Port), setPort(s.protocol, destinationPort, s.port)))
		out = append(out, ruleOf("DNS comes from the daemon",
			to(p.mesh), within(source, netip.PrefixFrom(p.forwarder, 32)), hasPort(s.protocol, sourcePort, s.port), setPort(s.protocol, sourcePort, dnsforward.Port)))
	}
	return in, out
}

// questions counts what should get an answer. Other UDP may be a stream that needs none.
func (p plan) questions() (rules []rule) {
	rules = []rule{ruleOf("within the mesh", to(p.mesh), accept)}
	for _, subnet := range p.subnets {
		rules = append(rules, ruleOf("not for beyond the uplink", within(destination, subnet), accept))
	}
	const ntp, quic = 123, 443
	for _, kind := range []steps{
		carries(unix.IPPROTO_TCP), slices.Concat(carries(unix.IPPROTO_ICMP), isEchoRequest()),
		hasPort(unix.IPPROTO_UDP, destinationPort, dnsforward.Port), hasPort(unix.IPPROTO_UDP, destinationPort, ntp), hasPort(unix.IPPROTO_UDP, destinationPort, quic),
	} {
		rules = append(rules, ruleOf("wants an answer", from(p.mesh), kind, count, accept))
	}
	return rules
}

// answers counts those for the mesh and for the machine. ICMP errors are none.
func (p plan) answers() (rules []rule) {
	answer := slices.Concat(from(p.uplink), hasBits(expr.CtKeySTATE, expr.CtStateBitESTABLISHED), count, accept)
	if p.check.IsValid() {
		rules = append(rules, ruleOf("an answer of the checked host", within(source, netip.PrefixFrom(p.check, 32)), answer))
	}
	for _, subnet := range p.subnets {
		rules = append(rules, ruleOf("not from beyond the uplink", within(source, subnet), accept))
	}
	return append(rules, ruleOf("an answer", answer))
}

// filter ends with the fences. An accept here leaves the machine's other tables their say.
func (p plan) filter() []rule {
	out, in := slices.Concat(from(p.mesh), to(p.uplink)), slices.Concat(from(p.uplink), to(p.mesh))
	rules := []rule{
		ruleOf("fit TCP to the uplink", out, clampMSS()),
		ruleOf("fit TCP to the uplink", in, clampMSS()),
		ruleOf("answers", hasBits(expr.CtKeySTATE, expr.CtStateBitESTABLISHED|expr.CtStateBitRELATED), accept),
		ruleOf("the way out", out, hasBits(expr.CtKeySTATE, expr.CtStateBitNEW), accept),
		ruleOf("what NAT cannot follow would show the mesh's addresses", out, drop),
	}
	for _, o := range p.opened {
		rules = append(rules, ruleOf(o.String(), from(o.index), drop))
	}
	const destinationNAT = 1 << 5 // IPS_DST_NAT
	return append(rules,
		ruleOf("the machine's own port forwards", in, hasBits(expr.CtKeySTATUS, destinationNAT), accept),
		ruleOf("no other way in", in, drop))
}
