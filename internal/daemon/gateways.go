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
	if warnings = append(d.guestWarnings(), d.preferenceWarnings(chosen)...); !ok {
		return warnings
	}
	routes := d.node.KnownNodes()
	at := slices.IndexFunc(routes, func(r l2mesh.Route) bool { return r.Destination == chosen })
	for _, r := range routes {
		state := r.Roles.Uplink()
		switch inUse := r.Destination == chosen; {
		case at < 0, r.Roles&frame.RoleGateway == 0, state == frame.UplinkWorks, inUse && state == frame.UplinkUnproven:
		case r.Destination == d.mac:
			warnings = append(warnings, d.uplinkWarning(state))
		case !inUse && d.node.Prefers(r.Destination): // preferenceWarnings has told of it
		case r.Metric <= routes[at].Metric && len(warnings) < maxGatewayWarnings && !d.config.NoDefaultRoute:
			use := map[bool]string{true: "is used for lack of a better one, although", false: "is not used, because"}[inUse]
			warnings = append(warnings, fmt.Sprintf(`the gateway %q (%v) %s %s; see "l2mesh status" there`, r.Name, r.Destination, use, uplinkFaults[state]))
		}
	}
	return warnings
}

var uplinkFaults = map[frame.UplinkState]string{
	frame.UplinkUnproven: "its uplink has failed lately", frame.UplinkSilent: "nothing beyond its uplink answers", frame.UplinkNoRouter: "its router does not answer",
}

// preferenceWarnings says why the node's packets do not take the gateway of --use-gateway.
func (d *daemon) preferenceWarnings(chosen frame.MAC) []string {
	if d.config.UseGateway == "" {
		return nil
	}
	cause := `no node with that name or MAC is within reach; "l2mesh routes" lists those that are`
	if d.node.OnDemand() {
		cause = `no gateway with that name or MAC has answered; "l2mesh routes" lists the nodes`
	}
	for _, r := range d.node.KnownNodes() {
		lease := d.uplink.report.Lease
		switch state := r.Roles.Uplink(); {
		case !d.node.Prefers(r.Destination):
		case r.Destination == chosen && lease != nil && lease.Router.IsValid() && lease.Router == d.uplink.report.Route.Via:
			return d.unusedGateway(fmt.Sprintf("the router %v of the node's lease comes before any gateway; give the node a fixed --ip to take no lease", lease.Router))
		case r.Destination == chosen:
			return nil
		case r.Roles&frame.RoleGateway == 0:
			cause = `that node shares no uplink; see "l2mesh status" there`
		case state != frame.UplinkWorks:
			cause = uplinkFaults[state] + `; see "l2mesh status" there`
		}
	}
	return d.unusedGateway(cause)
}

func (d *daemon) unusedGateway(cause string) []string {
	return []string{fmt.Sprintf("--use-gateway %q is not in use, because %s", d.config.UseGateway, cause)}
}

func (d *daemon) uplinkWarning(state frame.UplinkState) string {
	const avoided = "so nodes prefer any other gateway"
	switch name, check := d.config.Gateway, d.config.UplinkCheck; {
	case state == frame.UplinkNoRouter:
		return fmt.Sprintf("the router %v on the uplink %s does not answer, %s; check that router", d.uplink.report.Router, name, avoided)
	case state == frame.UplinkSilent && len(textsOf(&d.conflicts.firewall)) > 0:
		return fmt.Sprintf("the mesh's traffic by the uplink %s gets no answers, %s; first mend this machine's firewall, as the other warning says", name, avoided)
	case state == frame.UplinkSilent && check.IsValid():
		return fmt.Sprintf("nothing beyond the uplink %s answers, not even %v, %s; check that network's connection, and that this host answers pings", name, check, avoided)
	case state == frame.UplinkSilent:
		return fmt.Sprintf("nothing beyond the uplink %s answers, %s; check that network's connection, and this machine's firewall", name, avoided)
	default:
		return fmt.Sprintf("the uplink %s has failed lately, %s until answers come through it again; ping a host beyond it from here, or name one with --uplink-check", name, avoided)
	}
}
