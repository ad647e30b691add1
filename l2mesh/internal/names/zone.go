// Package names answers DNS questions for nodes from the directory: LABEL.local, and the reverse names of their
// addresses. It reads and writes the messages of DNS and of multicast DNS (RFC 6762).
package names

import (
	"cmp"
	"encoding/hex"
	"math/bits"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/dnslabel"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
)

const (
	suffix = ".local."
	// ttl is in seconds. It is the most that a one-shot query may get, and asking again costs no air time.
	ttl = 10
)

// A Zone is the directory as one client is to see it.
type Zone struct {
	Directory *directory.View
	// Reaches reports whether the mesh leads to another node.
	Reaches func(node frame.MAC) bool
	Client  netip.Addr
	VLAN    frame.VLAN
}

// An Entry is what the zone has for one name.
type Entry struct {
	// Node is zero if the name is no node's. Missing, unless it is zero too, is then what a discovery might find.
	Node    frame.MAC
	Missing frame.Target
	// Label is set for a reverse name.
	Label string
	// Addresses are the node's, the best for the client first.
	Addresses []netip.Addr
}

// Found reports whether the name is a node's.
func (e Entry) Found() bool { return e.Node != frame.MAC{} }

// Fold returns a name in the form in which names are compared.
func Fold(name dnsmessage.Name) string {
	b := name.Data[:name.Length]
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
	return string(b)
}

// Find looks up a name.
func (z Zone) Find(name dnsmessage.Name) Entry {
	folded := Fold(name)
	if address, ok := parseReverse(folded); ok {
		return z.findAddress(address)
	}
	label, ok := strings.CutSuffix(folded, suffix)
	if plain, _ := dnslabel.Of(frame.MAC{}, label); !ok || plain != label {
		return Entry{}
	}
	if nodes := z.labeled(label); len(nodes) > 0 {
		return Entry{Node: nodes[0], Addresses: z.addressesOf(nodes[0])}
	}
	return Entry{Missing: directory.LabelTarget(label)}
}

func (z Zone) labeled(label string) []frame.MAC {
	return slices.DeleteFunc(z.Directory.Labeled(label), func(node frame.MAC) bool { return !z.present(node) || len(z.protocolsOf(node)) == 0 })
}

func (z Zone) present(node frame.MAC) bool { return node == z.Directory.Self || z.Reaches(node) }

// findAddress keeps to the networks that the client or this node is on, so that no node can put its name on others' addresses.
func (z Zone) findAddress(address netip.Addr) Entry {
	if !address.IsLinkLocalUnicast() && closeness(address, z.Client) == 0 && closenessToAny(address, z.protocolsOf(z.Directory.Self)) == 0 {
		return Entry{}
	}
	target := frame.Target{VLAN: z.VLAN, Address: address}
	nodes := slices.DeleteFunc(z.Directory.NodesOf(target), func(node frame.MAC) bool { return !z.present(node) })
	for _, node := range nodes {
		if addresses := z.addressesOf(node); slices.Contains(addresses, address) {
			label, unique := dnslabel.Of(node, z.Directory.Nodes.Get(node).Profile.Brief().Name)
			if len(z.labeled(label)) > 1 {
				label = unique
			}
			return Entry{Node: node, Label: label, Addresses: addresses}
		}
	}
	if len(nodes) > 0 { // it is a plain host's
		return Entry{}
	}
	return Entry{Missing: target}
}

// protocolsOf returns those of a node that have an address for the client's VLAN.
func (z Zone) protocolsOf(node frame.MAC) []frame.Protocol {
	return slices.DeleteFunc(z.Directory.Nodes.Get(node).Profile.Brief().Protocols, func(p frame.Protocol) bool {
		return p.VLAN != z.VLAN || p.Address.Is4In6() || !p.Address.IsGlobalUnicast() && !p.Address.IsLinkLocalUnicast()
	})
}

// addressesOf sorts a node's addresses by how likely the client is to reach them. A question shows one address of
// the client at most, so this node's stand in for its others. One that was given, as by a lease, works in more places
// than a self-assigned one.
func (z Zone) addressesOf(node frame.MAC) (addresses []netip.Addr) {
	own, protocols := z.protocolsOf(z.Directory.Self), z.protocolsOf(node)
	rank := func(p frame.Protocol) []int {
		if p.Address.Is6() && p.Address.IsLinkLocalUnicast() {
			return nil
		}
		return []int{closeness(p.Address, z.Client), min(closenessToAny(p.Address, own), 1), int(p.Tenure)}
	}
	order.Sort(protocols, func(a, b frame.Protocol) int {
		return cmp.Or(slices.Compare(rank(b), rank(a)), a.Address.Compare(b.Address))
	})
	for _, p := range protocols {
		addresses = append(addresses, p.Address)
	}
	return addresses
}

// closeness returns the length of the prefix that two addresses share, or zero if that is too short for
// one network. Profiles do not have the lengths of subnets.
func closeness(a, b netip.Addr) int {
	if a.BitLen() != b.BitLen() {
		return 0
	}
	x, y, shared, least := a.AsSlice(), b.AsSlice(), 0, 48
	for i := 0; i < len(x) && shared == 8*i; i++ {
		shared += bits.LeadingZeros8(x[i] ^ y[i])
	}
	if a.Is4() {
		if least = 16; a.IsPrivate() && b.IsPrivate() {
			least = 8
		}
	}
	if shared < least {
		return 0
	}
	return shared
}

func closenessToAny(a netip.Addr, protocols []frame.Protocol) (most int) {
	for _, p := range protocols {
		most = max(most, closeness(a, p.Address))
	}
	return most
}

// parseReverse returns the address that a name in in-addr.arpa or ip6.arpa stands for.
func parseReverse(name string) (netip.Addr, bool) {
	rest, is4 := strings.CutSuffix(name, ".in-addr.arpa.")
	rest, is6 := strings.CutSuffix(rest, ".ip6.arpa.")
	parts := strings.Split(rest, ".")
	slices.Reverse(parts)
	if is4 {
		address, _ := netip.ParseAddr(strings.Join(parts, "."))
		return address, address.Is4()
	}
	b, err := hex.DecodeString(strings.Join(parts, ""))
	address, _ := netip.AddrFromSlice(b)
	return address, is6 && err == nil && address.Is6() && len(parts) == 2*len(b)
}

// records returns the answers to a question for the entry's name. They have only the best address of each IP
// version, since many clients try just one.
func (e Entry) records(q dnsmessage.Question) (records []dnsmessage.Resource) {
	add := func(kind dnsmessage.Type, body dnsmessage.ResourceBody) {
		if q.Type == kind || q.Type == dnsmessage.TypeALL {
			records = append(records, record(q.Name, body))
		}
	}
	if e.Label != "" {
		add(dnsmessage.TypePTR, &dnsmessage.PTRResource{PTR: dnsmessage.MustNewName(e.Label + suffix)})
		return records
	}
	if i := slices.IndexFunc(e.Addresses, netip.Addr.Is4); i >= 0 {
		add(dnsmessage.TypeA, &dnsmessage.AResource{A: e.Addresses[i].As4()})
	}
	if i := slices.IndexFunc(e.Addresses, netip.Addr.Is6); i >= 0 {
		add(dnsmessage.TypeAAAA, &dnsmessage.AAAAResource{AAAA: e.Addresses[i].As16()})
	}
	return records
}

func record(name dnsmessage.Name, body dnsmessage.ResourceBody) dnsmessage.Resource {
	return dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: name, Class: dnsmessage.ClassINET, TTL: ttl}, Body: body}
}
