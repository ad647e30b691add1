package hostconf

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// observeGroups reads the multicast groups that the host has joined on the given interfaces. If it cannot,
// the host needs all.
func observeGroups(state *State, vlans map[int]frame.VLAN) {
	igmp, err := os.ReadFile("/proc/thread-self/net/igmp")
	mld, err6 := os.ReadFile("/proc/thread-self/net/igmp6")
	state.AllMulticast = state.AllMulticast || err != nil || err6 != nil && !errors.Is(err6, fs.ErrNotExist)
	state.Groups = append(state.Groups, parseGroups(string(igmp)+string(mld), vlans)...)
}

func parseGroups(tables string, vlans map[int]frame.VLAN) (groups []frame.Group) {
	var index int
	for line := range strings.Lines(tables) {
		// IPv4 has a line for the interface, and an indented one for each group. IPv6 has both in one.
		fields := strings.Fields(line)
		if len(fields) < 3 {
			continue
		}
		var group []byte
		if line[0] == '\t' {
			word, _ := strconv.ParseUint(fields[0], 16, 32)
			group = binary.NativeEndian.AppendUint32(nil, uint32(word))
		} else {
			index, _ = strconv.Atoi(fields[0])
			group, _ = hex.DecodeString(fields[2])
		}
		address, _ := netip.AddrFromSlice(group)
		if vlan, ours := vlans[index]; ours && address.IsMulticast() {
			groups = append(groups, frame.Group{VLAN: vlan, Address: address})
		}
	}
	return groups
}

// takesAllMulticast reports whether the user has set allmulticast on one of the interfaces, or the host routes
// multicast there.
func takesAllMulticast(links []netlink.Link, vlans map[int]frame.VLAN) bool {
	return slices.ContainsFunc(links, func(link netlink.Link) bool {
		attrs := link.Attrs()
		_, ours := vlans[attrs.Index]
		return ours && (attrs.RawFlags&unix.IFF_ALLMULTI != 0 ||
			kernel.IPv4(attrs.Name, "mc_forwarding").IsOn() || kernel.IPv6(attrs.Name, "mc_forwarding").IsOn())
	})
}
