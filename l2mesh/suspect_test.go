package l2mesh_test

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func (s *station) setCost(cost frame.Metric) {
	link := s.links[radio]
	link.Cost = cost
	s.setLink(radio, link)
}

// designatedForwarders returns the one that each station's profile names from now on.
func (m *mesh) designatedForwarders() map[frame.MAC]frame.MAC {
	named := map[frame.MAC]frame.MAC{}
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		for _, chunk := range recordsIn[frame.ProfileChunk](b) {
			if forwarder := frame.Items(chunk.Data).Profile().Segment; forwarder != (frame.MAC{}) {
				named[chunk.Node] = forwarder
			}
		}
		return true
	}
	return named
}

func TestALANHasOneDesignatedForwarderHoweverCostlyThePathBetweenItsNodes(t *testing.T) {
	for _, hops := range []int{1, 2, 14} {
		m := newMesh(t, frame.DSDV)
		s := m.strip(hops+1, 1)
		for _, station := range s {
			station.setCost(l2mesh.MaxLinkCost)
		}
		m.run(10 * time.Second)
		named := m.designatedForwarders()
		m.newLAN(l2mesh.Bridge, s[0], s[hops])
		m.run(5 * time.Second)
		if first, last := named[s[0].config.MAC], named[s[hops].config.MAC]; first != last || first == (frame.MAC{}) {
			t.Errorf("%d hops apart, the nodes name %v and %v", hops, first, last)
		}
	}
}

func TestTrafficLeavesASuspectLinkForACostlyPath(t *testing.T) {
	m, s := line(t, "A", "B", "C", "D")
	m.join(s[0], s[3], radio)
	for _, station := range s {
		station.setCost(l2mesh.MaxLinkCost)
	}
	flow(s[0], s[3], 20*time.Second)
	m.cut(s[0], s[3])
	if flow(s[0], s[3], time.Second); s[0].via(s[3]) != "B" {
		t.Errorf("a second after the break, A has routes %v", s[0].Routes())
	}
}
