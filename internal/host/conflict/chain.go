package conflict

import (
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

// rulesOf returns those of another chain in the same table.
func (c chain) rulesOf(name string, all []chain) []*nftables.Rule {
	if at := slices.IndexFunc(all, func(to chain) bool { return to.Name == name && to.table() == c.table() }); at >= 0 {
		return all[at].rules
	}
	return nil
}

// isDormant reports whether a table is switched off. Package nftables leaves the flags in the network's byte order.
func isDormant(t *nftables.Table) bool {
	return binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, t.Flags))&unix.NFT_TABLE_F_DORMANT != 0
}

// unknown is a condition of which it is never known whether it holds.
var unknown = new(expr.Numgen)

// unread stands for rules that may accept anything. Package nftables fails on some chains, as on one with "ct original".
var unread = &nftables.Rule{Exprs: []expr.Any{unknown, &expr.Verdict{Kind: expr.VerdictAccept}}}

// spellOut returns a rule for each entry of a rule's verdict map, or else the rule itself.
func spellOut(r *nftables.Rule) (rules []*nftables.Rule) {
	at := slices.IndexFunc(r.Exprs, func(x expr.Any) bool {
		lookup, _ := x.(*expr.Lookup)
		return lookup != nil && lookup.IsDestRegSet && lookup.DestRegister == unix.NFT_REG_VERDICT
	})
	if at < 0 {
		return []*nftables.Rule{r}
	}
	with := func(end ...expr.Any) *nftables.Rule {
		one := *r
		one.Exprs = slices.Concat(r.Exprs[:at], end)
		return &one
	}
	entries, plain := elements(r.Table, r.Exprs[at].(*expr.Lookup))
	if entries == nil {
		return []*nftables.Rule{with(unread.Exprs...)}
	}
	for _, e := range entries {
		const code, name = 4, 12 // the offsets in a verdict's netlink attributes
		if len(e.Val) < code+4 {
			continue // the end of a range
		}
		var key expr.Any = unknown
		if plain && e.Key != nil {
			key = &expr.Cmp{Op: expr.CmpOpEq, Data: e.Key}
		}
		kind := expr.VerdictKind(int32(binary.BigEndian.Uint32(e.Val[code:])))
		rules = append(rules, with(key, &expr.Verdict{Kind: kind, Chain: unix.ByteSliceToString(e.Val[min(name, len(e.Val)):])}))
	}
	return rules
}

// elements reads only a set that is written in its rule, since a named one may be huge. A plain one has no ranges.
func elements(table *nftables.Table, x *expr.Lookup) (all []nftables.SetElement, plain bool) {
	if strings.HasPrefix(x.SetName, "__") {
		all, _ = new(nftables.Conn).GetSetElements(&nftables.Set{Table: table, Name: x.SetName}) // an error shows none
	}
	return all, all != nil && !slices.ContainsFunc(all, func(e nftables.SetElement) bool { return e.IntervalEnd || e.KeyEnd != nil })
}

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
		read := chain{Chain: c}
		for _, r := range rules {
			read.rules = append(read.rules, spellOut(r)...)
		}
		chains = append(chains, read)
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
	case c.Table.Name == "firewalld" && !c.hooks(nftables.ChainHookPrerouting):
		return "sudo firewall-cmd --zone=trusted --change-interface=" + name
	case byIPTables && forwards:
		return fmt.Sprintf("sudo %s -I FORWARD -i %s -j ACCEPT; sudo %[1]s -I FORWARD -o %[2]s -j ACCEPT", tool, name)
	case byIPTables:
		return fmt.Sprintf("sudo %s -I %s -%s %s -j ACCEPT", tool, c.Name, side, name)
	case forwards:
		return fmt.Sprintf("sudo nft insert rule %v iifname %s accept; sudo nft insert rule %[1]v oifname %[2]s accept", c, name)
	}
	return fmt.Sprintf("sudo nft insert rule %v %sifname %s accept", c, side, name)
}
