// Package autoconf gives the plain hosts behind a node's bridge an address, a router and a DNS server, by DHCP (RFC 2131)
// and router advertisements (RFC 4861), unless another server does.
//
// It listens and sends on the bridge's ports, past the bridge, so nothing of it enters the mesh.
package autoconf

import (
	"net/netip"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// A Plan is what the hosts are to be told.
type Plan struct {
	// MAC and Address are the node's on the bridge. Hosts get their addresses from the same subnet.
	MAC     frame.MAC
	Address netip.Prefix
	// Router is the gateway, which is the DNS server too. It is invalid while there is none.
	Router netip.Addr
	IPv6   IPv6
	// Yield says that the node knows of another DHCP server.
	Yield bool
}

// IPv6 is the same for that version. It is zero without a way out.
type IPv6 struct {
	Router, DNS netip.Addr
	Prefix      netip.Prefix
}

// Holder returns the host that is known to have an address. It is the zero MAC if there are several.
type Holder func(netip.Addr) (frame.MAC, bool)

// A packet is an Ethernet frame on the port with an index. One that is sent with no port goes to all.
type packet struct {
	port  int
	frame []byte
}

const (
	// patience is how long another server has to answer first. dnsmasq takes 3 s.
	patience = 4 * time.Second
	// Another server is gone once hosts have sought one in vain for otherLinger.
	otherLinger = 15 * time.Second
	// The LAN is probed for a server when a host seeks one, at most every probeGap, and at most every probeInterval with renewals and advertisements.
	probeGap      = time.Second
	probeInterval = time.Minute
	// maxHeld bounds the requests that wait for patience.
	maxHeld = 256
)

// A server is the protocol, with no I/O. After each event, call advance.
type server struct {
	plan   Plan
	holder Holder
	// router is the plan's latest. Leases are renewed with it while there is no gateway.
	router netip.Addr
	// Nothing is said before vettedAt.
	vettedAt, probedAt time.Time
	// other says that another DHCP server has been heard, and unansweredAt when a host has first sought one since.
	other        bool
	unansweredAt time.Time
	held         []request
	leases       map[netip.Addr]lease
	adverts
	out []packet
}

// vet starts to look for other servers and routers, on a LAN that may be new.
func (s *server) vet(now time.Time) {
	s.vettedAt, s.other, s.otherUntil = now.Add(patience), false, time.Time{}
	s.probe(now, 0)
	s.solicit()
}

// serves reports whether the LAN is known to have no other server.
func (s *server) serves(now time.Time) bool {
	return !now.Before(s.vettedAt) && !s.other && !s.plan.Yield
}

func (s *server) hearOther() { s.other, s.unansweredAt = true, time.Time{} }

// setPlan keeps the latest addresses through a plan with no router.
func (s *server) setPlan(plan Plan) {
	if plan.Router.IsValid() {
		s.router = plan.Router
	} else {
		plan.MAC, plan.Address = s.plan.MAC, s.plan.Address
	}
	s.plan = plan
}

// receive takes a frame that the filter has passed, and reports whether it is well formed.
func (s *server) receive(now time.Time, p packet) bool {
	switch {
	case len(p.frame) < frame.EthernetHeaderLen:
		return false
	case be.Uint16(p.frame[12:]) == frame.EtherTypeIPv4:
		return s.receiveDHCP(now, p)
	default:
		return s.receiveNDP(now, p)
	}
}

// advance returns what to send, and how long it may be until the next call.
func (s *server) advance(now time.Time) (out []packet, wait time.Duration) {
	wait = time.Hour
	waiting := s.held[:0]
	for _, r := range s.held {
		if now.Before(r.dueAt) {
			waiting, wait = append(waiting, r), min(wait, r.dueAt.Sub(now))
		} else {
			s.answer(now, r)
		}
	}
	s.held = waiting
	for _, at := range []time.Time{s.advertise(now), s.vettedAt} {
		if at.After(now) {
			wait = min(wait, at.Sub(now))
		}
	}
	out, s.out = s.out, nil
	return out, wait
}

func (s *server) send(port int, to frame.MAC, etherType uint16, payload []byte) {
	header := be.AppendUint16(append(to[:], s.plan.MAC[:]...), etherType)
	s.out = append(s.out, packet{port, append(header, payload...)})
}
