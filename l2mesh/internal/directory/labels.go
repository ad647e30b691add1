package directory

import (
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/dnslabel"
)

// labelKeys are the hashes of a node's labels, or zero for a node without an address. Looking through those of all
// nodes is quick, and an index would cost more memory than a route.
type labelKeys struct{ plain, unique uint32 }

func labelKey(label string) uint32 { return max(crc32.ChecksumIEEE([]byte(label)), 1) }

func labelKeysOf(node frame.MAC, p frame.Profile) labelKeys {
	if !slices.ContainsFunc(p.Protocols, func(own frame.Protocol) bool { return own.Address.IsValid() }) {
		return labelKeys{}
	}
	plain, unique := dnslabel.Of(node, p.Name)
	return labelKeys{labelKey(plain), labelKey(unique)}
}

// A route discovery looks for a label as for an address: its hash in this part of the discard prefix (RFC 6666).
var labelTargets = netip.MustParsePrefix("100::/96")

// LabelTarget returns what a discovery of a label's node looks for.
func LabelTarget(label string) frame.Target {
	b := labelTargets.Addr().As16()
	binary.BigEndian.PutUint32(b[12:], labelKey(label))
	return frame.Target{Address: netip.AddrFrom16(b)}
}

func labelKeyIn(target netip.Addr) uint32 {
	return max(binary.BigEndian.Uint32(target.AsSlice()[12:]), 1)
}

// withLabelKey puts the node whose unique label it is first, so that no choice of a name takes that from it.
func (v *View) withLabelKey(key uint32) []frame.MAC {
	var unique, plain []frame.MAC
	for mac, node := range v.Nodes.All() {
		switch key {
		case node.labels.unique:
			unique = append(unique, mac)
		case node.labels.plain:
			plain = append(plain, mac)
		}
	}
	slices.SortFunc(unique, frame.MAC.Compare)
	slices.SortFunc(plain, frame.MAC.Compare)
	return append(unique, plain...)
}

// Labeled returns the nodes that have a label, the one with the best right to it first.
func (v *View) Labeled(label string) []frame.MAC {
	return slices.DeleteFunc(v.withLabelKey(labelKey(label)), func(node frame.MAC) bool {
		plain, unique := dnslabel.Of(node, v.Nodes.Get(node).Profile.Brief().Name)
		return label != plain && label != unique
	})
}
