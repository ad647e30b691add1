package doctor

import (
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/manager"
)

func (e *exam) findLinks() {
	if e.guessed = len(e.Interfaces) == 0 && !e.hasUDP(); e.guessed {
		all, _ := kernel.Whole(netlink.LinkList) // checkLinks notes that there is none
		for _, l := range all {
			if attrs := l.Attrs(); attrs.MasterIndex == 0 && !strings.HasPrefix(attrs.Alias, "l2mesh") {
				e.Interfaces = append(e.Interfaces, attrs.Name)
			}
		}
	}
	e.links = link.Inspect(e.Interfaces, e.TAP)
	if e.guessed {
		e.links = slices.DeleteFunc(e.links, func(l link.Interface) bool { return l.State == link.Refused })
	}
}

func (e *exam) hasUDP() bool { return e.HasUDP() || e.running != nil && e.running.UDP != nil }

func (e *exam) checkLinks() {
	switch {
	case e.running != nil && e.running.UDP != nil:
		e.note(OK, "peers over UDP: %d", len(e.running.UDP.Peers))
	case e.HasUDP():
		e.note(Skipped, "peers over UDP are tried only by a running node; run this again once it runs")
	case len(e.links) == 0:
		e.note(Problem, "this machine has no Ethernet or Wi-Fi interface; plug one in")
	}
	for _, l := range e.links {
		switch {
		case e.willJoin(l) && (l.State == link.Down || l.State == link.NoCarrier):
			e.note(OK, "%s will be set up by %s", l.Name, e.WiFi().Mode.Flag())
		case l.Problem != nil:
			e.fault(l.Problem)
		default:
			e.note(OK, "%s is up", l.Name)
		}
	}
}

func (e *exam) checkManagers() {
	e.checkRadioManagers()
	for _, l := range e.links {
		// A cable on which a manager gets its address is left alone by it.
		if !l.Radio && l.Index != 0 && !hasIPv4(l.Index) {
			e.warnOfManagers(l.Name, l.Index, "may reset it whenever it gives up on DHCP")
		}
	}
	if tap, err := netlink.LinkByName(e.TAP); err == nil {
		e.warnOfManagers(e.TAP, tap.Attrs().Index, "may change its addresses")
	}
}

func (e *exam) warnOfManagers(name string, index int, harm string) {
	for _, m := range manager.Of(manager.Interface{Name: name, Index: index}) {
		e.note(Warning, "%s manages %s, and %s; %s", m.Name, name, harm, m.Advice())
	}
}

func hasIPv4(index int) bool {
	device := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
	addresses, _ := kernel.Whole(func() ([]netlink.Addr, error) { return netlink.AddrList(device, netlink.FAMILY_V4) }) // an error shows none
	return len(addresses) > 0
}
