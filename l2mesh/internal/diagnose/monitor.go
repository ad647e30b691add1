package diagnose

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/flood"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// warningLimit is the most warnings about strangers, and about addresses.
	warningLimit = 8
	// warningLife is how long a warning outlasts the last frame that gave cause for it.
	warningLife = 10 * time.Second
	// Below smallMTU, even a clamped TCP segment is fragmented.
	smallMTU = 640

	splitAdvice   = "; split the mesh (--mesh)"
	captureAdvice = "; find the sender with Wireshark"
)

func warn(kind Kind, format string, args ...any) Warning {
	return Warning{kind, fmt.Sprintf(format, args...)}
}

var dropWarnings = [...]struct {
	reason drop.Reason
	Warning
}{
	{drop.NeighborLimit, warn(LimitReached, "limit reached: more than %d neighbors are in range, or %d other nodes are on this LAN, and new ones are ignored"+splitAdvice,
		neighbor.Limit, lan.MemberLimit)},
	{drop.NodeLimit, Warning{LimitReached, "limit reached: the route table is full (at most %d nodes), and new routes are ignored" + splitAdvice}},
	{drop.ProfileLimit, warn(LimitReached, "limit reached: the nodes' names and addresses exceed the room for them, and new ones are ignored"+splitAdvice)},
	{drop.HostLimit, warn(LimitReached, "limit reached: more than %d hosts or %d addresses are behind this node, and new ones are not advertised; "+
		"use --base-station for a large LAN", lan.HostLimit, lan.AddressLimit)},
	{drop.ControlRate, warn(LimitReached, "limit reached: more than %d control frames a second come from one neighbor, or from strangers"+captureAdvice, neighbor.ControlRate)},
	{drop.FloodRate, warn(LimitReached, "limit reached: a node floods more than %d frames a second, and the rest are dropped"+captureAdvice, flood.Rate)},
	{drop.Looped, warn(Loop, "loop: two LANs join parts of the mesh that cannot hear each other, so broadcasts arrive twice; "+
		"link the nodes on one of those LANs, for instance over a cable of their own")},
	{drop.OriginLimit, Warning{LimitReached, "limit reached: more than %d nodes send broadcasts, and those of new ones are dropped" + splitAdvice}},
}

// scaledLimits go into the texts of their warnings once they have the node's scale.
var scaledLimits = map[drop.Reason]int{drop.NodeLimit: routing.NodeLimit, drop.OriginLimit: flood.OriginLimit}

// A Stranger is a node with another mesh name, routing protocol or key.
type Stranger struct {
	Node    frame.MAC
	Link    string
	Refusal drop.Reason
	Routing frame.Routing
	HeardAt time.Duration

	whileAloneOn *neighbor.Link // nil if it matters anyway
}

func (s Stranger) warning(ours frame.Routing) Warning {
	who := fmt.Sprintf("%s on %s", s.Node, s.Link)
	switch s.Refusal {
	case drop.OtherMesh:
		return warn(OtherMesh, "other mesh: %s has another mesh name, so they ignore each other; if they are to meet, give both the same --mesh, with the same capitals", who)
	case drop.WrongKey:
		return warn(WrongKey, "wrong key: %s signs with a key that this node does not accept, and is ignored; "+
			"if it is one of yours and belongs in the mesh, give both the same --key-file", who)
	case drop.NoKey:
		return warn(NoKey, "no key: %s is open and this node is sealed, so they ignore each other; "+
			"if it is one of yours and belongs in the mesh, give it this node's --key-file", who)
	case drop.Sealed:
		return warn(NoKey, "no key: %s is sealed and this node is open, so they ignore each other; give this node its --key-file", who)
	default:
		return warn(ProtocolMismatch, "protocol mismatch: %s runs %s and this node runs %s, so they ignore each other; give all nodes the same --protocol",
			who, s.Routing, ours)
	}
}

// A Monitor makes the warnings. It remembers those causes that leave no trace in the tables.
type Monitor struct {
	Node
	strangers []Stranger
	crosstalk struct {
		from frame.MAC
		on   string
		at   time.Duration
	}
	limits [len(dropWarnings)]struct {
		drops uint64
		at    time.Duration
	}
}

// Refuse counts a stranger's frame as dropped, and remembers the stranger.
func (m *Monitor) Refuse(s Stranger) {
	m.Drops.Add(s.Refusal)
	m.strangers = slices.DeleteFunc(m.strangers, func(old Stranger) bool {
		return old.Node == s.Node || s.HeardAt-old.HeardAt > warningLife
	})
	// Another mesh may have many nodes in range. One of them will do, and leaves room for the others.
	sameCause := func(old Stranger) bool {
		return s.Refusal == drop.OtherMesh && old.Refusal == s.Refusal && old.Link == s.Link
	}
	if len(m.strangers) < warningLimit && !slices.ContainsFunc(m.strangers, sameCause) {
		m.strangers = append(m.strangers, s)
	}
}

// HeardItself notes that a link has heard a frame from the address of another of the node's links.
func (m *Monitor) HeardItself(now time.Duration, link string, from frame.MAC) {
	m.crosstalk.from, m.crosstalk.on, m.crosstalk.at = from, link, now
}

// Advance notes the limits that have caused drops since the last call.
func (m *Monitor) Advance(now time.Duration) {
	for i, limit := range dropWarnings {
		if count := m.Drops.Count(limit.reason); count != m.limits[i].drops {
			m.limits[i].drops, m.limits[i].at = count, now
		}
	}
}

// Warnings returns those that hold now, in order of text.
func (m *Monitor) Warnings(now time.Duration) []Warning {
	warnings := slices.Concat(m.linkWarnings(now), m.hopWarnings(), m.addressWarnings())
	if m.Guard.HasTwin(now) {
		warnings = append(warnings, warn(DuplicateMAC, "duplicate MAC: another node also uses %s, as a cloned machine would; give each its own (--mac)", m.Self))
	}
	for _, s := range m.strangers {
		// A working neighbor's refused frames are recordings or forgeries, and no fault of its own.
		if now-s.HeardAt <= warningLife && s.matters() && !m.Neighbors.Works(s.Node) {
			warnings = append(warnings, s.warning(m.Routing))
		}
	}
	for i, limit := range m.limits {
		if limit.drops > 0 && now-limit.at <= warningLife {
			warning := dropWarnings[i].Warning
			if full, scaled := scaledLimits[dropWarnings[i].reason]; scaled {
				warning.Text = fmt.Sprintf(warning.Text, m.Scale.Of(full))
			}
			warnings = append(warnings, warning)
		}
	}
	order.Sort(warnings, byText)
	return warnings
}

func byText(a, b Warning) int { return cmp.Compare(a.Text, b.Text) }

func (m *Monitor) linkWarnings(now time.Duration) (warnings []Warning) {
	for _, l := range m.Neighbors.Links() {
		if l.Shared(now) && l.Tunnel {
			warnings = append(warnings, warn(DuplicateMAC,
				"duplicate MAC: another node on %s also has the address %s, as a cloned machine would; give one of them another with --mac", l.Name, l.Addr))
		} else if l.Shared(now) {
			warnings = append(warnings, warn(DuplicateMAC,
				"duplicate MAC: another node nearby also has %s's hardware address %s, as a cloned machine would; "+
					"change one (ip link set %[1]s address ...)", l.Name, l.Addr))
		}
		if c := m.crosstalk; c.from == l.Addr && now-c.at <= warningLife {
			warnings = append(warnings, warn(SharedMedium,
				"shared medium: %s hears %s, and a neighbor that hears both loses frames; use only one, or give them different channels", c.on, l.Name))
		}
		if at, origin := m.Publisher.Overload(l.ID); now-at <= warningLife {
			warnings = append(warnings, warn(TooManyBroadcasts,
				"too many broadcasts: they exceed their share of %s, and the rest are dropped; most come from %q (%s); find the program there with Wireshark",
				l.Name, m.Directory.View().Nodes.Get(origin).Profile.Brief().Name, origin))
		}
		if mtu := l.BroadcastMTU(); mtu < smallMTU {
			warnings = append(warnings, warn(SmallMTU,
				"small MTU: frames on %s are limited to %d bytes, so most are fragmented; raise the MTU at both ends to 1500 or more", l.Name, mtu))
		}
	}
	return warnings
}

// addressWarnings leaves out plain hosts, since what was learnt of them may be stale.
func (m *Monitor) addressWarnings() (warnings []Warning) {
	for address, nodes := range m.Directory.Duplicates() {
		nodes = slices.DeleteFunc(nodes, func(node frame.MAC) bool { return node != m.Self && m.Publisher.Reach(node) <= lan.Lost })
		if len(nodes) > 1 {
			warnings = append(warnings, warn(DuplicateAddress,
				"duplicate address: %s is held by both %s and %s, and each asker gets the nearest; change one unless that is intended",
				address.IP, nodes[0], nodes[1]))
		}
	}
	order.Sort(warnings, byText)
	return warnings[:min(len(warnings), warningLimit)]
}
