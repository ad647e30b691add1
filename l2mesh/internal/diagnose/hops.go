package diagnose

import (
	"fmt"

	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// hopWarnings tells of each bad hop on a cable. A radio always has some at the edge of its range, so there
// a hop counts only if the mesh has no other way to its node.
func (m *Monitor) hopWarnings() (warnings []Warning) {
	for _, l := range m.Neighbors.Links() {
		for _, n := range l.Neighbors() {
			if w, bad := m.judge(n); bad {
				warnings = append(warnings, w)
			}
		}
	}
	order.Sort(warnings, byText)
	return warnings[:min(len(warnings), warningLimit)]
}

func (m *Monitor) judge(n *neighbor.Neighbor) (Warning, bool) {
	if !n.OneWay() && !n.Lossy() && !n.Narrowed() {
		return Warning{}, false
	}
	who, advice := fmt.Sprintf("%s on %s", n.Node, n.Link.Name), "check the cables, switches and filters between them"
	if n.Link.Radio {
		advice = "move them closer, or put a node between them"
	} else if n.Link.Tunnel {
		advice = "check the uplinks at both ends"
	}
	switch route, _ := m.Router.Route(n.Node); {
	case n.Narrowed():
		return warn(SmallMTU, "small MTU: something on the way to %s drops frames over %d bytes, so larger ones are fragmented; raise the MTU of the switch or tunnel between them",
			who, n.MTU()), true
	case n.OneWay() && m.Neighbors.Sealed && m.Neighbors.Works(n.Node):
		return Warning{}, false // a recording, as with a stranger
	case n.OneWay():
		return warn(OneWay, "one-way link: %s is heard, but does not answer; %s", who, advice), !n.Link.Radio || m.Publisher.Reach(n.Node) <= lan.Lost
	default:
		return warn(LossyLink, "lossy link: over a third of the frames to or from %s are lost; %s", who, advice), !n.Link.Radio || route.Via == n
	}
}
