package link

import (
	"encoding/binary"
	"math"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// filter returns the program that picks the frames for one of a link's two sockets: the control
// frames, or all the rest.
//
// Neither gets what is not for this interface. The kernel marks outgoing frames, those for other
// MACs and those of an unconfigured VLAN by their packet type. Those that a VLAN or macvlan device
// has claimed still reach the sockets of its parent, but with the other device's index. The exception is a
// source-routed frame for another MAC, from which DSR learns.
func filter(index int, control bool) ([]bpf.RawInstruction, error) {
	const drop, accept = 0, math.MaxInt32
	ifControl, otherwise := uint32(drop), uint32(accept)
	if control {
		ifControl, otherwise = accept, drop
	}
	// The magic, the version and the type are a frame's first three bytes.
	start := func(f frame.Frame) uint32 { return binary.BigEndian.Uint32(f.Append(nil)) >> 8 }
	return bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: unix.PACKET_MULTICAST, SkipTrue: 6},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_OTHERHOST, SkipTrue: 7},
		bpf.LoadAbsolute{Off: frame.EthernetHeaderLen, Size: 4},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 8},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: start(frame.SourceRouted{}), SkipTrue: 4},
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 0, SkipTrue: 2},

		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(index), SkipTrue: 1},
		bpf.RetConstant{Val: drop},

		bpf.LoadExtension{Num: bpf.ExtLen},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: frame.EthernetHeaderLen + 4, SkipTrue: 5},
		bpf.LoadAbsolute{Off: frame.EthernetHeaderLen, Size: 4},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 8},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: start(frame.Control{}), SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: start(frame.SignedControl{}), SkipTrue: 1},
		bpf.RetConstant{Val: ifControl},
		bpf.RetConstant{Val: otherwise},
	})
}
