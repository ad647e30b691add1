package dhcp

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

func acknowledgement(changes ...dhcpv4.Modifier) packet {
	return replyTo((&machine{mac: clientMAC}).broadcast(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeAck, changes...)
}

func TestUnusableLeasesAreRefused(t *testing.T) {
	for name, change := range map[string]dhcpv4.Modifier{
		"no address":        dhcpv4.WithYourIP(net.IPv4zero),
		"loopback":          dhcpv4.WithYourIP(net.IP{127, 0, 0, 2}),
		"multicast":         dhcpv4.WithYourIP(net.IP{224, 0, 0, 2}),
		"broadcast":         dhcpv4.WithYourIP(net.IP{192, 0, 2, 255}),
		"half the Internet": dhcpv4.WithNetmask(net.CIDRMask(1, 32)),
		"mask with a hole":  dhcpv4.WithNetmask(net.IPMask{255, 0, 255, 0}),
		"no time":           dhcpv4.WithLeaseTime(0),
		"no server":         dhcpv4.WithoutOption(dhcpv4.OptionServerIdentifier),
	} {
		if lease, err := leaseOf(acknowledgement(change), 0); err == nil {
			t.Errorf("%s: got %+v", name, lease)
		}
	}
}

func TestBadOptionsAreLeftOut(t *testing.T) {
	lease, err := leaseOf(acknowledgement(
		dhcpv4.WithRouter(net.IPv4zero, granted.AsSlice(), server.AsSlice()),
		dhcpv4.WithDNS(net.IP{127, 0, 0, 1}, server.AsSlice(), server.AsSlice()),
		dhcpv4.WithDomainSearchList("a\nnameserver 192.0.2.9", "~", "-x", "\x1b[2J", "a;b", "lan.example"),
		dhcpv4.WithGeneric(dhcpv4.OptionRenewTimeValue, []byte{0, 0, 0, 0}),
	), 0)
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(lease.Router, lease.DNS, lease.Domains); got != "192.0.2.1 [192.0.2.1] [lan.example]" || lease.renewAt != 30*time.Minute {
		t.Fatalf("got %s, renewal at %v", got, lease.renewAt)
	}
}

func TestOptionsInTheHeadersFieldsAreRead(t *testing.T) {
	for overload, want := range []string{"[192.0.2.1]", "[192.0.2.1 192.0.2.2]", "[192.0.2.1 192.0.2.3]", "[192.0.2.1 192.0.2.2 192.0.2.3]"} {
		m := acknowledgement(dhcpv4.WithDNS(server.AsSlice()), dhcpv4.WithGeneric(dhcpv4.OptionOptionOverload, []byte{byte(overload)})).message
		b := m.ToBytes()
		copy(b[108:], []byte{6, 4, 192, 0, 2, 2, 255})
		copy(b[44:], []byte{6, 4, 192, 0, 2, 3, 255})
		if got := fmt.Sprint(decode(b).DNS()); got != want {
			t.Errorf("overload %d: got %s, want %s", overload, got, want)
		}
	}
}

func FuzzReplies(f *testing.F) {
	b := append(make([]byte, 20+8), acknowledgement(dhcpv4.WithDomainSearchList("lan")).message.ToBytes()...)
	b[0], b[2], b[3] = 0x45, byte(len(b)>>8), byte(len(b))
	f.Add(b)
	f.Add(b[:100])
	f.Add(append([]byte(arpRequest), make([]byte, arpLen)...))
	f.Fuzz(func(t *testing.T, b []byte) {
		if c, ok := claimOf(b); ok && !c.address.Is4() {
			t.Fatalf("%+v", c)
		}
		p := parse(b)
		if p.message == nil {
			return
		}
		l, err := leaseOf(p, 0)
		if err == nil && (l.renewAt < minRenewal || !slices.IsSorted([]time.Duration{l.renewAt, l.rebindAt, l.endAt})) {
			t.Fatalf("%+v", l)
		}
	})
}
