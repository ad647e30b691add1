package doctor

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// The check knows the usual shapes of a firewall, and evaluates no rule: a chain that ends by dropping,
// in a table that never names our interface; and a rule that drops our ethertype.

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

func readChains() (chains []chain, _ error) {
	var conn nftables.Conn
	all, err := conn.ListChains()
	if err != nil {
		return nil, err
	}
	for _, c := range all {
		rules, _ := conn.GetRules(c.Table, c) // the library knows not every expression; the policy still tells
		chains = append(chains, chain{c, rules})
	}
	return chains, nil
}

func (e *exam) checkFirewall() {
	if e.needsRoot() {
		return
	}
	if legacy, _ := os.ReadFile("/proc/thread-self/net/ip_tables_names"); strings.Contains(string(legacy), "filter") {
		e.note(Skipped, "the legacy iptables are in use, and are not read; see that %s is accepted in: sudo iptables-legacy -S", e.TAP)
	}
	chains, err := readChains()
	if err != nil {
		e.note(Skipped, "cannot read nftables: %v; look at: sudo nft list ruleset", err)
	}
	for _, c := range chains {
		names := func(value []byte) bool {
			return slices.ContainsFunc(chains, func(other chain) bool {
				return other.table() == c.table() && slices.ContainsFunc(other.rules, func(r *nftables.Rule) bool { return compares(r, value) && !drops(r) })
			})
		}
		if c.Table.Family == nftables.TableFamilyNetdev {
			e.checkLinkChain(c, names)
		} else if c.closed() {
			e.checkHostChain(c, names)
		}
	}
}

// checkLinkChain looks at a chain that sees the mesh's own frames, if it is on one of the links.
func (e *exam) checkLinkChain(c chain, allows func([]byte) bool) {
	etherType := binary.BigEndian.AppendUint16(nil, uint16(e.EtherType))
	remedy := fmt.Sprintf("sudo nft insert rule %v ether type %#04x accept", c, uint16(e.EtherType))
	switch {
	case allows(etherType):
	case slices.ContainsFunc(c.rules, func(r *nftables.Rule) bool { return compares(r, etherType) && drops(r) }):
		e.note(Problem, "the chain %v drops mesh frames; run: %s", c, remedy)
	case c.closed():
		e.note(Warning, "the chain %v drops what it does not know; if it is on a link, run: %s", c, remedy)
	}
}

func (e *exam) checkHostChain(c chain, allows func([]byte) bool) {
	lan := cmp.Or(e.bridge(), e.Bridge, e.BaseStation)
	host, isIP := cmp.Or(lan, e.TAP), c.Table.Family != nftables.TableFamilyBridge
	isGateway := e.Gateway != "" || e.running != nil && e.running.Gateway != nil && *e.running.Gateway == *e.running.MAC
	switch {
	case !isIP && lan != "" && c.hooks(nftables.ChainHookForward) && !allows([]byte(e.TAP)):
		e.note(Problem, "the chain %v drops what the bridge forwards; run: sudo nft insert rule %[1]v iifname %[2]s accept; sudo nft insert rule %[1]v oifname %[2]s accept", c, e.TAP)
	case !isIP || allows([]byte(host)):
	case c.hooks(nftables.ChainHookInput):
		e.note(Warning, "the chain %v drops what it does not know, so other nodes may not reach this one's services; to trust the mesh, run: %s", c, c.opening(host))
	case c.hooks(nftables.ChainHookForward) && (isGateway || lan != "" && kernel.Sysctl("/proc/sys/net/bridge/bridge-nf-call-iptables").IsOn()):
		e.note(Problem, "the chain %v drops what this machine forwards for the mesh; run: %s", c, c.opening(host))
	}
}

// opening returns the command that lets an interface's packets pass the chain, for the tool that owns it.
func (c chain) opening(name string) string {
	forwards := c.hooks(nftables.ChainHookForward)
	tool := map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "iptables", nftables.TableFamilyIPv6: "ip6tables"}[c.Table.Family]
	switch byIPTables := tool != "" && c.Table.Name == "filter" && c.Name == strings.ToUpper(c.Name); {
	case c.Table.Name == "firewalld":
		return "sudo firewall-cmd --zone=trusted --add-interface=" + name
	case byIPTables && forwards:
		return fmt.Sprintf("sudo %s -I FORWARD -i %s -j ACCEPT; sudo %[1]s -I FORWARD -o %[2]s -j ACCEPT", tool, name)
	case byIPTables:
		return fmt.Sprintf("sudo %s -I INPUT -i %s -j ACCEPT", tool, name)
	case forwards:
		return fmt.Sprintf("sudo nft insert rule %v iifname %s accept; sudo nft insert rule %[1]v oifname %[2]s accept", c, name)
	}
	return fmt.Sprintf("sudo nft insert rule %v iifname %s accept", c, name)
}
