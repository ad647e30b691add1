package conflict

import (
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// maxSteps bounds the rules of one walk, since jumps multiply them.
const maxSteps = 10_000

// A walk takes a packet through a chain in the order of its rules, as the kernel does. Where it is not known whether
// a rule holds, it goes both ways: the main way passes over the rule, and a side way follows it.
type walk struct {
	packet
	from  chain
	all   []chain
	steps int
	// dropped says that the main way ends in a drop: by the culprit, or else by the policy.
	dropped bool
	culprit *nftables.Rule
	// passed says that some way ends in an accept.
	passed bool
	// met are the rules that may hold and do not drop.
	met []*nftables.Rule
}

func (c chain) walk(p packet, all []chain) *walk {
	marks := func(r *nftables.Rule) bool {
		return r == unread || has(r, setsMark) && max(p.meets(r, 0), p.meets(r, 0xff)) != no
	}
	p.unmarked = !slices.ContainsFunc(all, func(c chain) bool { return slices.ContainsFunc(c.rules, marks) })
	w := &walk{packet: p, from: c, all: all}
	if end := w.follow(c.rules, yes); c.Policy != nil && *c.Policy == nftables.ChainPolicyDrop {
		w.dropped = w.dropped || end == yes
	} else {
		w.passed = w.passed || end != no
	}
	return w
}

// drops is yes if every way ends so, and perhaps if the main one does. A drop on a side way, as by a list of
// banned addresses, is taken to be meant for others.
func (w *walk) drops() match {
	if w.dropped && w.passed {
		return perhaps
	}
	return matchIf(w.dropped)
}

// follow takes yes for the main way and perhaps for a side way, and returns on which the packet comes back, if any.
func (w *walk) follow(rules []*nftables.Rule, way match) (back match) {
	for _, r := range rules {
		if w.steps++; w.steps > maxSteps {
			w.passed = true
			return no
		}
		verdict, holds := w.verdict(r), no
		if verdict.Kind != expr.VerdictContinue {
			holds = min(w.meets(r, 0), w.meets(r, 0xff)) // for both ends of the subnets
		}
		if holds == no {
			continue
		}
		if verdict.Kind != expr.VerdictDrop {
			w.met = append(w.met, r)
		}
		taken, next := min(way, holds), no
		switch verdict.Kind {
		case expr.VerdictDrop:
			if taken == yes {
				w.dropped, w.culprit = true, r
			}
		case expr.VerdictReturn: // the main way too, since a chain that sorts out bad packets returns the usual ones
			back, way = max(back, way), perhaps
		case expr.VerdictGoto:
			back = max(back, w.follow(w.from.rulesOf(verdict.Chain, w.all), taken))
		case expr.VerdictJump:
			next = w.follow(w.from.rulesOf(verdict.Chain, w.all), taken)
		default:
			w.passed = true
		}
		if holds == yes {
			if way = next; way == no {
				break
			}
		}
	}
	return max(back, way)
}

// verdict returns what a rule does to the packet if it holds.
func (w *walk) verdict(r *nftables.Rule) expr.Verdict {
	if w.needsTracking && has(r, untracks) {
		return expr.Verdict{Kind: expr.VerdictDrop}
	}
	for _, x := range r.Exprs {
		target, _ := x.(*expr.Target)
		if _, rejects := x.(*expr.Reject); rejects || target != nil && target.Name == "REJECT" {
			return expr.Verdict{Kind: expr.VerdictDrop}
		}
		if _, queues := x.(*expr.Queue); queues || target != nil && target.Name == "NFQUEUE" {
			return expr.Verdict{Kind: expr.VerdictAccept} // a program decides, and the chain has no further say
		}
		if verdict, ok := x.(*expr.Verdict); ok {
			return *verdict
		}
	}
	return expr.Verdict{Kind: expr.VerdictContinue}
}

func has(r *nftables.Rule, kind func(expr.Any) bool) bool {
	return r != nil && slices.ContainsFunc(r.Exprs, kind)
}
