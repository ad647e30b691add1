package selfassign

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
)

// CheckSubnet says why nodes cannot take IPv4 addresses from subnet, or returns nil.
func CheckSubnet(subnet netip.Prefix) error {
	if !subnet.Addr().Is4() || subnet.Bits() > 30 {
		return errors.New("give an IPv4 subnet of /30 or larger, such as 10.242.0.0/16")
	}
	for _, special := range []string{"0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3"} {
		if subnet.Overlaps(netip.MustParsePrefix(special)) {
			return errors.New("hosts cannot use the addresses in " + special + "; give a subnet such as 10.242.0.0/16")
		}
	}
	return nil
}

// A pool is a subnet that nodes take addresses from. Its first and last address are never taken.
//
// The hashes decide which addresses a node has, so they must stay the same in every release.
type pool struct{ netip.Prefix }

// ulaPool returns the /64 of unique local addresses of the mesh with the given name.
func ulaPool(mesh string) pool {
	sum := sha256.Sum256([]byte("l2mesh ula\x00" + mesh))
	prefix := [16]byte{0xfd}
	copy(prefix[1:6], sum[:])
	return pool{netip.PrefixFrom(netip.AddrFrom16(prefix), 64)}
}

// size returns how many addresses can be taken.
func (p pool) size() uint64 { return ^uint64(0)>>(64-(p.Addr().BitLen()-p.Bits())) - 1 }

// candidate returns the address that a node tries at one attempt.
func (p pool) candidate(mac frame.MAC, attempt uint32) netip.Addr {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(slices.Concat([]byte("l2mesh address\x00"), mac[:]), attempt))
	b := p.Addr().As16()
	binary.BigEndian.PutUint64(b[8:], binary.BigEndian.Uint64(b[8:])+1+binary.BigEndian.Uint64(sum[:])%p.size())
	return netip.AddrFrom16(b).Unmap()
}

// offers reports whether a is one of the addresses that can be taken.
func (p pool) offers(a netip.Addr) bool { return p.Contains(a.Prev()) && p.Contains(a.Next()) }
