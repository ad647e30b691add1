package conflict

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

var familyNames = map[nftables.TableFamily]string{
	nftables.TableFamilyINet: "inet", nftables.TableFamilyIPv4: "ip", nftables.TableFamilyIPv6: "ip6",
	nftables.TableFamilyNetdev: "netdev", nftables.TableFamilyBridge: "bridge",
}

type chain struct {
	*nftables.Chain
	rules []*nftables.Rule
}

func (c chain) table() string  { return familyNames[c.Table.Family] + " " + c.Table.Name }
func (c chain) String() string { return c.table() + " " + c.Name }

func (c chain) hooks(hook *nftables.ChainHook) bool { return c.Hooknum != nil && *c.Hooknum == *hook }

// closed reports whether the chain drops what no rule has accepted.
func (c chain) closed() bool {
	return c.Policy != nil && *c.Policy == nftables.ChainPolicyDrop ||
		slices.ContainsFunc(c.rules, func(r *nftables.Rule) bool { return drops(r) && !slices.ContainsFunc(r.Exprs, isCondition) })
}

func isCondition(x expr.Any) bool {
	switch x.(type) {
	case *expr.Counter, *expr.Log, *expr.Verdict, *expr.Reject, *expr.Target:
		return false
	}
	return true
}

func drops(r *nftables.Rule) bool {
	return slices.ContainsFunc(r.Exprs, func(x expr.Any) bool {
		verdict, _ := x.(*expr.Verdict)
		target, _ := x.(*expr.Target)
		_, rejects := x.(*expr.Reject)
		return rejects || verdict != nil && verdict.Kind == expr.VerdictDrop || target != nil && target.Name == "REJECT"
	})
}

// compares reports whether a rule asks for a value.
func compares(r *nftables.Rule, value []byte) bool {
	return slices.ContainsFunc(r.Exprs, func(x expr.Any) bool {
		c, _ := x.(*expr.Cmp)
		return c != nil && c.Op == expr.CmpOpEq && bytes.Equal(bytes.TrimRight(c.Data, "\x00"), bytes.TrimRight(value, "\x00"))
	})
}

// reached returns the rules of a chain, and of those that it can jump to.
func (c chain) reached(all []chain) []*nftables.Rule {
	rules, seen := slices.Clone(c.rules), map[string]bool{}
	for i := 0; i < len(rules); i++ {
		for _, x := range rules[i].Exprs {
			if jump, ok := x.(*expr.Verdict); ok && jump.Chain != "" && !seen[jump.Chain] {
				seen[jump.Chain] = true
				rules = append(rules, c.rulesOf(jump.Chain, all)...)
			}
		}
	}
	return rules
}

// rulesOf returns those of another chain in the same table.
func (c chain) rulesOf(name string, all []chain) []*nftables.Rule {
	if at := slices.IndexFunc(all, func(to chain) bool { return to.Name == name && to.table() == c.table() }); at >= 0 {
		return all[at].rules
	}
	return nil
}

// stops reports whether a rule surely drops a packet before any other may accept it.
func (c chain) stops(p packet, all []chain) bool {
	budget := 10_000 // of rules, since jumps multiply them
	// follow returns yes if the packet is dropped, perhaps if it may pass, and no if it goes back to the calling chain.
	var follow func([]*nftables.Rule) match
	follow = func(rs []*nftables.Rule) match {
		for _, r := range rs {
			if budget--; budget < 0 || r == unread {
				return perhaps
			}
			first, last := p.meets(r, 0), p.meets(r, 0xff)
			sure, verdict := min(first, last) == yes, new(expr.Verdict)
			for _, x := range r.Exprs {
				if v, ok := x.(*expr.Verdict); ok {
					verdict = v
				}
			}
			switch {
			case max(first, last) == no:
			case drops(r) && sure:
				return yes
			case (rules{r}).has(mayLetPass):
				return perhaps
			case verdict.Chain != "":
				if end := follow(c.rulesOf(verdict.Chain, all)); end == perhaps || end == yes && sure {
					return end
				}
			}
			if max(first, last) != no && (verdict.Kind == expr.VerdictReturn || verdict.Kind == expr.VerdictGoto) {
				return min(perhaps, yes-matchIf(sure))
			}
		}
		return no
	}
	return follow(c.rules) == yes
}

// isDormant reports whether a table is switched off. Package nftables leaves the flags in the network's byte order.
func isDormant(t *nftables.Table) bool {
	return binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, t.Flags))&unix.NFT_TABLE_F_DORMANT != 0
}

// unread stands for the rules of a chain that package nftables fails on, as it does on "ct original". They may accept anything.
var unread = new(nftables.Rule)

func readChains() (chains []chain, _ error) {
	var conn nftables.Conn
	all, err := conn.ListChains()
	if err != nil {
		return nil, err
	}
	tables, err := conn.ListTables()
	if err != nil {
		return nil, err
	}
	for _, c := range all {
		if slices.ContainsFunc(tables, func(t *nftables.Table) bool {
			return t.Name == c.Table.Name && t.Family == c.Table.Family && isDormant(t)
		}) {
			continue
		}
		rules, err := conn.GetRules(c.Table, c)
		if err != nil {
			rules = []*nftables.Rule{unread}
		}
		chains = append(chains, chain{c, rules})
	}
	return chains, nil
}

// iptables returns the program that has made the chain, if it is one of those two.
func (c chain) iptables() (tool string, ok bool) {
	tool = map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "iptables", nftables.TableFamilyIPv6: "ip6tables"}[c.Table.Family]
	return tool, tool != "" && c.Table.Name == "filter" && c.Name == strings.ToUpper(c.Name)
}

// opening returns the command that lets an interface's packets pass the chain, for the tool that owns it.
func (c chain) opening(name string) string {
	forwards, side := c.hooks(nftables.ChainHookForward), "i"
	if c.hooks(nftables.ChainHookOutput) {
		side = "o"
	}
	switch tool, byIPTables := c.iptables(); {
	case c.Table.Name == "firewalld":
		return "sudo firewall-cmd --zone=trusted --add-interface=" + name
	case byIPTables && forwards:
		return fmt.Sprintf("sudo %s -I FORWARD -i %s -j ACCEPT; sudo %[1]s -I FORWARD -o %[2]s -j ACCEPT", tool, name)
	case byIPTables:
		return fmt.Sprintf("sudo %s -I %s -%s %s -j ACCEPT", tool, c.Name, side, name)
	case forwards:
		return fmt.Sprintf("sudo nft insert rule %v iifname %s accept; sudo nft insert rule %[1]v oifname %[2]s accept", c, name)
	}
	return fmt.Sprintf("sudo nft insert rule %v %sifname %s accept", c, side, name)
}
