package daemon

import (
	"crypto/sha256"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
)

// identity returns the node's MAC: the one given, or else one derived from the first interface that
// exists. It reports false if there is neither. A node with only a link over UDP goes by the machine.
func identity(config Config, interfaces []link.Interface) (frame.MAC, bool) {
	if config.MAC.IsIndividual() {
		return config.MAC, true
	}
	if len(config.Interfaces) == 0 {
		return deriveMAC(config.Mesh, link.MachineAddr(config.TAP)), true
	}
	for _, i := range interfaces {
		if i.Hardware.IsIndividual() {
			return deriveMAC(config.Mesh, i.Hardware), true
		}
	}
	return frame.MAC{}, false
}

// deriveMAC returns a locally administered address. It must be the same in every release, since a
// node's IP addresses follow from it.
func deriveMAC(mesh string, hardware frame.MAC) frame.MAC {
	const group, local = 0x01, 0x02
	sum := sha256.Sum256(slices.Concat([]byte("l2mesh mac\x00"), hardware[:], []byte(mesh)))
	mac := frame.MAC(sum[:])
	mac[0] = mac[0]&^group | local
	return mac
}
