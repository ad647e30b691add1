package dhcp

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/insomniacslk/dhcp/dhcpv4"
)

func TestANewAddressIsProbedThenTakenAndAnnounced(t *testing.T) {
	s := newScript(t)
	s.acknowledge()
	var got []string
	for s.now < time.Minute {
		_, deadline := s.advance(s.now)
		for _, p := range s.takeARP() {
			got = append(got, fmt.Sprintf("%v %v %x", s.now, s.lease != nil, p))
		}
		s.now = deadline
	}
	const (
		probe        = " false 0001080006040001" + "020000000001" + "00000000" + "000000000000" + "c0000232"
		announcement = " true 0001080006040001" + "020000000001" + "c0000232" + "000000000000" + "c0000232"
	)
	want := []string{"0s" + probe, "100ms" + probe, "200ms" + probe, "300ms" + announcement, "2.3s" + announcement}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
	s.answer(s.expect(dhcpv4.MessageTypeRequest), dhcpv4.MessageTypeAck)
	if s.advance(s.now); s.state != bound || len(s.takeARP()) > 0 {
		t.Fatal("a renewal was probed or announced")
	}
}

func TestWhatCountsAsAConflict(t *testing.T) {
	for name, c := range map[string]struct {
		packet   string
		conflict bool
	}{
		"the holder's reply":   {"0800 0604 0002 020000000009 c0000232 020000000001 00000000", true},
		"the holder's request": {"0800 0604 0001 020000000009 c0000232 000000000000 c0000201", true},
		"another's probe":      {"0800 0604 0001 020000000009 00000000 000000000000 c0000232", true},
		"our own probe":        {"0800 0604 0001 020000000001 00000000 000000000000 c0000232", false},
		"a request for it":     {"0800 0604 0001 020000000009 c0000201 000000000000 c0000232", false},
		"a reply from nobody":  {"0800 0604 0002 020000000009 00000000 000000000000 c0000232", false},
		"another protocol":     {"0801 0604 0002 020000000009 c0000232 020000000001 00000000", false},
		"a packet that is cut": {"0800 0604 0002 020000000009 c0000232", false},
	} {
		t.Run(name, func(t *testing.T) {
			b, err := hex.DecodeString("0001" + strings.ReplaceAll(c.packet, " ", ""))
			if err != nil {
				t.Fatal(err)
			}
			s := newScript(t)
			s.acknowledge()
			if heard, ok := claimOf(b); ok {
				s.hear(s.now, heard)
			}
			next := dhcpv4.MessageTypeRequest // the renewal
			if c.conflict {
				next = dhcpv4.MessageTypeDecline
			}
			if s.expect(next); (s.lease == nil) != c.conflict {
				t.Fatalf("the lease is %v", s.lease)
			}
		})
	}
}
