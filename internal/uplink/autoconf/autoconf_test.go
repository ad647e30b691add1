package autoconf

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/mdlayher/ndp"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
	"github.com/l2mesh/l2mesh/internal/uplink/udp4"
)

var (
	phone = frame.MAC{2, 5: 9}
	ip    = netip.MustParseAddr
)

func planOf(node, exit byte) Plan {
	return Plan{
		MAC: frame.MAC{2, 5: node}, Address: netip.MustParsePrefix(fmt.Sprintf("10.242.0.%d/16", node)), Router: ip(fmt.Sprint("10.242.0.", exit)),
		IPv6: IPv6{gateway.RouterAddress(frame.MAC{2, 5: exit}), ip(fmt.Sprint("fd00::", exit)), netip.MustParsePrefix("fd00::/64")},
	}
}

// A bench is a server with a clock. It notes what that sends, apart from probes.
type bench struct {
	server
	t       testing.TB
	now     time.Time
	holders map[netip.Addr]frame.MAC
	granted netip.Addr
	said    []string
}

func newBench(t testing.TB, plan Plan) *bench {
	b := &bench{t: t, now: time.Unix(1e9, 0), holders: map[netip.Addr]frame.MAC{}}
	b.server = server{leases: map[netip.Addr]lease{}, holder: func(a netip.Addr) (frame.MAC, bool) {
		mac, held := b.holders[a]
		return mac, held
	}}
	b.setPlan(plan)
	b.vet(b.now)
	return b
}

// expect lets time pass, and compares what was sent meanwhile, with each kind of message once.
func (b *bench) expect(d time.Duration, want string) {
	b.t.Helper()
	b.said = nil
	for end := b.now.Add(d); ; {
		out, wait := b.advance(b.now)
		for _, p := range out {
			b.note(p.frame[frame.EthernetHeaderLen:])
		}
		if b.now = b.now.Add(wait); b.now.After(end) {
			b.now = end
			break
		}
	}
	if got := strings.Join(b.said, ", "); got != want {
		b.t.Fatalf("got %q, want %q", got, want)
	}
}

func (b *bench) note(packet []byte) {
	var text string
	if _, payload := udp4.Parse(packet); packet[0]>>4 == 4 {
		if m, _ := dhcpv4.FromBytes(payload); m.OpCode == dhcpv4.OpcodeBootReply {
			text, b.granted = fmt.Sprint(m.MessageType(), m.Router()), toAddr(m.YourIPAddr)
		}
	} else if m, _ := ndp.ParseMessage(packet[ipv6HeaderLen:]); packet[ipv6HeaderLen] == routerAdvertisement {
		text = fmt.Sprint("router ", packet[23], " for ", m.(*ndp.RouterAdvertisement).RouterLifetime)
	}
	if text != "" && !slices.Contains(b.said, text) {
		b.said = append(b.said, text)
	}
}

func dhcpFrame(kind dhcpv4.MessageType, content ...dhcpv4.Modifier) []byte {
	m, _ := dhcpv4.New(append(content, dhcpv4.WithHwAddr(phone[:]), dhcpv4.WithMessageType(kind))...)
	nowhere := netip.AddrPortFrom(everyHost, dhcpv4.ServerPort)
	return udp4.Append(slices.Concat(make([]byte, 6), phone[:], []byte{8, 0}), nowhere, nowhere, m.ToBytes())
}

func (b *bench) hear(kind dhcpv4.MessageType, content ...dhcpv4.Modifier) {
	if !b.receive(b.now, packet{1, dhcpFrame(kind, content...)}) {
		b.t.Fatal("a message counts as malformed")
	}
}

func (b *bench) renew(address netip.Addr) {
	b.hear(dhcpv4.MessageTypeRequest, dhcpv4.WithClientIP(address.AsSlice()))
}

func asReply(m *dhcpv4.DHCPv4) { m.OpCode = dhcpv4.OpcodeBootReply }

// serving returns a bench that has offered the phone an address.
func serving(t testing.TB) (*bench, netip.Addr) {
	b := newBench(t, planOf(1, 7))
	b.expect(patience-time.Millisecond, "")
	b.expect(time.Minute, "router 7 for 30m0s")
	b.hear(dhcpv4.MessageTypeDiscover)
	b.expect(patience-time.Millisecond, "")
	b.expect(time.Millisecond, "OFFER [10.242.0.7]")
	return b, b.granted
}

func TestAnyNodeRenewsALeaseAndOnlyOneOfTheMesh(t *testing.T) {
	_, address := serving(t)
	b := newBench(t, planOf(2, 8))
	b.renew(address)
	b.expect(time.Minute, "ACK [10.242.0.8], router 8 for 30m0s")
	b.renew(address.Next())
	b.expect(time.Minute, "")
}

func TestHostsFollowTheGateway(t *testing.T) {
	b, address := serving(t)
	b.setPlan(planOf(1, 8))
	b.renew(address)
	b.expect(time.Minute, "router 7 for 0s, router 8 for 30m0s, ACK [10.242.0.8]")
	b.expect(advertInterval, "router 8 for 30m0s")

	b.setPlan(Plan{})
	b.hear(dhcpv4.MessageTypeDiscover)
	b.renew(address)
	b.expect(time.Minute, "router 8 for 0s, ACK [10.242.0.8]")
	b.expect(time.Hour, "")
}

func TestAnAddressThatAnotherHasIsNotGiven(t *testing.T) {
	for name, take := range map[string]func(*bench, netip.Addr){
		"in the directory": func(b *bench, a netip.Addr) { b.holders[a] = frame.MAC{2, 5: 3} },
		"leased":           func(b *bench, a netip.Addr) { b.record(b.now, a, frame.MAC{2, 5: 3}) },
		"declined": func(b *bench, a netip.Addr) {
			b.hear(dhcpv4.MessageTypeDecline, dhcpv4.WithOption(dhcpv4.OptRequestedIPAddress(a.AsSlice())))
		},
	} {
		b, address := serving(t)
		take(b, address)
		b.renew(address)
		b.expect(replyDelay, "NAK []")
		b.hear(dhcpv4.MessageTypeDiscover)
		if b.expect(patience, "OFFER [10.242.0.7]"); b.granted == address || !b.plan.Address.Contains(b.granted) {
			t.Errorf("%s: got %v after %v", name, b.granted, address)
		}
	}
}

func TestAnotherServerGetsTheHostsWhileItAnswers(t *testing.T) {
	for _, sign := range []func(*bench){
		func(b *bench) { b.hear(dhcpv4.MessageTypeOffer, asReply) },
		func(b *bench) {
			b.hear(dhcpv4.MessageTypeRequest, dhcpv4.WithOption(dhcpv4.OptServerIdentifier([]byte{192, 0, 2, 1})))
		},
	} {
		b, address := serving(t)
		b.hear(dhcpv4.MessageTypeDiscover)
		sign(b)
		b.renew(address)
		b.expect(time.Minute, "router 7 for 0s, NAK []")
		b.renew(address) // which may be the other's by now
		b.hear(dhcpv4.MessageTypeDiscover)
		b.expect(otherLinger, "")
		b.hear(dhcpv4.MessageTypeDiscover)
		b.expect(patience, "OFFER [10.242.0.7], router 7 for 30m0s")
	}
}

// Spanning tree swallows the first probe, and the LAN's hosts may have leases for days.
func TestALANIsProbedForAsLongAsItGetsAdvertisements(t *testing.T) {
	b := newBench(t, planOf(1, 7))
	b.expect(time.Minute, "router 7 for 30m0s")
	before := b.probedAt
	if b.expect(advertInterval, "router 7 for 30m0s"); !b.probedAt.After(before) {
		t.Error("there was no further probe")
	}
}

func otherAdvert() []byte {
	var other server
	other.sendAdvert(IPv6{ip("fe80::1"), ip("fd01::1"), netip.MustParsePrefix("fd01::/64")}, time.Hour)
	return other.out[0].frame
}

func TestAnotherRouterGetsIPv6ForItsLifetime(t *testing.T) {
	b, _ := serving(t)
	b.receive(b.now, packet{1, otherAdvert()})
	b.expect(time.Hour-time.Second, "router 7 for 0s")
	b.expect(advertInterval, "router 7 for 30m0s")
}

func FuzzReceive(f *testing.F) {
	f.Add(dhcpFrame(dhcpv4.MessageTypeDiscover))
	f.Add(dhcpFrame(dhcpv4.MessageTypeRequest))
	f.Add(otherAdvert())
	f.Fuzz(func(t *testing.T, data []byte) {
		b := newBench(t, planOf(1, 7))
		b.receive(b.now, packet{1, data})
		b.advance(b.now.Add(patience))
	})
}
