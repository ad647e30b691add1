package daemon

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// lessonPeriod is long enough to hear every member of a LAN.
	lessonPeriod = 3 * time.Second
	// After arrivalPeriod the other members have heard of us, and send our LAN's frames through the mesh no more.
	arrivalPeriod = 250 * time.Millisecond
)

// A lesson has the plain hosts that the bridge may look for behind the TAP: those that it has lately been told
// of, and our own, whose frames may have come through the mesh while we were away.
type lesson struct {
	hosts map[frame.MAC][]frame.MAC // by node
	since time.Duration
}

// rejoinLAN is for when our bridge, its port or its TAP has been away, however briefly. If it has a LAN, the node
// listens for other members again, and the bridge learns again what it has forgotten.
func (d *daemon) rejoinLAN() {
	d.node.SetHost(d.clock.now(), l2mesh.Host{})
	for _, r := range d.node.Routes() {
		d.teach(r.Destination, r.Destination)
	}
	d.lesson = lesson{map[frame.MAC][]frame.MAC{}, d.clock.now()}
	for _, h := range d.node.Hosts() {
		if h.MAC != h.Node && (h.Node == d.mac || d.teach(h.MAC, h.Node)) {
			d.lesson.hosts[h.Node] = append(d.lesson.hosts[h.Node], h.MAC)
		}
	}
}

// teachRoutes covers the nodes that were out of reach when the bridge rejoined.
func (d *daemon) teachRoutes(changed []frame.MAC) {
	for _, node := range changed {
		if _, reachable := d.node.NextHop(node); reachable && !d.node.SharesLAN(node) {
			d.teach(node, node)
		}
	}
}

// teach gives our own bridge a frame from an address at another node, and reports whether it did. A bridge
// that did not know the address would send our host's frames both to the TAP and to the LAN, where another
// member would carry them too. In the user's bridge, hosts on other ports must find the member that serves it.
func (d *daemon) teach(address, node frame.MAC) bool {
	if lan := d.addresses.report.LAN; lan.TAP == 0 || lan.Foreign || node == d.mac {
		return false
	}
	header := binary.BigEndian.AppendUint16(slices.Concat(d.mac[:], address[:]), uint16(d.config.EtherType))
	d.path.Deliver(frame.Control{Mesh: frame.MeshIDOf(d.config.Mesh), Sender: d.mac, Boot: d.node.Boot()}.Append(header))
	return true
}

// correctLesson has the bridge forget our own hosts, and those of a node that turns out to be on our LAN.
func (d *daemon) correctLesson(now time.Duration) {
	age := now - d.lesson.since
	for node, hosts := range d.lesson.hosts {
		if node == d.mac && age >= arrivalPeriod || d.node.SharesLAN(node) {
			delete(d.lesson.hosts, node)
			go hostconf.Forget(d.addresses.report.LAN.TAP, hosts)
		}
	}
	if age > lessonPeriod {
		d.lesson.hosts = nil
	}
}
