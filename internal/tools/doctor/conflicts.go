package doctor

import (
	"cmp"
	"net/netip"
	"os"
	"strings"

	"github.com/l2mesh/l2mesh/internal/host/conflict"
	"github.com/l2mesh/l2mesh/internal/link/udp"
)

// setup is that of the running node, or else of the given settings.
func (e *exam) setup() conflict.Setup {
	s := e.Setup()
	if r := e.running; r != nil {
		s.Uplink, s.RelayOnly = cmp.Or(s.Uplink, r.Uplink), r.RelayOnly
		s.Gateway = s.Uplink != "" || r.Gateway != nil && *r.Gateway == *r.MAC // version 1 names no uplink
		var listen udp.Address
		if r.UDP != nil && len(r.UDP.Peers) == 0 { // a peer shows that some rule lets it in
			_ = listen.UnmarshalText([]byte(r.UDP.Listen)) // the node has printed it
		}
		s.Port, s.PortAddress = listen.Port, listen.IP
		if s.Subnet = (netip.Prefix{}); r.Subnet != nil {
			s.Subnet = *r.Subnet
		}
	}
	return s
}

func (e *exam) checkFirewall() {
	if e.needsRoot() {
		return
	}
	if legacy, _ := os.ReadFile("/proc/thread-self/net/ip_tables_names"); strings.Contains(string(legacy), "filter") {
		e.note(Skipped, "the legacy iptables are in use, and are not read; see that %s is accepted in: sudo iptables-legacy -S", e.TAP)
	}
	findings, err := e.setup().Firewall()
	for _, f := range e.setup().ClosedPort() {
		e.note(Warning, "%s", f.Text)
	}
	if e.noteConflicts(findings); err != nil {
		e.note(Skipped, "cannot read nftables: %v; look at: sudo nft list ruleset", err)
	}
}

func (e *exam) checkSubnet() {
	s := e.setup()
	if !s.Subnet.IsValid() {
		e.note(OK, "the node gives itself no address")
		return
	}
	findings, err := s.Overlaps()
	if e.noteConflicts(findings); err != nil {
		e.note(Skipped, `cannot list the routes: %v; look at "ip route"`, err)
	}
}

func (e *exam) noteConflicts(findings []conflict.Finding) {
	for _, f := range findings {
		e.note(map[bool]Level{true: Problem, false: Warning}[f.Breaks], "%s", f.Text)
	}
}
