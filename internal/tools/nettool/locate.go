// Package nettool is ping, traceroute and the hosts file: what the commands make of a daemon's tables
// and of single echoes.
package nettool

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/dnslabel"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A Daemon is the part of a control.Client that the tools use.
type Daemon interface {
	Routes(context.Context) ([]control.Route, error)
	Hosts(context.Context) ([]control.Host, error)
	Echo(context.Context, control.EchoRequest) (control.Echo, error)
}

// A Node is a node as people know it.
type Node struct {
	MAC  frame.MAC `json:"mac"`
	Name string    `json:"name"`
}

// String returns printable text.
func (n Node) String() string {
	if n.Name == "" {
		return n.MAC.String()
	}
	return fmt.Sprintf("%s (%v)", text.Escape(n.Name), n.MAC)
}

// Word returns what to type for the node: its name if a shell leaves that alone, and else its MAC.
func (n Node) Word() string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.", r)
	}
	if n.Name == "" || n.Name[0] == '-' || strings.ContainsFunc(n.Name, special) {
		return n.MAC.String()
	}
	return n.Name
}

// A Target is the node that a user means.
type Target struct {
	Node
	// Host is the plain host behind it that the user named, if any.
	Host *frame.MAC `json:"host"`
}

// Locate finds a reachable node by its MAC, name or IP address, or by those of a host behind it. An
// address wins over a name that looks like it, so that no node can draw another's pings.
func Locate(ctx context.Context, d Daemon, word string) (Target, error) {
	routes, err := d.Routes(ctx)
	if err != nil {
		return Target{}, err
	}
	holders, isAddress, err := holdersOf(ctx, d, word, routes)
	if err != nil {
		return Target{}, err
	}
	if t, ok := nearest(holders, routes); ok {
		return t, nil
	}
	switch named := namedLike(word, routes); {
	case len(named) == 1:
		return Target{Node: named[0]}, nil
	case len(named) > 1:
		return Target{}, fmt.Errorf("%d nodes are named %q; give the MAC of one, such as %v or %v", len(named), word, named[0].MAC, named[1].MAC)
	case isAddress:
		return Target{}, unknownAddress(word, routes)
	}
	return Target{}, unknownName(word, routes)
}

// holdersOf returns the nodes and hosts that have word as their MAC or IP address.
func holdersOf(ctx context.Context, d Daemon, word string, routes []control.Route) (_ []control.Host, isAddress bool, _ error) {
	mac, notMAC := frame.ParseMAC(word)
	address, notIP := netip.ParseAddr(word)
	switch {
	case notMAC != nil && notIP != nil:
		return nil, false, nil
	case notMAC == nil && slices.ContainsFunc(routes, func(r control.Route) bool { return r.Destination == mac }):
		return []control.Host{{MAC: mac, Node: mac}}, true, nil
	}
	hosts, err := d.Hosts(ctx)
	return slices.DeleteFunc(hosts, func(h control.Host) bool {
		return (notMAC != nil || h.MAC != mac) && (notIP != nil || h.Address != address.WithZone(""))
	}), true, err
}

// nearest picks among the holders of an address as address resolution does.
func nearest(holders []control.Host, routes []control.Route) (Target, bool) {
	for _, r := range order.SortedStable(slices.Values(routes), func(a, b control.Route) int { return cmp.Compare(a.Metric, b.Metric) }) {
		if at := slices.IndexFunc(holders, func(h control.Host) bool { return h.Node == r.Destination }); at >= 0 {
			t := Target{Node: Node{r.Destination, r.Name}}
			if holders[at].MAC != r.Destination {
				t.Host = &holders[at].MAC
			}
			return t, true
		}
	}
	return Target{}, false
}

// namedLike returns the nodes with just that name, or else those with it in another letter case or as a name in .local.
func namedLike(word string, routes []control.Route) []Node {
	var exact, folded []Node
	for _, r := range routes {
		switch node := (Node{r.Destination, r.Name}); {
		case r.Name == "":
		case r.Name == word:
			exact = append(exact, node)
		case strings.EqualFold(r.Name, word), dnslabel.Names(word, r.Destination, r.Name):
			folded = append(folded, node)
		}
	}
	if exact != nil {
		return exact
	}
	return folded
}

func unknownAddress(word string, routes []control.Route) error {
	if at := slices.IndexFunc(routes, func(r control.Route) bool { return r.Default && r.BaseStation }); at >= 0 {
		base := Node{routes[at].Destination, routes[at].Name}
		return fmt.Errorf("no node advertises %s, so frames for it go to the base station %v, whose wired hosts are not listed; try %s", word, base, base.Word())
	}
	return fmt.Errorf(`no reachable node or host has the address %s; "l2mesh hosts" lists them, a plain host once it has sent a frame`, word)
}

func unknownName(word string, routes []control.Route) error {
	var names []string
	for _, r := range routes {
		names = append(names, r.Name)
	}
	if near, ok := text.Nearest(word, names); ok {
		return fmt.Errorf("no reachable node is named %q; did you mean %q?", word, near)
	}
	return fmt.Errorf(`no reachable node is named %q; "l2mesh routes" lists them`, word)
}
