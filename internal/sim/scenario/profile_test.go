package scenario

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/test/v1node"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestALargeChangingProfileArrivesBesideVersion1(t *testing.T) {
	v1node.Run(t, func(old sim.Release) {
		const addresses, seconds = 1000, 40
		var all []frame.Protocol
		for a := netip.MustParseAddr("10.9.0.1"); len(all) < addresses+seconds; a = a.Next() {
			all = append(all, frame.Protocol{EtherType: frame.EtherTypeIPv4, Tenure: frame.Given, Address: a})
		}
		o := WiFi(8, "25x25")
		o.Loss = 0.1
		o.Release = func(id sim.NodeID) sim.Release { return []sim.Release{sim.Current, old}[id%2] }
		eachSeed(t, o, func(n *sim.Network) {
			runTo(t, n, 10*time.Second)
			for i := range seconds {
				n.Node(0).SetHost(n.Now(), l2mesh.Host{Protocols: all[i:][:addresses]})
				runTo(t, n, n.Now()+time.Second)
			}
			for id := sim.NodeID(1); int(id) < n.Size(); id++ {
				if !slices.ContainsFunc(n.Node(id).Routes(), func(r l2mesh.Route) bool { return len(r.Protocols) == addresses }) {
					t.Errorf("node %d has no version after %d s", id, seconds)
				}
			}
		})
	})
}
