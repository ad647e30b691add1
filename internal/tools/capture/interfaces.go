package capture

import (
	"errors"
	"maps"
	"math"
	"net"

	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
)

// look makes the socket record the interfaces that have the configured names now.
func (r *Recording) look() error {
	names := map[int]string{}
	if before := r.names.Load(); before != nil {
		names = maps.Clone(*before) // frames of an interface that has gone may still wait
	}
	find := func(name string) (index int) {
		if link, err := netlink.LinkByName(name); err == nil {
			index = link.Attrs().Index
			names[index] = name
		}
		return index
	}
	var links []int
	for _, name := range r.config.Links {
		links = append(links, find(name))
	}
	tap := 0
	if r.config.TAP != "" {
		tap = find(r.config.TAP)
	}
	r.names.Store(&names)
	program, err := filter(tap, links, r.config.EtherType)
	if err != nil {
		return err
	}
	return errors.Join(r.conn.SetBPF(program), r.listen(tap))
}

// filter picks all frames of the TAP, and those with the ethertype of the links. Index 0 is no interface.
func filter(tap int, links []int, etherType uint16) ([]bpf.RawInstruction, error) {
	accept, drop := bpf.RetConstant{Val: math.MaxInt32}, bpf.RetConstant{}
	program := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(tap), SkipTrue: 1}, accept,
		bpf.LoadAbsolute{Off: etherTypeOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(etherType), SkipTrue: 1}, drop,
		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
	}
	for _, index := range links {
		program = append(program, bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(index), SkipTrue: 1}, accept)
	}
	return bpf.Assemble(append(program, drop))
}

// listen holds the TAP in promiscuous mode, as tcpdump would. The kernel path then leaves the host's
// frames on their way through the TAP.
func (r *Recording) listen(tap int) error {
	if tap == r.listenerIndex {
		return nil
	}
	if r.stopListening(); tap == 0 {
		return nil
	}
	const noProtocol = 0
	conn, err := packet.Listen(&net.Interface{Index: tap}, packet.Raw, noProtocol, nil)
	if err != nil {
		return err
	}
	r.listener, r.listenerIndex = conn, tap
	return conn.SetPromiscuous(true)
}

func (r *Recording) stopListening() {
	if r.listener != nil {
		r.listener.Close()
	}
	r.listener, r.listenerIndex = nil, 0
}
