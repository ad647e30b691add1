package conflict

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// ClosedPort finds the input chains that drop the Port, or all that they do not know. A rule may still let peers in by their addresses.
func (s Setup) ClosedPort() (findings []Finding) {
	if s.Port == 0 {
		return nil
	}
	chains, _ := readChains() // Firewall tells why not
	hello := packet{protocol: unix.IPPROTO_UDP, ports: [2]uint16{0, s.Port}, state: expr.CtStateBitNEW}
	for _, c := range chains {
		if family := c.Table.Family; !c.hooks(nftables.ChainHookInput) || family == nftables.TableFamilyNetdev || family == nftables.TableFamilyBridge || familyNames[family] == "" {
			continue
		}
		opened := false
		closed := c.closed() || slices.ContainsFunc(c.rules, func(r *nftables.Rule) bool { return drops(r) && hello.meets(r, 0) == yes })
		for _, r := range c.reached(chains) {
			names, mayHold := s.matchesPort(r)
			closed, opened = closed || names && drops(r), opened || r == unread || (names || mayHold) && !drops(r)
		}
		if closed && !opened {
			findings = append(findings, finding(true, "the chain %v drops UDP to port %d, so peers may not get in; run: %s", c, s.Port, c.openingPort(s.Port))...)
		}
	}
	return findings
}

// matchesPort reports whether a rule for UDP names the Port, and whether it has a list or a range, which are not read.
func (s Setup) matchesPort(r *nftables.Rule) (names, mayHold bool) {
	one := rules{r}
	if !one.has(readsPort) || slices.ContainsFunc([]byte{unix.IPPROTO_TCP, unix.IPPROTO_ICMP, unix.IPPROTO_ICMPV6}, func(p byte) bool { return one.compare([]byte{p}) }) {
		return false, false
	}
	for _, x := range r.Exprs {
		switch x := x.(type) {
		case *expr.Lookup, *expr.Range:
			mayHold = true
		case *expr.Cmp:
			mayHold = mayHold || x.Op == expr.CmpOpGte
		case *expr.Match:
			udp, _ := x.Info.(*xt.Udp)
			names = names || udp != nil && udp.DstPorts[0] > 0 && udp.DstPorts[0] <= s.Port && s.Port <= udp.DstPorts[1]
			mayHold = mayHold || x.Name == "multiport"
		}
	}
	return names || one.compare(binary.BigEndian.AppendUint16(nil, s.Port)), mayHold
}

// openingPort returns the command that lets UDP to a port pass the chain, for the tool that owns it.
func (c chain) openingPort(port uint16) string {
	if tool, ok := c.iptables(); ok {
		return fmt.Sprintf("sudo %s -I INPUT -p udp --dport %d -j ACCEPT", tool, port)
	}
	if c.Table.Name == "firewalld" {
		return fmt.Sprintf("sudo firewall-cmd --add-port=%d/udp", port)
	}
	return fmt.Sprintf("sudo nft insert rule %v udp dport %d accept", c, port)
}
