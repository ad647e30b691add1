package l2mesh_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// strip starts stations in a row, each in range of the next few.
func (m *mesh) strip(size, reach int) []*station {
	for i := range size {
		s := m.station(fmt.Sprint(i))
		for _, other := range m.stations[max(i-reach, 0):i] {
			m.join(s, other, radio)
		}
		s.start()
	}
	return m.stations
}

// lose has each receiver miss a share of all frames. Unlike a radio, it does not retry unicast.
func (m *mesh) lose(share float64) {
	random := rand.New(rand.NewPCG(0, 0))
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		for _, to := range m.stations {
			if _, ok := m.reach[[2]port{{from, radio}, {to, radio}}]; ok && random.Float64() >= share {
				overhear(b, to)
			}
		}
		return false
	}
}

func TestALargeProfileArrivesByRadio(t *testing.T) {
	for _, c := range []struct {
		name             string
		nodes, reach     int
		addresses, churn int // of 11 bytes each; how many are replaced each second
		loss             float64
		keys             []l2mesh.Key
		newcomer         bool // the last node starts when the others have the profile
		within           int  // seconds for each step
	}{
		{name: "room", nodes: 16, reach: 16, addresses: 1000, within: 12},
		{name: "full room", nodes: 30, reach: 30, addresses: 300, within: 8},
		{name: "changing", nodes: 8, reach: 8, addresses: 1000, churn: 1, within: 8},
		{name: "changing by more than a chunk", nodes: 8, reach: 8, addresses: 1000, churn: 60, loss: 0.1, within: 25},
		{name: "lossy sealed room", nodes: 12, reach: 12, addresses: 1000, churn: 1, loss: 0.3, keys: []l2mesh.Key{{1}}, within: 90},
		{name: "lossy line", nodes: 5, reach: 1, addresses: 1000, churn: 1, loss: 0.3, within: 120},
		{name: "lossy strip", nodes: 12, reach: 3, addresses: 1000, churn: 1, loss: 0.2, within: 75},
		{name: "newcomer", nodes: 8, reach: 8, addresses: 1000, churn: 1, loss: 0.1, newcomer: true, within: 15},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, frame.DSDV)
			m.keys = c.keys
			m.lose(c.loss)
			s := m.strip(c.nodes, c.reach)
			origin, last := s[0], s[len(s)-1]
			if c.newcomer {
				last.stop()
			}
			m.run(20 * time.Second)

			all := manyAddresses(c.addresses + 2*c.within*c.churn)
			// await runs until each node has addresses that will do, and changes them meanwhile.
			await := func(what string, ok func([]frame.Protocol) bool) {
				for range c.within {
					all = all[c.churn:]
					origin.setHost(all[:c.addresses]...)
					m.run(time.Second)
					if !slices.ContainsFunc(s[1:], func(o *station) bool { return o.Node != nil && !ok(o.protocolsOf(origin)) }) {
						return
					}
				}
				t.Fatalf("after %d s some lack %s", c.within, what)
			}
			whole := func(got []frame.Protocol) bool { return len(got) == c.addresses }
			await("any version", whole)
			if c.newcomer {
				last.start()
				await("any version, with the newcomer", whole)
			}
			c.churn = 0
			await("the last version", func(got []frame.Protocol) bool { return slices.Equal(got, all[:c.addresses]) })
		})
	}
}
