package conflict

import (
	"net/netip"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A script is a fuzzer's bytes, from which rules are made. Zeros follow its end.
type script []byte

func (s *script) take(n byte) []byte {
	taken := make([]byte, n)
	*s = (*s)[copy(taken, *s):]
	return taken
}

func (s *script) number() byte  { return s.take(1)[0] }
func (s *script) value() []byte { return s.take(s.number() % 20) }

// expression returns one of each kind that is read, or nil to end a rule. Its sets have names, so the kernel is not asked.
func (s *script) expression() expr.Any {
	kinds := []func() expr.Any{
		func() expr.Any { return nil },
		func() expr.Any { return &expr.Verdict{Kind: expr.VerdictKind(s.number() % 2)} },
		func() expr.Any { return &expr.Verdict{Kind: expr.VerdictJump, Chain: string('a' + rune(s.number()%3))} },
		func() expr.Any { return &expr.Meta{Key: expr.MetaKey(s.number())} },
		func() expr.Any {
			return &expr.Payload{Base: expr.PayloadBase(s.number() % 3), Offset: uint32(s.number()), Len: uint32(s.number())}
		},
		func() expr.Any { return &expr.Cmp{Op: expr.CmpOp(s.number() % 6), Data: s.value()} },
		func() expr.Any {
			return &expr.Range{Op: expr.CmpOp(s.number() % 2), FromData: s.value(), ToData: s.value()}
		},
		func() expr.Any { return &expr.Bitwise{Mask: s.value(), Xor: s.value()} },
		func() expr.Any { return &expr.Ct{Key: expr.CtKey(s.number())} },
		func() expr.Any {
			return &expr.Lookup{SetName: "set", IsDestRegSet: s.number()%2 == 1, Invert: s.number()%2 == 1}
		},
		func() expr.Any {
			return &expr.Match{Name: "udp", Info: &xt.Udp{DstPorts: [2]uint16{uint16(s.number()), uint16(s.number())}}}
		},
		func() expr.Any {
			return &expr.Match{Name: "multiport", Rev: 1, Info: new(xt.Unknown(s.take(s.number() % 64)))}
		},
		func() expr.Any { return &expr.Target{Name: "REJECT"} },
		func() expr.Any { return &expr.Reject{} },
		func() expr.Any { return &expr.Counter{} },
	}
	return kinds[int(s.number())%len(kinds)]()
}

// chains returns two that may jump to each other, and to one that does not exist.
func (s *script) chains() []chain {
	table := &nftables.Table{Family: nftables.TableFamilyINet, Name: "t"}
	chains := []chain{{Chain: &nftables.Chain{Table: table, Name: "a"}}, {Chain: &nftables.Chain{Table: table, Name: "b"}}}
	for len(*s) > 0 {
		c, r := &chains[s.number()%2], &nftables.Rule{Table: table}
		for x := s.expression(); x != nil; x = s.expression() {
			r.Exprs = append(r.Exprs, x)
		}
		c.rules = append(c.rules, r)
	}
	return chains
}

// FuzzRules checks that any rules are read to an end, and that what is sure of a packet stays so once more is known of it.
func FuzzRules(f *testing.F) {
	f.Add([]byte{0, 4, 2, 2, 2, 5, 0, 2, 0, 53, 1, 1})                                           // th dport 53 accept
	f.Add([]byte{0, 4, 1, 12, 4, 7, 4, 255, 0, 0, 0, 4, 0, 0, 0, 0, 5, 0, 4, 10, 0, 0, 0, 1, 1}) // ip saddr 10.0.0.0/8 accept
	f.Add([]byte{0, 2, 1, 0, 1, 2, 0, 0, 1, 3, 6, 5, 1, 2, 'w', 'a', 1, 1, 0, 0, 13})            // a circle of jumps; iifname != "wa*" accept; reject
	f.Fuzz(func(t *testing.T, text []byte) {
		chains := (*script)(&text).chains()
		for _, prefix := range []string{"10.242.0.0/16", "fd00:1::/64"} {
			subnet := netip.MustParsePrefix(prefix)
			vague := packet{source: subnet, destination: subnet, protocol: unix.IPPROTO_UDP, state: expr.CtStateBitNEW}
			known := vague
			known.in, known.out, known.ports = netlink.LinkAttrs{Name: "mesh0", Index: 7}, netlink.LinkAttrs{Name: "wan", Index: 2}, [2]uint16{49152, dnsPort}
			before, after := chains[0].walk(vague, chains), chains[0].walk(known, chains)
			if before.drops() == yes && after.passed {
				t.Errorf("for %v, a sure drop became %d", subnet, after.drops())
			}
		}
	})
}
