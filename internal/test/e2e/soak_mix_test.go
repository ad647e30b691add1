package e2e

import (
	"flag"
	"fmt"
	"slices"
)

var soakMix = flag.String("mix", "", `gives TestSoak links over UDP, and "aodv" in a part of the grid or "version1" at some nodes; it must be sealed`)

// mix joins three nodes at the edge to the middle over UDP, and lets some nodes be of another kind.
func (s *soak) mix() {
	switch *soakMix {
	case "":
		return
	case "aodv":
		for _, m := range slices.Concat(s.nodes[3:5], s.nodes[8:10], s.nodes[13:15], s.nodes[18:20], s.nodes[23:]) {
			s.flags[m] = append(s.flags[m], "--protocol", "aodv")
		}
	case "version1":
		needVersion1(s.t)
		for _, i := range []int{1, 7, 9, 11, 13, 17, 19, 23} {
			s.nodes[i].old = true
		}
	default:
		s.t.Fatalf("there is no mix %q", *soakMix)
	}
	hub := s.nodes[12]
	s.flags[hub] = append(s.flags[hub], "--listen", fmt.Sprint(tunnelPort))
	for i, m := range []*machine{s.nodes[0], s.nodes[14], s.nodes[22]} {
		cable := s.cable(hub, m)
		hub.run("ip address add %v/24 dev %s", dialled(i), cable.A.Name)
		m.run("ip address add %v/24 dev %s", dialled(i).Next(), cable.B.Name)
		s.flags[m] = append(s.flags[m], "--peer", fmt.Sprintf("%v:%d", dialled(i), tunnelPort))
	}
}
