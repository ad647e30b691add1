package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const soakSide = 5

// soakSubnet is that of self-assigned addresses. The plain hosts have theirs in it too.
var soakSubnet, soakBroadcast = netip.MustParsePrefix("10.242.0.0/16"), ip("10.242.255.255")

// A soak is a grid of nodes. Two are base stations on one LAN, two have a plain host on a port, and two
// have access points between which a host roams. Every third forwards in the daemon.
type soak struct {
	*world
	random *rand.Rand
	nodes  []*machine
	cells  []*machine // the node at each place of the grid, row by row
	flags  map[*machine][]string
	// lasting are the nodes that are never killed, so that a leak would show.
	lasting   []*machine
	site      *site
	bases     []*machine
	uplinks   []*lab.Cable
	roamer    *machine
	roaming   []*machine // the nodes with access points; the roamer is at the first
	endpoints []endpoint
	post      *post
}

// An endpoint is a node or a plain host, with the address that it keeps throughout.
type endpoint struct {
	*machine
	address netip.Addr
}

func newSoak(w *world, random *rand.Rand) *soak {
	w.t.Helper()
	if *soakPeriod > 0 {
		w.lab.Capture = nil // it would hold only the first moments
	}
	s := &soak{world: w, random: random, nodes: w.grid(soakSide), flags: map[*machine][]string{}}
	s.cells = slices.Clone(s.nodes)
	for i, m := range s.nodes {
		s.flags[m] = []string{"--http", "9100", "--mac", fmt.Sprintf("02:00:00:00:aa:%02x", i)}
		if i%3 == 0 {
			s.flags[m] = append(s.flags[m], "--datapath", "user")
		}
		if i%4 == 0 {
			s.lasting = append(s.lasting, m)
		}
		m.countRelays()
	}
	s.addLANs()
	s.mix()
	return s
}

func (s *soak) addLANs() {
	give := func(m *machine, flags ...string) { s.flags[m] = append(s.flags[m], flags...) }
	s.site, s.roamer, s.roaming = s.world.site(1), s.mutePlainHost("roamer"), []*machine{s.nodes[4], s.nodes[21]}
	hosts := []*machine{s.roamer, s.hostOnSwitch("wired", s.site.machine)}
	s.bases = []*machine{s.nodes[6], s.nodes[16]}
	for _, m := range s.bases {
		uplink := s.site.plug(m)
		s.uplinks = append(s.uplinks, uplink)
		give(m, "--base-station", uplink.A.Name)
	}
	for i, m := range []*machine{s.nodes[2], s.nodes[24]} {
		h := s.hostOnPort(fmt.Sprint("host", i), m)
		hosts = append(hosts, h)
		give(m, "--bridge", "to-"+h.name)
	}
	s.roamer.tap = s.roamer.radio()
	must(s.t, s.medium.Attach(s.roamer.tap))
	for _, m := range s.roaming {
		must(s.t, s.medium.Attach(accessPoint(m)))
		give(m, "--bridge", accessPoint(m).Name)
	}
	must(s.t, s.medium.Connect(s.roamer.tap, accessPoint(s.roaming[0])))
	for i, h := range hosts {
		address := netip.AddrFrom4([4]byte{10, 242, 0, byte(1 + i)})
		h.run("ip address add %v/16 dev %s", address, h.tap.Name)
		s.endpoints = append(s.endpoints, endpoint{h, address})
	}
}

func (s *soak) hostStates() (states []string) {
	for _, m := range s.nodes {
		ports, err := m.ns.Netlink.LinkList()
		must(s.t, err)
		for _, port := range ports {
			m.awaitSettled(port.Attrs().Name)
		}
		states = append(states, m.hostState())
	}
	return states
}

func (s *soak) start() {
	s.t.Helper()
	for _, m := range s.nodes {
		m.up(s.flags[m]...)
	}
	s.site.serve("--no-ping")
	for _, m := range s.nodes {
		m.leaseFrom(s.site)
		addresses := current(m, control.Client.Status).Addresses
		s.endpoints = append(s.endpoints, endpoint{m, addresses[slices.IndexFunc(addresses, soakSubnet.Contains)]})
	}
}

// around returns the nodes in range of a place.
func (s *soak) around(cell int) (near []*machine) {
	for other, m := range s.cells {
		rows, columns := cell/soakSide-other/soakSide, cell%soakSide-other%soakSide
		if rows*rows+columns*columns == 1 {
			near = append(near, m)
		}
	}
	return near
}

// swap has two nodes change places.
func (s *soak) swap(a, b *machine) {
	s.t.Helper()
	i, j := slices.Index(s.cells, a), slices.Index(s.cells, b)
	s.cells[i], s.cells[j] = b, a
	for _, cell := range []int{i, j} {
		var radios []lab.Interface
		for _, m := range s.around(cell) {
			radios = append(radios, m.radio())
		}
		must(s.t, s.medium.Move(s.cells[cell].radio(), radios...))
	}
}
