package l2mesh

import (
	"fmt"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/flood"
	"github.com/l2mesh/l2mesh/l2mesh/internal/hosts"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// warningLimit is the most warnings of one kind.
	warningLimit = 8
	// warningLife is how long a warning outlasts the last frame that gave cause for it.
	warningLife = 10 * time.Second
	// Below smallMTU, even a clamped TCP segment is fragmented.
	smallMTU = 640

	splitAdvice   = "; split the mesh (--mesh)"
	captureAdvice = "; find the sender with Wireshark"
)

var dropWarnings = [...]struct {
	reason drop.Reason
	text   string
}{
	{drop.NeighborLimit, fmt.Sprintf("limit reached: more than %d neighbors are in range, and new ones are ignored", neighbor.Limit) + splitAdvice},
	{drop.NodeLimit, fmt.Sprintf("limit reached: the route table is full (at most %d nodes), and new routes are ignored", routing.NodeLimit) + splitAdvice},
	{drop.ProfileLimit, "limit reached: the nodes' names and addresses exceed the room for them, and new ones are ignored" + splitAdvice},
	{drop.HostLimit, fmt.Sprintf("limit reached: more than %d hosts or %d addresses are behind this node, and new ones are not advertised", hosts.Limit, hosts.AddressLimit) +
		"; use --base-station for a large LAN"},
	{drop.ControlRate, fmt.Sprintf("limit reached: more than %d control frames a second come from one neighbor, or from strangers", neighbor.ControlRate) + captureAdvice},
	{drop.FloodRate, fmt.Sprintf("limit reached: a node floods more than %d frames a second, and the rest are dropped", flood.Rate) + captureAdvice},
	{drop.Looped, "loop: two LANs join parts of the mesh that cannot hear each other, so broadcasts arrive twice; " +
		"link the nodes on one of those LANs, for instance over a cable of their own"},
	{drop.OriginLimit, fmt.Sprintf("limit reached: more than %d nodes send broadcasts, and those of new ones are dropped", flood.OriginLimit) + splitAdvice},
}

// A stranger is a node with our mesh's name but another routing protocol or key.
type stranger struct {
	node    frame.MAC
	link    string
	refusal drop.Reason
	routing frame.Routing
	heardAt time.Duration
}

func (s stranger) warning(ours frame.Routing) string {
	who := fmt.Sprintf("%s on %s", s.node, s.link)
	switch s.refusal {
	case drop.WrongKey:
		return "wrong key: " + who + " signs with a key that this node does not accept; give both the same --key-file"
	case drop.NoKey:
		return "no key: " + who + " is open and this node is sealed, so they ignore each other; give it this node's --key-file"
	case drop.Sealed:
		return "no key: " + who + " is sealed and this node is open, so they ignore each other; give this node its --key-file"
	default:
		return fmt.Sprintf("protocol mismatch: %s runs %s and this node runs %s, so they ignore each other; give all nodes the same --protocol",
			who, s.routing, ours)
	}
}

// troubles remembers the causes for warnings that leave no trace in the tables.
type troubles struct {
	strangers []stranger
	crosstalk stranger // the latest of our own frames that another of our links heard, by its link address
	limits    [len(dropWarnings)]struct {
		drops uint64
		at    time.Duration
	}
}

func (t *troubles) noteStranger(s stranger) {
	t.strangers = slices.DeleteFunc(t.strangers, func(old stranger) bool {
		return old.node == s.node || s.heardAt-old.heardAt > warningLife
	})
	if len(t.strangers) < warningLimit {
		t.strangers = append(t.strangers, s)
	}
}

func (t *troubles) noteLimits(now time.Duration, drops *drop.Counters) {
	for i, limit := range dropWarnings {
		if count := drops.Count(limit.reason); count != t.limits[i].drops {
			t.limits[i].drops, t.limits[i].at = count, now
		}
	}
}

// Warnings returns what the user should know and can mend, one sentence each, in a stable order.
func (n *Node) Warnings(now time.Duration) []string {
	n.refreshDirectory(now)
	warnings := slices.Concat(n.linkWarnings(now), n.addressWarnings())
	if n.guard.HasTwin(now) {
		warnings = append(warnings, fmt.Sprintf(
			"duplicate MAC: another node also uses %s, as a cloned machine would; give each its own (--mac)",
			n.config.MAC))
	}
	for _, s := range n.troubles.strangers {
		// A working neighbor's refused frames are recordings or forgeries, and no fault of its own.
		if now-s.heardAt <= warningLife && !n.neighbors.Works(s.node) {
			warnings = append(warnings, s.warning(n.config.Routing))
		}
	}
	for i, limit := range n.troubles.limits {
		if limit.drops > 0 && now-limit.at <= warningLife {
			warnings = append(warnings, dropWarnings[i].text)
		}
	}
	slices.Sort(warnings)
	return warnings
}

func (n *Node) linkWarnings(now time.Duration) []string {
	var warnings []string
	for _, l := range n.neighbors.Links() {
		if l.Shared(now) {
			warnings = append(warnings, fmt.Sprintf(
				"duplicate MAC: another node nearby also has %s's hardware address %s, as a cloned machine would; "+
					"change one (ip link set %[1]s address ...)", l.Name, l.Addr))
		}
		if c := n.troubles.crosstalk; c.node == l.Addr && now-c.heardAt <= warningLife {
			warnings = append(warnings, fmt.Sprintf(
				"shared medium: %s hears %s, and a neighbor that hears both loses frames; use only one, or give them different channels", c.link, l.Name))
		}
		if at, origin := n.floodShares[l.ID].Overload(); now-at <= warningLife {
			warnings = append(warnings, fmt.Sprintf(
				"too many broadcasts: they exceed their share of %s, and the rest are dropped; most come from %q (%s); find the program there with Wireshark",
				l.Name, n.profiles.Items(origin).Brief().Name, origin))
		}
		if mtu := l.BroadcastMTU(); mtu < smallMTU {
			warnings = append(warnings, fmt.Sprintf(
				"small MTU: frames on %s are limited to %d bytes, so most are fragmented; raise the MTU at both ends to 1500 or more",
				l.Name, mtu))
		}
	}
	return warnings
}

// addressWarnings leaves out plain hosts, since what was learnt of them may be stale.
func (n *Node) addressWarnings() []string {
	var warnings []string
	for address, c := range n.directory.contests {
		holders := slices.DeleteFunc(slices.Clone(c.holders), func(h forward.Holder) bool {
			route, ok := n.router.Route(h.Node)
			return h.MAC != h.Node || !ok || route.Metric == frame.Infinity
		})
		if len(holders) > 1 {
			warnings = append(warnings, fmt.Sprintf(
				"duplicate address: %s is held by both %s and %s, and each asker gets the nearest; change one unless that is intended",
				address.IP, holders[0].MAC, holders[1].MAC))
		}
	}
	slices.Sort(warnings)
	return warnings[:min(len(warnings), warningLimit)]
}
