package directory

import (
	"iter"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
)

// While a host roams, its old and its new node both advertise it. Each gives a count of the host's
// moves, and the later count wins.

// A Location is a plain host as one node advertises it.
type Location struct {
	Node frame.MAC
	frame.Host
}

// Later reports whether l is a later location of a host than other. At equal counts the lower node wins.
func (l Location) Later(other Location) bool {
	return l.Moves.After(other.Moves) || l.Moves == other.Moves && l.Node.Compare(other.Node) < 0
}

// Locate returns the latest location of a plain host, if any node advertises it.
func (v *View) Locate(host frame.MAC) (latest Location, ok bool) {
	for _, l := range v.hosts.Get(host) {
		if !ok || l.Later(latest) {
			latest, ok = l, true
		}
	}
	return latest, ok
}

// NextMoves returns the count with which a host that has turned up here beats all its other locations.
func (v *View) NextMoves(host frame.MAC) frame.Moves {
	if at, ok := v.Locate(host); ok {
		return at.Moves + 1
	}
	return 0
}

// HostsChangedSince yields the hosts whose location may differ from that in an earlier view.
func (v *View) HostsChangedSince(before *View) iter.Seq[frame.MAC] {
	return v.hosts.ChangedSince(before.hosts)
}

// addHost reports whether there was room. The list is in order of node, so that all nodes find the same
// latest location even among counts that wrap.
func (d *Directory) addHost(node frame.MAC, host frame.Host) bool {
	locations := d.hosts.Get(host.MAC)
	if len(locations) == holderLimit || locations == nil && d.hosts.Len() == d.scale.Of(indexLimit) {
		return false
	}
	if host.MAC.IsIndividual() {
		locations = with(locations, Location{node, host})
		order.SortStable(locations, func(a, b Location) int { return a.Node.Compare(b.Node) })
		d.hosts.Set(host.MAC, locations)
	}
	return true
}
