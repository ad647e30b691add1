package dnsforward

import (
	"net/netip"
	"os"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
)

// Port is that of DNS.
const Port = 53

// maxResolvers is how many the C library uses.
const maxResolvers = 3

// MachineResolvers returns the servers that this machine's own programs ask just now.
func MachineResolvers() []netip.AddrPort {
	b, _ := os.ReadFile("/etc/resolv.conf") // a missing file is like an empty one
	return parseResolvers(b)
}

// parseResolvers reads a resolv.conf. One that names no server means this machine.
func parseResolvers(b []byte) (servers []netip.AddrPort) {
	text, err := textfile.Decode(b)
	if err != nil {
		text = string(b) // the lines that matter are ASCII, whatever the comments are
	}
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == "nameserver" && len(servers) < maxResolvers {
			if server, err := netip.ParseAddr(words[1]); err == nil {
				servers = append(servers, netip.AddrPortFrom(server, Port))
			}
		}
	}
	if len(servers) == 0 {
		return []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), Port)}
	}
	return servers
}
