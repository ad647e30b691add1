package lab

import (
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A Fault loses frames in one direction, at random. The zero Fault loses none.
// Faults need Linux 5.16.
type Fault struct {
	// LossPercent is the share of frames lost, from 0 to 100.
	LossPercent uint32
	// UnicastOnly spares broadcast and multicast frames.
	UnicastOnly bool
}

// Cut loses every frame.
var Cut = Fault{LossPercent: 100}

// impair replaces the fault on the frames that an interface sends. It acts on
// egress, because on ingress tc programs would get the frames first.
func impair(i Interface, fault Fault) error {
	ns := i.Namespace
	if fault == (Fault{}) && !ns.lab.impaired[i] {
		return nil
	}
	table := &nftables.Table{Family: nftables.TableFamilyNetdev, Name: "lab-" + i.Name}
	err := ns.Do(func() error {
		conn, err := nftables.New()
		if err != nil {
			return err
		}
		conn.DelTable(conn.AddTable(table))
		if fault != (Fault{}) {
			chain := conn.AddChain(&nftables.Chain{
				Table: conn.AddTable(table), Name: "fault", Device: i.Name,
				Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookEgress, Priority: nftables.ChainPriorityFilter,
			})
			conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: fault.rule()})
		}
		return conn.Flush()
	})
	if err != nil {
		return fmt.Errorf("set a fault on %v with nftables: %w", i, err)
	}
	if ns.lab.impaired == nil {
		ns.lab.impaired = map[Interface]bool{}
	}
	ns.lab.impaired[i] = fault != Fault{}
	return nil
}

func (f Fault) rule() []expr.Any {
	const register = 1
	var rule []expr.Any
	if f.UnicastOnly {
		rule = append(rule,
			&expr.Payload{DestRegister: register, Base: expr.PayloadBaseLLHeader, Len: 1},
			&expr.Bitwise{SourceRegister: register, DestRegister: register, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
			&expr.Cmp{Register: register, Op: expr.CmpOpEq, Data: []byte{0}},
		)
	}
	return append(rule,
		&expr.Numgen{Register: register, Type: unix.NFT_NG_RANDOM, Modulus: 100},
		&expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Register: register, Op: expr.CmpOpLt, Data: binaryutil.BigEndian.PutUint32(f.LossPercent)},
		&expr.Verdict{Kind: expr.VerdictDrop},
	)
}
