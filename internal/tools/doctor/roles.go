package doctor

import (
	"cmp"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
)

// checkRoles looks at the port to bridge and the uplink to share. What a node would wait for is only a warning.
func (e *exam) checkRoles() {
	if lan := cmp.Or(e.Bridge, e.BaseStation); lan != "" {
		if _, absent := netlink.LinkByName(lan); absent != nil {
			e.note(Warning, "%v", kernel.Awaited(lan))
		} else if err := hostconf.CheckLAN(e.TAP, lan); err != nil {
			e.note(Problem, "%v", err)
		}
	}
	if e.Gateway != "" && e.running == nil { // a running node warns by itself
		if _, lack := gateway.New(e.TAP).FindUplink(e.Gateway); lack != nil {
			e.note(Warning, "the uplink %s cannot be shared yet: %v", e.Gateway, lack)
		}
	}
}
