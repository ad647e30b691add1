package kernelpath

import (
	"bytes"
	"errors"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
)

// lookAtEnds sets up what the first and last hop of a path need. While any of that is missing, their
// frames are left to the daemon.
func (h *hooks) lookAtEnds(wanted map[hook]bool) error {
	tap, err := h.attachEnds(wanted)
	var tapIndex, segmentIndex uint32
	if tap != nil {
		set(h.objects.CoalesceIndex, uint32(h.helper.in.Attrs().Index))
		if tapIndex = uint32(tap.Index); !isCaptured(tap) {
			segmentIndex = uint32(h.helper.out.Attrs().Index)
		}
	}
	set(h.objects.TAPIndex, tapIndex)
	set(h.objects.SegmentIndex, segmentIndex)
	return err
}

// attachEnds returns the TAP if all is ready.
func (h *hooks) attachEnds(wanted map[hook]bool) (*netlink.LinkAttrs, error) {
	if h.helper == nil || !h.helper.has(net.FlagUp) {
		set(h.objects.TAPIndex, 0)
		set(h.objects.SegmentIndex, 0)
		var err error
		if h.helper, err = newHelper(h.config.TAP); err != nil {
			return nil, err
		}
	}
	tap, err := find(h.config.TAP)
	err = errors.Join(err,
		h.attach(h.helper.in, ebpf.AttachTCXIngress, h.objects.Segmented, wanted),
		h.attach(h.helper.out, ebpf.AttachTCXIngress, h.objects.Coalesced, wanted))
	// Another device may have taken the name.
	if err != nil || tap == nil || tap.Type() != "tuntap" || !bytes.Equal(tap.Attrs().HardwareAddr, h.config.MAC[:]) {
		return nil, err
	}
	if err := h.attach(tap, ebpf.AttachTCXEgress, h.objects.FromTAP, wanted); err != nil {
		return nil, err
	}
	// A new helper drops frames for a moment. The end of that brings about a look.
	if tap.Attrs().Flags&net.FlagUp == 0 || !h.helper.has(net.FlagRunning) {
		return nil, nil
	}
	return tap.Attrs(), nil
}

// isCaptured reports whether a program such as tcpdump watches the TAP. That would miss the frames
// which are taken at the egress hook. It shows by having a packet socket there and, unlike a DHCP
// client, by asking for promiscuous mode, which also brings about a look.
func isCaptured(tap *netlink.LinkAttrs) bool {
	const interfaceColumn = 4
	if byBridge := min(tap.MasterIndex, 1); tap.Promisc <= byBridge {
		return false
	}
	sockets, _ := os.ReadFile("/proc/thread-self/net/packet") // without it we know of none
	for line := range strings.Lines(string(sockets)) {
		if fields := strings.Fields(line); len(fields) > interfaceColumn && fields[interfaceColumn] == strconv.Itoa(tap.Index) {
			return true
		}
	}
	return false
}
