package autoconf

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	rawpacket "github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// maxPorts bounds those that are served.
	maxPorts = 32
	// reopenAfter is the pause before a socket that failed is opened again.
	reopenAfter = time.Second
	maxFrameLen = 1514
)

// A Server serves the ports of one bridge. Set the exported fields before Run.
type Server struct {
	Holder Holder
	// Changed is called after each event, with whether hosts get leases, and with what is wrong.
	Changed func(serving bool, problem error)
	// Malformed counts the packets that could not be read.
	Malformed atomic.Uint64

	server  server
	conns   map[int]*rawpacket.Conn
	packets chan packet
}

// A LAN is a plan with the indexes of the ports that have a carrier.
type LAN struct {
	Plan
	Ports []int
}

// Run serves the latest LAN, from the first whose plan has a router. When the channel is closed, it withdraws the IPv6 router.
func (s *Server) Run(lans <-chan LAN) {
	s.server, s.conns, s.packets = server{holder: s.Holder, leases: map[netip.Addr]lease{}}, map[int]*rawpacket.Conn{}, make(chan packet, 64)
	var ports []int
	for due := time.NewTimer(time.Hour); ; {
		select {
		case lan, open := <-lans:
			if s.server.setPlan(lan.Plan); !open {
				s.step(nil)
				return
			}
			if s.server.router.IsValid() {
				ports = lan.Ports[:min(len(lan.Ports), maxPorts)]
			}
		case p := <-s.packets:
			if !s.server.receive(time.Now(), p) {
				s.Malformed.Add(1)
			}
		case <-due.C:
		}
		due.Reset(s.step(ports))
	}
}

// step sends what is due, and keeps sockets on just the given ports. It returns how long it may be until the next.
func (s *Server) step(ports []int) time.Duration {
	now := time.Now()
	opened, problem := s.open(ports)
	if opened {
		s.server.vet(now)
	}
	out, wait := s.server.advance(now)
	for _, p := range out {
		for port, conn := range s.conns {
			if p.port == 0 || p.port == port {
				_, _ = conn.WriteTo(p.frame, &rawpacket.Addr{HardwareAddr: p.frame[:6]}) // like one that is lost
			}
		}
	}
	maps.DeleteFunc(s.conns, func(port int, conn *rawpacket.Conn) bool {
		unwanted := !slices.Contains(ports, port)
		if unwanted {
			conn.Close()
		}
		return unwanted
	})
	if s.Changed(len(s.conns) > 0 && s.server.serves(now), problem); problem != nil {
		return min(wait, reopenAfter)
	}
	return wait
}

func (s *Server) open(ports []int) (opened bool, problem error) {
	for _, port := range ports {
		if s.conns[port] != nil {
			continue
		}
		filter, err := bpf.Assemble(ofInterest)
		var conn *rawpacket.Conn
		if err == nil {
			conn, err = rawpacket.Listen(&net.Interface{Index: port}, rawpacket.Raw, unix.ETH_P_ALL, &rawpacket.Config{Filter: filter})
		}
		if err != nil {
			problem = fmt.Errorf("cannot open a socket to give the bridge's hosts their addresses: %w; the node keeps trying", err)
			continue
		}
		s.conns[port], opened = conn, true
		go s.read(port, conn)
	}
	return opened, problem
}

func (s *Server) read(port int, conn *rawpacket.Conn) {
	for b := make([]byte, maxFrameLen); ; {
		n, _, err := conn.ReadFrom(b)
		if errors.Is(err, unix.ENETDOWN) {
			continue
		}
		if err != nil {
			return
		}
		select {
		case s.packets <- packet{port, slices.Clone(b[:n])}:
		default: // the host asks again
		}
	}
}

// ofInterest passes the untagged requests that come from the LAN, and what other servers and routers send in either direction.
var ofInterest = []bpf.Instruction{
	0:  bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
	1:  jump(1, bpf.JumpEqual, 0, 2, reject),
	2:  bpf.LoadAbsolute{Off: 12, Size: 2},
	3:  jump(3, bpf.JumpEqual, frame.EtherTypeIPv4, 4, 12),
	4:  bpf.LoadAbsolute{Off: frame.EthernetHeaderLen + 9, Size: 1},
	5:  jump(5, bpf.JumpEqual, unix.IPPROTO_UDP, 6, reject),
	6:  bpf.LoadAbsolute{Off: frame.EthernetHeaderLen + 6, Size: 2},
	7:  jump(7, bpf.JumpBitsSet, 0x3fff, reject, 8), // a fragment
	8:  bpf.LoadMemShift{Off: frame.EthernetHeaderLen},
	9:  bpf.LoadIndirect{Off: frame.EthernetHeaderLen + 2, Size: 2},
	10: jump(10, bpf.JumpEqual, dhcpv4.ClientPort, pass, 11),
	11: jump(11, bpf.JumpEqual, dhcpv4.ServerPort, passIncoming, reject),
	12: jump(12, bpf.JumpEqual, frame.EtherTypeIPv6, 13, reject),
	13: bpf.LoadAbsolute{Off: frame.EthernetHeaderLen + 6, Size: 1},
	14: jump(14, bpf.JumpEqual, unix.IPPROTO_ICMPV6, 15, reject),
	15: bpf.LoadAbsolute{Off: frame.EthernetHeaderLen + ipv6HeaderLen, Size: 1},
	16: jump(16, bpf.JumpEqual, routerAdvertisement, pass, 17),
	17: jump(17, bpf.JumpEqual, routerSolicitation, passIncoming, reject),

	passIncoming: bpf.LoadExtension{Num: bpf.ExtType},
	19:           jump(19, bpf.JumpEqual, unix.PACKET_OUTGOING, reject, pass),
	pass:         bpf.RetConstant{Val: maxFrameLen},
	reject:       bpf.RetConstant{Val: 0},
}

const passIncoming, pass, reject = 18, 20, 21

func jump(at uint8, test bpf.JumpTest, value uint32, then, otherwise uint8) bpf.Instruction {
	return bpf.JumpIf{Cond: test, Val: value, SkipTrue: then - at - 1, SkipFalse: otherwise - at - 1}
}
