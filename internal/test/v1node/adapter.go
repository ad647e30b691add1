//nolint:unconvert,staticcheck // The two sets of types differ only once Run has pointed the old imports at version 1.
package v1node

import (
	"reflect"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	oldframe "github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/l2mesh"
	old "github.com/l2mesh/l2mesh/l2mesh"
)

func linked() bool { return reflect.TypeFor[old.Node]() != reflect.TypeFor[l2mesh.Node]() }

// A node is a sim.Node of version 1. It passes on the fields that the simulator sets or reads.
type node struct{ *old.Node }

func start(now time.Duration, c l2mesh.Config) (sim.Node, error) {
	n, err := old.New(now, old.Config{
		MAC: oldframe.MAC(c.MAC), Name: c.Name, Mesh: c.Mesh, Routing: oldframe.Routing(c.Routing), Seed: c.Seed,
		Keys: each(c.Keys, func(k l2mesh.Key) old.Key { return old.Key(k) }), InitialSequence: oldframe.Sequence(c.InitialSequence),
	})
	return node{n}, err
}

func each[From, To any](all []From, convert func(From) To) (converted []To) {
	for _, one := range all {
		converted = append(converted, convert(one))
	}
	return converted
}

type sink struct{ l2mesh.Sink }

func (s sink) Send(id old.LinkID, b []byte) { s.Sink.Send(l2mesh.LinkID(id), b) }

func (n node) SetHost(now time.Duration, host l2mesh.Host) {
	n.Node.SetHost(now, old.Host{Attachment: old.Attachment(host.Attachment), Protocols: each(host.Protocols, func(p frame.Protocol) oldframe.Protocol {
		return oldframe.Protocol{EtherType: p.EtherType, Tenure: oldframe.Tenure(p.Tenure), Address: p.Address}
	})})
}

// RejoinLAN takes the LAN away, so that the SetHost which follows makes the node listen anew.
func (n node) RejoinLAN(now time.Duration) { n.Node.SetHost(now, old.Host{}) }

func (n node) SawOnLAN(now time.Duration, host frame.MAC, s l2mesh.Sink) {
	n.Forwarder().SawOnLAN(now, oldframe.MAC(host), sink{s})
}

func (n node) SetLink(now time.Duration, id l2mesh.LinkID, l l2mesh.Link) {
	n.Node.SetLink(now, old.LinkID(id), old.Link{Name: l.Name, Addr: oldframe.MAC(l.Addr), MTU: l.MTU, Radio: l.Radio, Cost: oldframe.Metric(l.Cost)})
}

func (n node) RemoveLink(now time.Duration, id l2mesh.LinkID) { n.Node.RemoveLink(now, old.LinkID(id)) }

func (n node) Receive(now time.Duration, id l2mesh.LinkID, b []byte) {
	n.Node.Receive(now, old.LinkID(id), b)
}

func (n node) Advance(now time.Duration) l2mesh.Actions {
	a := n.Node.Advance(now)
	return l2mesh.Actions{
		Frames: each(a.Frames, outgoing), Deadline: a.Deadline,
		Changed: each(a.Changed, func(mac oldframe.MAC) frame.MAC { return frame.MAC(mac) }),
	}
}

func outgoing(o old.Outgoing) l2mesh.Outgoing {
	return l2mesh.Outgoing{Link: l2mesh.LinkID(o.Link), Frame: o.Frame}
}

func (n node) Publish(now time.Duration, s l2mesh.Sink) { n.Node.Publish(now, sink{s}) }
func (n node) Goodbye() []l2mesh.Outgoing               { return each(n.Node.Goodbye(), outgoing) }
func (n node) Holding() bool                            { return n.Forwarder().Holding() }
func (n node) Boot() frame.BootID                       { return frame.BootID(n.Node.Boot()) }

func (n node) FromTAP(now time.Duration, buf []byte, s l2mesh.Sink) {
	n.Forwarder().FromTAP(now, append(make([]byte, old.Headroom), buf[l2mesh.Headroom:]...), sink{s})
}

func (n node) FromLink(now time.Duration, id l2mesh.LinkID, b []byte, s l2mesh.Sink) {
	n.Forwarder().FromLink(now, old.LinkID(id), b, sink{s})
}

func (n node) NextHop(destination frame.MAC) (l2mesh.Hop, bool) {
	hop, ok := n.Node.NextHop(oldframe.MAC(destination))
	return l2mesh.Hop{Node: frame.MAC(hop.Node), Boot: frame.BootID(hop.Boot)}, ok
}

func (n node) Routes() []l2mesh.Route {
	return each(n.Node.Routes(), func(r old.Route) l2mesh.Route {
		return l2mesh.Route{
			Destination: frame.MAC(r.Destination), Name: r.Name, NextHop: frame.MAC(r.NextHop),
			Hops: r.Hops, Metric: frame.Metric(r.Metric), Sequence: frame.Sequence(r.Sequence),
			Protocols: each(r.Protocols, func(p oldframe.Protocol) frame.Protocol {
				return frame.Protocol{EtherType: p.EtherType, Tenure: frame.Tenure(p.Tenure), Address: p.Address}
			}),
		}
	})
}

func (n node) Neighbors() []l2mesh.Neighbor {
	return each(n.Node.Neighbors(), func(nb old.Neighbor) l2mesh.Neighbor {
		return l2mesh.Neighbor{
			MAC: frame.MAC(nb.MAC), Name: nb.Name, TwoWay: nb.TwoWay, Suspect: nb.Suspect,
			Cost: frame.Metric(nb.Cost), In: nb.In, Out: nb.Out,
		}
	})
}
