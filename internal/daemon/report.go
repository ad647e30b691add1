package daemon

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// The reports run on the node's goroutine, also before there is a node. They share no memory with it.

func (d *daemon) status() control.Status {
	s := control.Status{
		Name:          d.config.Name,
		Addresses:     []netip.Addr{},
		Mesh:          d.config.Mesh,
		TAP:           d.config.TAP,
		EtherType:     uint16(d.config.EtherType),
		Protocol:      d.config.Protocol,
		OnDemand:      d.node != nil && d.node.OnDemand(),
		Datapath:      string(DatapathUser),
		Sealed:        d.sealed(),
		RelayOnly:     d.config.RelayOnly,
		UptimeSeconds: int64(d.clock.now() / time.Second),
		Version:       d.version,
		Links:         []control.Link{},
		Warnings:      []string{},
		WarningKinds:  []l2mesh.WarningKind{},
		Uplink:        d.config.Gateway,
		Drops:         map[string]uint64{},
	}
	for _, w := range d.warnings() {
		s.Warnings, s.WarningKinds = append(s.Warnings, w.Text), append(s.WarningKinds, w.Kind)
	}
	if subnet := d.config.OwnSubnet(); subnet.IsValid() {
		s.Subnet = &subnet
	}
	for position, i := range d.interfaces {
		if i.Name == "" { // a reload has removed it
			continue
		}
		l := control.Link{Interface: i.Name, State: string(i.State), MTU: i.MTU, Radio: d.describe(i).Radio}
		if l.Radio && i.Conn != nil && d.node != nil {
			l.ControlAirShare = new(d.node.AirShare(d.clock.now(), linkID(position)))
		}
		s.Links = append(s.Links, l)
	}
	if d.node == nil {
		return s
	}
	s.MAC, s.Nodes = new(d.mac), len(d.node.Routes())
	for _, p := range d.addresses.host().Protocols {
		s.Addresses = append(s.Addresses, p.Address)
	}
	if base, ok := d.node.BaseStation(); ok {
		s.BaseStation = &base
	}
	d.describeUplink(&s)
	d.describeKeys(&s)
	d.describeUDP(&s)
	twoWay := map[frame.MAC]bool{}
	for _, n := range d.node.Neighbors() {
		if n.TwoWay {
			twoWay[n.MAC] = true
		}
	}
	s.Neighbors = len(twoWay)
	d.kernel.describe(&s)
	tapDrops := map[string]uint64{"tap_queue_full": kernel.SendDrops(d.config.TAP)}
	for _, drops := range []map[string]uint64{d.node.Drops(), d.links.set.Drops(), d.path.drops(), tapDrops, d.uplink.keeper.Drops()} {
		for reason, count := range drops {
			if count > 0 {
				s.Drops[reason] += count
			}
		}
	}
	return s
}

// warnings returns the node's, after those of the daemon's parts, which have a kind each.
func (d *daemon) warnings() (warnings []l2mesh.Warning) {
	add := func(kind l2mesh.WarningKind, texts ...string) {
		for _, text := range texts {
			warnings = append(warnings, l2mesh.Warning{Kind: kind, Text: text})
		}
	}
	add("datapath", d.kernel.warnings()...)
	if d.unloaded != nil {
		warnings = append(warnings, *d.unloaded)
	}
	add("wifi", d.radios.warnings()...)
	for position, i := range d.interfaces {
		if problem := d.links.sleeping[position]; problem != nil && i.Conn != nil {
			add("wifi", problem.Error())
		}
		if i.Problem != nil {
			add("link", i.Problem.Error())
		}
	}
	if d.node == nil {
		return warnings
	}
	if l := d.udp(); l != nil {
		add("peer", l.Problems()...)
		if texts := textsOf(&d.conflicts.port); len(texts) > 0 && len(l.Peers()) == 0 { // a peer shows that some rule lets it in
			add("firewall", texts...)
		}
	}
	add("tap", d.addresses.warnings()...)
	add("firewall", textsOf(&d.conflicts.firewall)...)
	add("subnet", textsOf(&d.conflicts.subnet)...)
	add("subnet", d.subnetWarnings()...)
	add("uplink", d.uplink.report.Warnings()...)
	add("uplink", d.leaseWarnings()...)
	add("uplink", d.gatewayWarnings()...)
	return append(warnings, d.node.Diagnose(d.clock.now())...)
}

func (d *daemon) neighbors() []control.Neighbor {
	list := []control.Neighbor{}
	if d.node == nil {
		return list
	}
	now := d.clock.now()
	for _, n := range d.node.Neighbors() {
		traffic := d.node.Forwarder().Snapshot().NeighborTraffic(n.Link, n.Addr)
		if d.kernel.path != nil {
			traffic = traffic.Plus(d.kernel.path.NeighborTraffic(n.Link, n.Addr))
		}
		list = append(list, control.Neighbor{
			BitsPerSecond: ifKnown(n.BitRate), SignalDBm: ifKnown(n.Signal), Traffic: trafficOf(traffic),
			MAC: n.MAC, Name: n.Name, Interface: n.Interface, LinkAddress: n.Addr, TwoWay: n.TwoWay, Suspect: n.Suspect, Cost: n.Cost,
			DeliveryIn: n.In, DeliveryOut: n.Out, RTTSeconds: n.RTT.Seconds(), SilentSeconds: (now - n.Heard).Seconds(),
		})
	}
	return list
}

func trafficOf(t l2mesh.Traffic) control.Traffic {
	return control.Traffic{FramesSent: t.Sent.Frames, BytesSent: t.Sent.Bytes, FramesReceived: t.Received.Frames, BytesReceived: t.Received.Bytes}
}

// ifKnown returns nil for zero.
func ifKnown[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

func (d *daemon) routes() []control.Route {
	list := []control.Route{}
	if d.node == nil {
		return list
	}
	base, _ := d.node.BaseStation()
	gateway, _ := d.node.Gateway()
	for _, r := range d.node.Routes() {
		traffic, _ := d.node.Forwarder().Snapshot().NodeTraffic(r.Destination)
		if d.kernel.path != nil {
			traffic = traffic.Plus(d.kernel.path.NodeTraffic(r.Destination))
		}
		list = append(list, control.Route{
			Destination: r.Destination, Name: r.Name, NextHop: r.NextHop, Interface: r.Interface,
			Hops: r.Hops, Metric: r.Metric, Sequence: r.Sequence, Protocols: groupProtocols(r.Protocols),
			BaseStation: r.Roles&frame.RoleBaseStation != 0, Gateway: r.Roles&frame.RoleGateway != 0,
			Default: r.Destination == cmp.Or(base, gateway), Path: stepsOf(r.Path),
			Traffic: trafficOf(traffic), FramesRelayed: traffic.Relayed.Frames, BytesRelayed: traffic.Relayed.Bytes,
		})
		if r.Until != 0 {
			list[len(list)-1].LifetimeSeconds = new(max(r.Until-d.clock.now(), 0).Seconds())
		}
	}
	return list
}

func stepsOf(path frame.Path) (steps []control.Step) {
	for _, step := range path[min(1, len(path)):] {
		if step.Cost == frame.OneWay {
			steps = append(steps, control.Step{Node: step.Node, OneWay: true})
		} else {
			steps = append(steps, control.Step{Node: step.Node, Cost: step.Cost})
		}
	}
	return steps
}

func (d *daemon) hosts() []control.Host {
	list := []control.Host{}
	if d.node == nil {
		return list
	}
	// The list can be a fifth of the daemon's memory, so it is made once, at its full size.
	size := 0
	for range d.node.AllHosts() {
		size++
	}
	list = slices.Grow(list, size)
	for h := range d.node.AllHosts() {
		list = append(list, control.Host{Address: h.Address, MAC: h.MAC, VLAN: h.VLAN, Node: h.Node, Name: h.Name})
	}
	order.SortStable(list, func(a, b control.Host) int { return cmp.Or(cmp.Compare(a.VLAN, b.VLAN), a.Address.Compare(b.Address)) })
	return list
}

// groupProtocols lists each protocol once for each VLAN, with all its addresses there.
func groupProtocols(protocols []frame.Protocol) []control.Protocol {
	groups := []control.Protocol{}
	for _, p := range protocols {
		at := slices.IndexFunc(groups, func(g control.Protocol) bool { return g.EtherType == p.EtherType && g.VLAN == p.VLAN })
		if at < 0 {
			at = len(groups)
			groups = append(groups, control.Protocol{Name: protocolName(p.EtherType), EtherType: p.EtherType, VLAN: p.VLAN, Addresses: []netip.Addr{}})
		}
		if p.Address.IsValid() {
			groups[at].Addresses = append(groups[at].Addresses, p.Address)
		}
	}
	return groups
}

func protocolName(etherType uint16) string {
	switch etherType {
	case frame.EtherTypeIPv4:
		return "ipv4"
	case frame.EtherTypeIPv6:
		return "ipv6"
	}
	return fmt.Sprintf("0x%04x", etherType)
}
