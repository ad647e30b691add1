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
	opened    []opening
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

func (p plan) chains() []chain {
	return []chain{
		{"prerouting", nftables.ChainTypeNAT, nftables.ChainHookPrerouting, nftables.ChainPriorityNATDest, p.redirections()},
		{"forward", nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityFilter, p.filter()},
		{"postrouting", nftables.ChainTypeNAT, nftables.ChainHookPostrouting, nftables.ChainPriorityNATSource, []rule{
			ruleOf("share the uplink's address", from(p.mesh), to(p.uplink), steps{&expr.Masq{}}),
		}},
	}
}

func (p plan) redirections() (rules []rule) {
	for _, address := range p.dns {
		rules = append(rules,
			ruleOf("DNS goes to the daemon", from(p.mesh), addressedTo(address, unix.IPPROTO_UDP, dnsforward.Port), redirect(p.forwarder, p.udp)),
			ruleOf("DNS goes to the daemon", from(p.mesh), addressedTo(address, unix.IPPROTO_TCP, dnsforward.Port), redirect(p.forwarder, p.tcp)))
	}
	return rules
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
