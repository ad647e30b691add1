package nettool

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// maxLabel leaves room for a MAC in the 63 bytes of a DNS label.
const maxLabel = 50

// HostsFile returns lines for /etc/hosts, with the nodes' own untagged addresses.
//
// Names come from the network, so each becomes one label of letters, digits and dashes, which cannot
// stand for a domain. One that is shared, or means something else to a resolver, gets its node's MAC added.
func HostsFile(hosts []control.Host) string {
	hosts = slices.DeleteFunc(slices.Clone(hosts), func(h control.Host) bool {
		return h.MAC != h.Node || h.VLAN != 0 || !h.Address.IsGlobalUnicast()
	})
	foreign := regexp.MustCompile(`[^a-z0-9]+`)
	reserved := regexp.MustCompile(`^(node|localhost.*|ip6-.*|wpad|isatap|[0-9]+|0x[0-9a-f]*|.*-[0-9a-f]{12})$`)
	labels, users := map[frame.MAC]string{}, map[string]int{}
	for _, h := range hosts {
		if _, known := labels[h.Node]; !known {
			label := foreign.ReplaceAllString(strings.ToLower(h.Name), "-")
			labels[h.Node] = cmp.Or(strings.Trim(label[:min(len(label), maxLabel)], "-"), "node")
			users[labels[h.Node]]++
		}
	}
	var b strings.Builder
	for _, h := range hosts {
		label := labels[h.Node]
		if users[label] > 1 || reserved.MatchString(label) {
			label = fmt.Sprintf("%s-%x", label, h.Node[:])
		}
		fmt.Fprintf(&b, "%v\t%s\n", h.Address, label)
	}
	return b.String()
}
