package sim

import (
	"testing"

	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

func TestALinkThatHasFadedWithDistanceIsADeadEnd(t *testing.T) {
	n := settled(t, topology.Ring(3))
	edge := LinkOver(0, 1, 210)
	n.SetLink(edge)
	expect(t, n, 1, (4+2*edge.ETX()/2)/6)
	n.SetLink(LinkOver(0, 1, 260))
	expect(t, n, 4.0/6, 1)
}
