package daemon

import (
	"net"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// udpLinkID follows those of the interfaces.
const udpLinkID = l2mesh.LinkID(maxInterfaces + 1)

// openUDP opens the link over IP, if there is to be one. The node's MAC is its link address.
func (d *daemon) openUDP() error {
	c := d.config
	if !c.HasUDP() {
		d.reviseUDP()
		return nil
	}
	l, err := udp.Open(udp.Config{
		Listen: c.Listen, Mesh: c.Mesh, Addr: d.mac, EtherType: uint16(c.EtherType), SlowAES: !hasFastAES(),
		Wake: d.path.Wake, LookUp: net.DefaultResolver.LookupNetIP,
	})
	if err != nil {
		return invalid("listen", "%w", err)
	}
	d.path.udp, d.path.guard.Link = l, l
	d.reviseUDP()
	d.tools.udp.Store(l)
	go d.path.serveLink(udpLinkID, l.ReadData)
	d.helpers.Go(func() error {
		l.Run(d.working)
		return l.Close()
	})
	d.log.Info("link ready", "interface", udp.Name, "mtu", udp.MTU, "listen", c.Listen)
	return nil
}

// reviseUDP applies the keys and the Config.
func (d *daemon) reviseUDP() {
	if d.path != nil {
		d.path.guard.SetKeys(d.config.Mesh, d.keys)
	}
	if l := d.udp(); l != nil {
		l.SetKeys(d.keys)
		l.SetTargets(d.config.Peers)
		d.node.SetLink(d.clock.now(), udpLinkID, l2mesh.Link{Name: udp.Name, Addr: d.mac, MTU: udp.MTU, Tunnel: true, Cost: d.config.LinkCosts[udp.Name]})
	}
}

// udp returns nil unless the node runs, and has that link.
func (d *daemon) udp() *udp.Link {
	if d.path == nil {
		return nil
	}
	return d.path.udp
}

func (d *daemon) describeUDP(s *control.Status) {
	l := d.udp()
	if l == nil {
		return
	}
	s.Links = append(s.Links, control.Link{Interface: udp.Name, State: string(link.Up), MTU: udp.MTU, Tunnel: true})
	s.UDP = &control.UDP{Listen: d.config.Listen.String(), Peers: []control.UDPPeer{}}
	names := map[frame.MAC]string{}
	for _, n := range d.node.Neighbors() {
		names[n.MAC] = n.Name
	}
	for _, p := range l.Peers() {
		s.UDP.Peers = append(s.UDP.Peers, control.UDPPeer{MAC: p.Addr, Name: names[p.Addr], Address: p.Remote})
	}
	for reason, count := range l.Drops() {
		if count > 0 {
			s.Drops[reason] += count
		}
	}
}
