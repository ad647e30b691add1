package autoconf

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/ndp"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
)

// The node advertises in the name of its gateway, whose own advertisements would have to cross the mesh again and again.

const (
	routerLifetime, prefixLifetime = 30 * time.Minute, 2 * time.Hour
	advertInterval                 = 5 * time.Minute
	// After a change or a solicitation, advertisements are advertGap apart. A change takes changeAdverts, since Wi-Fi loses multicast.
	advertGap     = 3 * time.Second
	changeAdverts = 3

	ipv6HeaderLen, onLinkHopLimit           = 40, 255
	routerSolicitation, routerAdvertisement = 133, 134
)

// adverts is what the hosts have been told of IPv6.
type adverts struct {
	current, former IPv6
	// repeats counts the advertisements still to come at advertGap.
	repeats int
	sentAt  time.Time
	// otherUntil is the end of another router's lifetime.
	otherUntil time.Time
}

// receiveNDP takes a router solicitation or advertisement, and reports whether it is well formed.
func (s *server) receiveNDP(now time.Time, p packet) bool {
	const advertisementLen = 16
	ip := p.frame[frame.EthernetHeaderLen:]
	if len(ip) <= ipv6HeaderLen || ip[7] != onLinkHopLimit {
		return false
	}
	switch from, message := netip.AddrFrom16([16]byte(ip[8:])), ip[ipv6HeaderLen:]; {
	case message[0] == routerSolicitation:
		s.repeats = max(s.repeats, 1)
	case len(message) < advertisementLen, !from.IsLinkLocalUnicast():
		return false
	case !gateway.IsRouterAddress(from):
		if until := now.Add(time.Duration(be.Uint16(message[6:])) * time.Second); until.After(s.otherUntil) {
			s.otherUntil = until
		}
	}
	return true
}

// advertise sends what is due, and returns when more may be.
func (s *server) advertise(now time.Time) time.Time {
	wanted := s.plan.IPv6
	if !s.serves(now) || now.Before(s.otherUntil) {
		wanted = IPv6{}
	}
	if wanted != s.current && (!now.Before(s.vettedAt) || s.plan.IPv6 != s.current) {
		if s.current.Router.IsValid() {
			s.former = s.current
		}
		s.current, s.repeats, s.sentAt = wanted, changeAdverts, time.Time{}
	}
	if !now.Before(s.nextAdvert()) {
		if s.former.Router.IsValid() && s.former != s.current {
			s.sendAdvert(s.former, 0)
		}
		if s.current.Router.IsValid() {
			s.sendAdvert(s.current, routerLifetime)
			s.probe(now, probeInterval)
		}
		if s.repeats, s.sentAt = max(s.repeats-1, 0), now; s.repeats == 0 {
			s.former = IPv6{}
		}
	}
	return s.nextAdvert()
}

func (a *adverts) nextAdvert() time.Time {
	if a.repeats > 0 {
		return a.sentAt.Add(advertGap)
	}
	return a.sentAt.Add(advertInterval)
}

// sendAdvert withdraws the router if the lifetime is zero. The prefix is the mesh's, and stays.
func (s *server) sendAdvert(v IPv6, lifetime time.Duration) {
	s.sendNDP(v.Router, netip.IPv6LinkLocalAllNodes(), &ndp.RouterAdvertisement{RouterLifetime: lifetime, Options: []ndp.Option{
		&ndp.PrefixInformation{
			Prefix: v.Prefix.Addr(), PrefixLength: uint8(v.Prefix.Bits()), OnLink: true, AutonomousAddressConfiguration: true,
			ValidLifetime: prefixLifetime, PreferredLifetime: routerLifetime,
		},
		&ndp.RecursiveDNSServer{Lifetime: lifetime, Servers: []netip.Addr{v.DNS}},
	}})
}

// solicit asks the LAN's routers to show themselves.
func (s *server) solicit() {
	s.sendNDP(netip.IPv6Unspecified(), netip.IPv6LinkLocalAllRouters(), &ndp.RouterSolicitation{})
}

func (s *server) sendNDP(from, group netip.Addr, m ndp.Message) {
	message, err := ndp.MarshalMessageChecksum(m, from, group)
	if err != nil {
		return // only a prefix that is not masked could cause it
	}
	start := append(be.AppendUint16([]byte{6 << 4, 0, 0, 0}, uint16(len(message))), unix.IPPROTO_ICMPV6, onLinkHopLimit)
	s.send(0, frame.MAC{0x33, 0x33, 0, 0, 0, group.As16()[15]}, frame.EtherTypeIPv6, slices.Concat(start, from.AsSlice(), group.AsSlice(), message))
}
