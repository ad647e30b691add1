package dhcp

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/l2mesh/l2mesh/frame"
)

var strayMAC, strayServer = frame.MAC{2, 0, 0, 0, 0, 3}, netip.MustParseAddr("192.0.2.254")

func (s *script) answerAstray(to packet, kind dhcpv4.MessageType) {
	p := replyTo(to, kind, dhcpv4.WithOption(dhcpv4.OptServerIdentifier(strayServer.AsSlice())))
	p.peer = strayMAC
	s.receive(s.now, p)
}

func (s *script) expectRequestTo(server netip.Addr) packet {
	s.t.Helper()
	request := s.expect(dhcpv4.MessageTypeRequest)
	if got := toAddr(request.message.ServerIdentifier()); got != server {
		s.t.Fatalf("the request is for %v", got)
	}
	return request
}

func TestAStrayServerIsNamedAndCannotTakeTheLeaseAway(t *testing.T) {
	s := newScript(t)
	s.inside = strayMAC
	s.answerAstray(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
	s.grant()
	if problem := s.strayProblem(); s.lease.Server != server || problem == nil || !strings.Contains(problem.Error(), "192.0.2.254") {
		t.Fatalf("got %+v and %v", s.lease, problem)
	}
	s.attach(s.now)
	if s.answerAstray(s.expect(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeNak); s.lease == nil {
		t.Error("its refusal has ended the lease")
	}
}

func TestAServerThatTurnsOutToBeStrayIsLeft(t *testing.T) {
	s := newScript(t)
	s.answerAstray(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
	s.answerAstray(s.expectRequestTo(strayServer), dhcpv4.MessageTypeAck)
	s.inside = strayMAC
	if s.grant(); s.lease.Server != server {
		t.Errorf("got %+v", s.lease)
	}
}

func TestASoleStrayServerIsUsedUntilAnotherOffers(t *testing.T) {
	s := newScript(t)
	s.inside = strayMAC
	var discover packet
	for s.state == selecting {
		discover = s.expect(dhcpv4.MessageTypeDiscover)
		s.answerAstray(discover, dhcpv4.MessageTypeOffer)
	}
	if s.now < 6*time.Second || s.now > 9*time.Second {
		t.Errorf("it was taken after %v", s.now)
	}
	s.answerAstray(s.expectRequestTo(strayServer), dhcpv4.MessageTypeAck)
	s.answer(discover, dhcpv4.MessageTypeOffer)
	s.expectRequestTo(server)
}

func TestAClientWithAStrayLeaseFindsAServerThatStartsLate(t *testing.T) {
	s := newScript(t)
	s.inside = strayMAC
	for s.now < 5*time.Minute {
		if s.answerAstray(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer); s.state == requesting {
			s.answerAstray(s.expectRequestTo(strayServer), dhcpv4.MessageTypeAck)
		}
	}
	asked := s.now
	if s.grant(); s.lease.Server != server || s.now-asked > strayReview {
		t.Errorf("got %+v after %v", s.lease, s.now-asked)
	}
}

func TestAStrayServerIsNamedJustWhileItAnswers(t *testing.T) {
	s := newScript(t)
	s.inside = strayMAC
	s.answerAstray(s.expect(dhcpv4.MessageTypeDiscover), dhcpv4.MessageTypeOffer)
	s.grant()
	for s.now < 10*time.Minute {
		s.expect(dhcpv4.MessageTypeDiscover) // which is lost
		discover := s.expect(dhcpv4.MessageTypeDiscover)
		s.answer(discover, dhcpv4.MessageTypeOffer)
		if s.answerAstray(discover, dhcpv4.MessageTypeOffer); s.strayProblem() == nil || s.state != bound {
			t.Fatalf("at %v: the state %v, and %v", s.now, s.state, s.strayProblem())
		}
	}
	for range strayTries {
		s.expect(dhcpv4.MessageTypeDiscover)
	}
	if s.advance(s.now + strayRetry); s.strayProblem() != nil {
		t.Error(s.strayProblem())
	}
	s.expect(dhcpv4.MessageTypeRequest) // the renewal, with no more discovers before it
}
