package autoconf

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/uplink/udp4"
)

// A host's possible addresses are hashes of its MAC. So every node knows them without a word from another, and also after a
// restart: it renews the lease of a host that has roamed to it, and tells its own leases from another server's.

const (
	// A lease is short, since a renewal is how a host learns of another gateway.
	leaseTime, renewAfter, rebindAfter = 2 * time.Minute, 30 * time.Second, time.Minute
	// replyDelay lets a client close the socket that it has renewed with. udhcpc misses a quicker reply, and broadcasts.
	replyDelay = 100 * time.Millisecond
	// candidates is how many addresses a host can get.
	candidates = 32
	// maxLeases bounds those that are remembered. Beyond it, only the directory keeps hosts apart.
	maxLeases = 4096
	// serverName marks the replies of nodes, which agree with each other.
	serverName = "l2mesh"
)

var (
	be        = binary.BigEndian
	everyHost = netip.AddrFrom4([4]byte{255, 255, 255, 255})
)

// A lease with the zero MAC is of an address that a host has declined.
type lease struct {
	host  frame.MAC
	until time.Time
}

// A request is a client's message. Its sender differs from its host behind a Wi-Fi repeater.
type request struct {
	*dhcpv4.DHCPv4
	port         int
	host, sender frame.MAC
	dueAt        time.Time
}

func (r request) seeks() bool { return r.MessageType() == dhcpv4.MessageTypeDiscover }

// address returns the one that the client has or wants.
func (r request) address() netip.Addr {
	if held := toAddr(r.ClientIPAddr); !held.IsUnspecified() {
		return held
	}
	return toAddr(r.RequestedIPAddress())
}

func toAddr(ip []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(ip)
	return a.Unmap()
}

func (s *server) candidatesOf(host frame.MAC) (addresses []netip.Addr) {
	subnet := s.plan.Address.Masked()
	usable := uint32(1)<<(32-subnet.Bits()) - 2
	for attempt := byte(0); attempt < candidates && subnet.Bits() <= 30; attempt++ {
		sum := sha256.Sum256(slices.Concat([]byte("l2mesh lease\x00"), host[:], []byte{attempt}))
		addresses = append(addresses, toAddr(be.AppendUint32(nil, be.Uint32(subnet.Addr().AsSlice())+1+be.Uint32(sum[:])%usable)))
	}
	return addresses
}

func (s *server) isFree(now time.Time, address netip.Addr, r request) bool {
	holder, held := s.holder(address)
	l := s.leases[address]
	return address != s.plan.Address.Addr() && address != s.router &&
		(!held || holder == r.host || holder == r.sender) && (l.host == r.host || !now.Before(l.until))
}

func (s *server) record(now time.Time, address netip.Addr, host frame.MAC) {
	if len(s.leases) >= maxLeases {
		maps.DeleteFunc(s.leases, func(_ netip.Addr, l lease) bool { return !now.Before(l.until) })
	}
	if _, known := s.leases[address]; known || len(s.leases) < maxLeases {
		s.leases[address] = lease{host, now.Add(leaseTime)}
	}
}

// receiveDHCP reports whether the frame is well formed.
func (s *server) receiveDHCP(now time.Time, p packet) bool {
	_, payload := udp4.Parse(p.frame[frame.EthernetHeaderLen:])
	m, err := dhcpv4.FromBytes(payload)
	if err != nil || len(m.ClientHWAddr) != len(frame.MAC{}) {
		return false
	}
	r := request{DHCPv4: m, port: p.port, host: frame.MAC(m.ClientHWAddr), sender: frame.MAC(p.frame[6:]), dueAt: now.Add(replyDelay)}
	if r.dueAt.Before(s.vettedAt) {
		r.dueAt = s.vettedAt
	}
	switch kind := m.MessageType(); {
	case m.OpCode == dhcpv4.OpcodeBootReply:
		if m.ServerHostName != serverName && kind != dhcpv4.MessageTypeNak {
			s.hearOther()
		}
	case !r.host.IsIndividual(), !r.sender.IsIndividual():
		return false
	case r.host == s.plan.MAC, !m.GatewayIPAddr.IsUnspecified(), len(s.held) == maxHeld:
	case r.seeks():
		if s.unansweredAt.IsZero() {
			s.unansweredAt = now
		}
		s.probe(now, probeGap)
		r.dueAt = now.Add(patience)
		s.held = append(s.held, r)
	case slices.Contains(s.candidatesOf(r.host), r.address()):
		s.held = append(s.held, r)
	case kind == dhcpv4.MessageTypeRequest && m.ServerIdentifier() != nil && toAddr(m.ServerIdentifier()) != s.plan.Address.Addr():
		s.hearOther() // whose offer a switch has kept from us
	}
	return true
}

// probe seeks a server on the LAN, unless it has within the gap. It takes no lease.
func (s *server) probe(now time.Time, gap time.Duration) {
	if now.Sub(s.probedAt) < gap {
		return
	}
	s.probedAt = now
	m := &dhcpv4.DHCPv4{
		OpCode: dhcpv4.OpcodeBootRequest, HWType: iana.HWTypeEthernet, ClientHWAddr: s.plan.MAC[:],
		Options: dhcpv4.OptionsFromList(dhcpv4.OptMessageType(dhcpv4.MessageTypeDiscover)),
	}
	rand.Read(m.TransactionID[:])
	from, to := netip.AddrPortFrom(netip.IPv4Unspecified(), dhcpv4.ClientPort), netip.AddrPortFrom(everyHost, dhcpv4.ServerPort)
	s.send(0, frame.Broadcast(), frame.EtherTypeIPv4, udp4.Append(nil, from, to, m.ToBytes()))
}

// answer acts on a message that seeks a server, or is about one of its host's candidates.
func (s *server) answer(now time.Time, r request) {
	address, chosen := r.address(), toAddr(r.ServerIdentifier())
	granted := s.leases[address].host == r.host
	switch kind := r.MessageType(); {
	case r.seeks():
		s.other = s.other && (s.unansweredAt.IsZero() || now.Sub(s.unansweredAt) < otherLinger)
		all := s.candidatesOf(r.host)
		if slices.Contains(all, address) {
			all = slices.Insert(all, 0, address)
		}
		at := slices.IndexFunc(all, func(a netip.Addr) bool { return s.isFree(now, a, r) })
		if at >= 0 && s.serves(now) && s.plan.Router.IsValid() {
			s.grant(now, r, dhcpv4.MessageTypeOffer, all[at])
		}
	case kind == dhcpv4.MessageTypeDecline && granted:
		s.record(now, address, frame.MAC{})
	case kind == dhcpv4.MessageTypeRelease && granted:
		delete(s.leases, address)
	case kind != dhcpv4.MessageTypeRequest, chosen.IsValid() && chosen != s.plan.Address.Addr() && r.ClientIPAddr.IsUnspecified():
	case s.serves(now) && s.isFree(now, address, r):
		s.grant(now, r, dhcpv4.MessageTypeAck, address)
		s.probe(now, probeInterval)
	case s.serves(now), granted: // the host is to get another address, or to go to the other server
		s.reply(r, frame.Broadcast(), everyHost, dhcpv4.WithMessageType(dhcpv4.MessageTypeNak))
		if granted {
			delete(s.leases, address)
		}
	}
}

func (s *server) grant(now time.Time, r request, kind dhcpv4.MessageType, address netip.Addr) {
	s.record(now, address, r.host)
	toMAC, to := r.sender, address
	if r.IsBroadcast() && r.ClientIPAddr.IsUnspecified() {
		toMAC, to = frame.Broadcast(), everyHost
	}
	mask := be.AppendUint32(nil, ^uint32(0)<<(32-s.plan.Address.Bits()))
	s.reply(r, toMAC, to, dhcpv4.WithMessageType(kind), dhcpv4.WithYourIP(address.AsSlice()), dhcpv4.WithNetmask(mask),
		dhcpv4.WithRouter(s.router.AsSlice()), dhcpv4.WithDNS(s.router.AsSlice()), dhcpv4.WithOption(dhcpv4.OptIPAddressLeaseTime(leaseTime)),
		dhcpv4.WithOption(dhcpv4.OptRenewTimeValue(renewAfter)), dhcpv4.WithOption(dhcpv4.OptRebindingTimeValue(rebindAfter)))
}

func (s *server) reply(r request, toMAC frame.MAC, to netip.Addr, content ...dhcpv4.Modifier) {
	self := s.plan.Address.Addr()
	m, err := dhcpv4.NewReplyFromRequest(r.DHCPv4, append(content, dhcpv4.WithOption(dhcpv4.OptServerIdentifier(self.AsSlice())))...)
	if err != nil {
		return // the client asks again
	}
	m.ServerHostName = serverName
	s.send(r.port, toMAC, frame.EtherTypeIPv4, udp4.Append(nil, netip.AddrPortFrom(self, dhcpv4.ServerPort), netip.AddrPortFrom(to, dhcpv4.ClientPort), m.ToBytes()))
}
