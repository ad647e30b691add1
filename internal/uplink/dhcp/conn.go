package dhcp

import (
	"errors"
	"net"
	"net/netip"

	"github.com/insomniacslk/dhcp/dhcpv4"
	rawpacket "github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/uplink/udp4"
)

// A conn carries DHCP on one interface, below the kernel's IP. So it needs no address or route, and
// leaves the client's port to the machine's other clients.
type conn struct{ *rawpacket.Conn }

// forClients passes whole IPv4 packets for UDP port 68.
var forClients = []bpf.Instruction{
	bpf.LoadAbsolute{Off: 9, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 6},
	bpf.LoadAbsolute{Off: 6, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0x3fff, SkipTrue: 4},
	bpf.LoadMemShift{Off: 0},
	bpf.LoadIndirect{Off: 2, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: dhcpv4.ClientPort, SkipTrue: 1},
	bpf.RetConstant{Val: maxMessageSize},
	bpf.RetConstant{Val: 0},
}

func listen(index int) (conn, error) {
	filter, err := bpf.Assemble(forClients)
	if err != nil {
		return conn{}, err
	}
	c, err := rawpacket.Listen(&net.Interface{Index: index}, rawpacket.Datagram, unix.ETH_P_IP, &rawpacket.Config{Filter: filter})
	return conn{c}, err
}

// serve calls handle for each packet until the conn is closed. A malformed one has no message.
func (c conn) serve(handle func(packet)) {
	for b := make([]byte, maxMessageSize); ; {
		n, from, err := c.ReadFrom(b)
		if errors.Is(err, unix.ENETDOWN) {
			continue
		}
		if err != nil {
			return
		}
		p := parse(b[:n])
		copy(p.peer[:], from.(*rawpacket.Addr).HardwareAddr)
		handle(p)
	}
}

func parse(b []byte) packet {
	from, payload := udp4.Parse(b)
	return packet{from: from, message: decode(payload)}
}

// decode returns nil for a malformed message. It adds the options in the file and sname fields
// (RFC 2131, section 4.1), which package dhcpv4 does not read.
func decode(b []byte) *dhcpv4.DHCPv4 {
	const sname, file, cookie = 44, 108, 236
	m, err := dhcpv4.FromBytes(b)
	if err != nil {
		return nil
	}
	if overload := m.Options.Get(dhcpv4.OptionOptionOverload); len(overload) == 1 {
		for bit, field := range [][]byte{b[file:cookie], b[sname:file]} {
			if overload[0]&(1<<bit) != 0 && m.Options.FromBytes(field) != nil {
				return nil
			}
		}
	}
	return m
}

func (c conn) send(p packet) error {
	b := udp4.Append(nil, netip.AddrPortFrom(p.from, dhcpv4.ClientPort), netip.AddrPortFrom(p.to, dhcpv4.ServerPort), p.message.ToBytes())
	_, err := c.WriteTo(b, &rawpacket.Addr{HardwareAddr: p.peer[:]})
	return err
}
