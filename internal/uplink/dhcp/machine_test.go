package dhcp

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/l2mesh/l2mesh/frame"
)

var (
	clientMAC, serverMAC = frame.MAC{2, 0, 0, 0, 0, 1}, frame.MAC{2, 0, 0, 0, 0, 2}
	server, granted      = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.50")
)

// A script plays the server to a machine, on a clock of its own.
type script struct {
	*machine
	t      *testing.T
	now    time.Duration
	taken  netip.Addr
	inside frame.MAC
}

func newScript(t *testing.T) *script {
	s := &script{t: t}
	s.machine = &machine{mac: clientMAC, hostName: "laptop.example", inUse: func(a netip.Addr) bool { return a == s.taken }}
	s.isStray = func(mac frame.MAC) bool { return mac == s.inside }
	s.attach(0)
	return s
}

// expect lets time pass until the next message, which must be of the given kind.
func (s *script) expect(kind dhcpv4.MessageType) packet {
	s.t.Helper()
	for {
		out, deadline := s.advance(s.now)
		if len(out) == 1 && out[0].message.MessageType() == kind {
			return out[0]
		}
		if len(out) > 0 || deadline == never || deadline <= s.now {
			s.t.Fatalf("at %v: want a %v, got %v and the deadline %v", s.now, kind, out, deadline)
		}
		s.now = deadline
	}
}

func replyTo(to packet, kind dhcpv4.MessageType, changes ...dhcpv4.Modifier) packet {
	m, _ := dhcpv4.NewReplyFromRequest(to.message, slices.Concat([]dhcpv4.Modifier{
		dhcpv4.WithMessageType(kind), dhcpv4.WithYourIP(granted.AsSlice()), dhcpv4.WithNetmask(net.CIDRMask(24, 32)),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(server.AsSlice())), dhcpv4.WithLeaseTime(3600),
	}, changes)...)
	return packet{message: m, from: server, peer: serverMAC}
}

func (s *script) answer(to packet, kind dhcpv4.MessageType, changes ...dhcpv4.Modifier) {
	s.receive(s.now, replyTo(to, kind, changes...))
}

// grant acknowledges a lease, and lets its probes go unanswered.
func (s *script) grant() {
	s.t.Helper()
	for s.acknowledge(); s.state == probing; {
		s.now = s.sendAt
		s.advance(s.now)
	}
	s.takeARP()
}

func (s *script) acknowledge() {
	s.t.Helper()
	s.answer(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
	s.answer(s.expect(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeAck)
}

// check compares a message with a column of table 4 of RFC 2131.
func (s *script) check(p packet, unicast, client, requested, identifier bool) {
	s.t.Helper()
	m := p.message
	got := []bool{p.to == server && p.peer == serverMAC, toAddr(m.ClientIPAddr) == granted && p.from == granted,
		toAddr(m.RequestedIPAddress()) == granted, toAddr(m.ServerIdentifier()) == server}
	if !slices.Equal(got, []bool{unicast, client, requested, identifier}) {
		s.t.Fatalf("wrong fields %v in %s", got, m.Summary())
	}
}

func TestALeaseIsRenewedThenReboundThenLost(t *testing.T) {
	s := newScript(t)
	s.answer(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
	request := s.expect(dhcpv4.MessageTypeRequest)
	s.check(request, false, false, true, true)
	if name := request.message.HostName(); name != "laptop" {
		t.Errorf("host name %q", name)
	}
	s.answer(request, dhcpv4.MessageTypeAck)

	request = s.expect(dhcpv4.MessageTypeRequest)
	if s.check(request, true, true, false, false); s.now != 30*time.Minute {
		t.Fatalf("renewed at %v", s.now)
	}
	s.answer(request, dhcpv4.MessageTypeAck)
	for request.to == server {
		request = s.expect(dhcpv4.MessageTypeRequest)
	}
	if s.check(request, false, true, false, false); s.now != 30*time.Minute+3150*time.Second {
		t.Fatalf("rebound at %v", s.now)
	}
	s.now = 90*time.Minute - 1
	if s.advance(s.now); s.lease == nil {
		t.Fatal("the lease ended early")
	}
	if s.expect(dhcpv4.MessageTypeDiscover); s.lease != nil || s.now != 90*time.Minute {
		t.Fatalf("at %v the lease is %v", s.now, s.lease)
	}
}

func TestRetriesStartQuickAndEndSlow(t *testing.T) {
	s := newScript(t)
	var times []time.Duration
	for range 40 {
		s.expect(dhcpv4.MessageTypeDiscover)
		times = append(times, s.now)
	}
	if last := times[39] - times[38]; times[0] != 0 || times[3] > 2*time.Second || last < 57*time.Second || last > 71*time.Second {
		t.Fatal(times)
	}
}

func TestAfterAMoveTheLeaseIsConfirmed(t *testing.T) {
	s := newScript(t)
	s.grant()
	s.attach(s.now)
	request := s.expect(dhcpv4.MessageTypeRequest)
	s.check(request, false, false, true, false)
	if s.answer(request, dhcpv4.MessageTypeAck); s.state != bound {
		t.Fatal("not confirmed")
	}

	s.attach(s.now)
	for range confirmTries {
		s.expect(dhcpv4.MessageTypeRequest)
	}
	if s.check(s.expect(dhcpv4.MessageTypeDiscover), false, false, true, false); s.lease == nil {
		t.Fatal("silence took the lease away")
	}

	s.attach(s.now)
	s.answer(s.expect(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeNak)
	if s.check(s.expect(dhcpv4.MessageTypeDiscover), false, false, false, false); s.lease != nil {
		t.Fatal("the lease outlasted a NAK")
	}
}

func TestAServerThatAlwaysRefusesIsAskedRarely(t *testing.T) {
	s := newScript(t)
	for range 20 {
		s.answer(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
		s.answer(s.expect(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeNak)
	}
	if s.now < 10*time.Minute {
		t.Fatalf("20 rounds in %v", s.now)
	}
}

func TestAnAddressInUseIsDeclined(t *testing.T) {
	s := newScript(t)
	s.taken = granted
	s.grant()
	s.check(s.expect(dhcpv4.MessageTypeDecline), false, false, true, true)
	s.check(s.expect(dhcpv4.MessageTypeDiscover), false, false, false, false)
	if s.lease != nil || s.now != declinePause || !strings.Contains(s.problem.Error(), granted.String()) {
		t.Fatalf("at %v: lease %v, problem %v", s.now, s.lease, s.problem)
	}
}

func TestReleaseGoesToTheServer(t *testing.T) {
	s := newScript(t)
	s.grant()
	s.release()
	s.check(s.expect(dhcpv4.MessageTypeRelease), true, true, false, true)
}

func TestRepliesForOthersAreIgnored(t *testing.T) {
	for name, change := range map[string]dhcpv4.Modifier{
		"exchange": func(m *dhcpv4.DHCPv4) { m.TransactionID[0]++ },
		"client":   dhcpv4.WithHwAddr(serverMAC[:]),
		"server":   dhcpv4.WithOption(dhcpv4.OptServerIdentifier(net.IP{192, 0, 2, 2})),
	} {
		s := newScript(t)
		s.answer(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
		request := s.expect(dhcpv4.MessageTypeRequest)
		s.answer(request, dhcpv4.MessageTypeAck, change)
		if s.answer(request, dhcpv4.MessageTypeNak, change); s.state != requesting {
			t.Errorf("a reply of another %s was taken", name)
		}
	}
}

func TestALeaseOutlastsItsWayForAWhile(t *testing.T) {
	for _, always := range []bool{false, true} {
		s := newScript(t)
		s.grant()
		var last Report
		at := Attachment{Device: Device{Index: 1, MAC: clientMAC}, Way: serverMAC, Always: always}
		c := &Client{machine: *s.machine, HostName: func() string { return "" }, attachment: at, dropAt: never, Changed: func(r Report) { last = r }, last: Report{Lease: s.lease}}
		at.Way = frame.MAC{}
		c.move(time.Second, at)
		if c.report(nil); last.Lease == nil || !last.Adrift || (c.dropAt == time.Second+linger) == always {
			t.Fatalf("always %v: got %+v until %v", always, last, c.dropAt)
		}
		if always {
			continue
		}
		if c.step(c.dropAt); last.Lease != nil {
			t.Fatal("the lease stayed")
		}
	}
}

func TestARequestRepeatsTheSecondsOfItsDiscover(t *testing.T) {
	s := newScript(t)
	s.now = 5 * time.Second
	discover := s.expect(dhcpv4.MessageTypeDiscover)
	s.now += 3 * time.Second
	s.answer(discover, dhcpv4.MessageTypeOffer)
	for range requestTries {
		if got := s.expect(dhcpv4.MessageTypeRequest).message.NumSeconds; got != 5 {
			t.Fatalf("at %v the request says %d s, want 5", s.now, got)
		}
	}
}

func TestALongSearchWithNoAnswerIsAProblemUntilThereIsALease(t *testing.T) {
	s := newScript(t)
	for s.problem == nil && s.now < time.Minute {
		s.expect(dhcpv4.MessageTypeDiscover)
	}
	if s.now < 14*time.Second || s.now > 18*time.Second {
		t.Fatalf("at %v, the problem is %v", s.now, s.problem)
	}
	if s.grant(); s.problem != nil {
		t.Errorf("with a lease, the problem is %v", s.problem)
	}
}
