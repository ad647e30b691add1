package lab

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
)

// mediumMTU leaves the limit on frame size to the stations.
const mediumMTU = 9000

// A Medium is like a radio channel. Each station has one interface, and every
// frame it sends, whatever the destination, reaches exactly the stations in its
// range. Changes of range and faults never show in a station's carrier.
//
// The medium has a namespace of its own, with a hub for each station: a bridge
// that learns nothing. The hubs of stations in range are joined by a veth pair
// whose ports are isolated, so a frame crosses one such pair and no second.
type Medium struct {
	air  *Namespace
	hubs map[Interface]*netlink.Bridge // by station
	// ports has each pair that was ever in range. Leaving range only sets the
	// ports down, which is much quicker than deleting them.
	ports map[direction]Interface
}

type direction struct{ from, to Interface }

// Medium makes a medium with no stations. It sends nothing of its own.
func (l *Lab) Medium() (*Medium, error) {
	air, err := l.Namespace("medium")
	if err != nil {
		return nil, err
	}
	err = errors.Join(
		air.turnOff("ipv6/conf/default/disable_ipv6", "1"),
		air.turnOff("bridge/bridge-nf-call-iptables", "0"),
		air.turnOff("bridge/bridge-nf-call-ip6tables", "0"),
		air.turnOff("bridge/bridge-nf-call-arptables", "0"),
	)
	if err != nil {
		return nil, fmt.Errorf("silence the medium: %w", err)
	}
	return &Medium{air: air, hubs: map[Interface]*netlink.Bridge{}, ports: map[direction]Interface{}}, nil
}

// Attach makes the interface of a new station: up, with MTU 1500, in range of none.
func (m *Medium) Attach(station Interface) error {
	hub := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	hub.Name = fmt.Sprint("hub", len(m.hubs))
	if err := m.air.Netlink.LinkAdd(hub); err != nil {
		return fmt.Errorf("make a bridge for %v: %w", station, err)
	}
	m.hubs[station] = hub
	l, port := m.air.lab, m.air.Interface(hub.Name+"-own")
	if err := l.addVeth(vethEnd{port, nil, mediumMTU}, vethEnd{station, l.newMAC(), ethernetMTU}); err != nil {
		return err
	}
	if err := errors.Join(m.air.Interface(hub.Name).Up(), enslave(port, hub, false), l.record(station)); err != nil {
		return err
	}
	return raise(port, station)
}

// Connect brings two stations into range, and returns when they hear each other.
func (m *Medium) Connect(a, b Interface) error {
	if _, ok := m.ports[direction{a, b}]; !ok {
		if err := m.joinHubs(a, b); err != nil {
			return err
		}
	}
	return raise(m.ports[direction{a, b}], m.ports[direction{b, a}])
}

// Disconnect takes two stations out of range.
func (m *Medium) Disconnect(a, b Interface) error {
	port, ok := m.ports[direction{a, b}]
	if !ok {
		return nil
	}
	return port.Down()
}

// Move takes a station out of range of all others, then into range of those given.
func (m *Medium) Move(station Interface, near ...Interface) error {
	for other := range m.hubs {
		if err := m.Disconnect(station, other); err != nil {
			return err
		}
	}
	for _, other := range near {
		if err := m.Connect(station, other); err != nil {
			return err
		}
	}
	return nil
}

// Impair replaces the fault that strikes frames on their way from one station
// to another. It lasts through Disconnect and Connect.
func (m *Medium) Impair(from, to Interface, fault Fault) error {
	port, ok := m.ports[direction{from, to}]
	if !ok {
		return fmt.Errorf("%v and %v have never been in range", from, to)
	}
	return impair(port, fault)
}

// Throttle makes the way from one station to another slow, with a queue that holds the given time's frames.
func (m *Medium) Throttle(from, to Interface, bitsPerSecond uint64, depth time.Duration) error {
	port, ok := m.ports[direction{from, to}]
	if !ok {
		return fmt.Errorf("%v and %v have never been in range", from, to)
	}
	return port.change("throttle", func(h *netlink.Handle, link netlink.Link) error {
		rate := bitsPerSecond / 8
		return h.QdiscReplace(&netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT},
			Rate:       rate, Limit: uint32(float64(rate) * depth.Seconds()), Buffer: netlink.Xmittime(rate, 2*mediumMTU),
		})
	})
}

func (m *Medium) joinHubs(a, b Interface) error {
	hubA, hubB := m.hubs[a], m.hubs[b]
	if hubA == nil || hubB == nil || a == b {
		return fmt.Errorf("%v and %v are not two stations of this medium", a, b)
	}
	portA, portB := m.air.Interface(hubA.Name+"-"+hubB.Name), m.air.Interface(hubB.Name+"-"+hubA.Name)
	if err := m.air.lab.addVeth(vethEnd{portA, nil, mediumMTU}, vethEnd{portB, nil, mediumMTU}); err != nil {
		return err
	}
	m.ports[direction{a, b}], m.ports[direction{b, a}] = portA, portB
	return errors.Join(enslave(portA, hubA, true), enslave(portB, hubB, true))
}

func enslave(port Interface, hub *netlink.Bridge, isolated bool) error {
	return port.change("make a hub port of", func(h *netlink.Handle, link netlink.Link) error {
		if err := h.LinkSetMaster(link, hub); err != nil {
			return err
		}
		return errors.Join(h.LinkSetLearning(link, false), h.LinkSetIsolated(link, isolated))
	})
}
