package daemon

import (
	"fmt"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// maxGatewayWarnings bounds those about other nodes.
const maxGatewayWarnings = 4

// gatewayWarnings tells of the gateway in use if its uplink has failed, and of those that would be used had
// theirs not. An unproven one matters only if it is passed over.
func (d *daemon) gatewayWarnings() (warnings []string) {
	chosen, ok := d.node.Gateway()
	if !ok {
		return nil
	}
	routes := d.node.KnownNodes()
	at := slices.IndexFunc(routes, func(r l2mesh.Route) bool { return r.Destination == chosen })
	for _, r := range routes {
		state := r.Roles.Uplink()
		switch inUse := r.Destination == chosen; {
		case at < 0, r.Roles&frame.RoleGateway == 0, state == frame.UplinkWorks, inUse && state == frame.UplinkUnproven:
		case r.Destination == d.mac:
			warnings = append(warnings, d.uplinkWarning(state))
		case r.Metric <= routes[at].Metric && len(warnings) < maxGatewayWarnings && !d.config.NoDefaultRoute:
			use := map[bool]string{true: "is used for lack of a better one, although", false: "is not used, because"}[inUse]
			cause := map[frame.UplinkState]string{
				frame.UplinkUnproven: "its uplink has failed lately", frame.UplinkSilent: "nothing beyond its uplink answers", frame.UplinkNoRouter: "its router does not answer",
			}[state]
			warnings = append(warnings, fmt.Sprintf(`the gateway %q (%v) %s %s; see "l2mesh status" there`, r.Name, r.Destination, use, cause))
		}
	}
	return warnings
}

func (d *daemon) uplinkWarning(state frame.UplinkState) string {
	const avoided = "so nodes prefer any other gateway"
	switch name, check := d.config.Gateway, d.config.UplinkCheck; {
	case state == frame.UplinkNoRouter:
		return fmt.Sprintf("the router %v on the uplink %s does not answer, %s; check that router", d.uplink.report.Router, name, avoided)
	case state == frame.UplinkSilent && check.IsValid():
		return fmt.Sprintf("nothing beyond the uplink %s answers, not even %v, %s; check that network's connection", name, check, avoided)
	case state == frame.UplinkSilent:
		return fmt.Sprintf("nothing beyond the uplink %s answers, %s; check that network's connection, and this machine's firewall", name, avoided)
	default:
		return fmt.Sprintf("the uplink %s has failed lately, %s until answers come through it again; ping a host beyond it from here, or name one with --uplink-check", name, avoided)
	}
}
