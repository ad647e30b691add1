package hostconf

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A bridge forwards the moment that a port gets its carrier, before the node can look for others on the
// LAN. So the port of our own bridge has the link mode in which it stays dormant until Admit. And a TAP
// that has been away is muted: it gets no unicast for unknown addresses, which goes to the LAN as well.

// A linkMode is one of the kernel's IF_LINK_MODE values.
type linkMode uint8

const (
	modeDefault linkMode = 0
	modeDormant linkMode = 1
)

// Admit ends the wait that LANState.Waiting has reported. A port that has got its carrier since then goes on waiting.
func (t *TAP) Admit() error {
	bridge, err := t.ownBridge()
	if bridge != nil && t.lan.muted {
		err = t.flood(true)
	}
	if err == nil {
		t.lan.muted = false
	}
	if port := t.waitingPort(bridge); port != nil && t.lan.dormant {
		err = errors.Join(err, wake(port, modeDormant))
	}
	if err != nil {
		return fmt.Errorf("cannot let %s and %s forward: %w; check what else manages them", t.name, t.lan.name, err)
	}
	return nil
}

// muteIfDown is called before the TAP is set up. Going down has made the bridge forget what is behind it.
func (t *TAP) muteIfDown(tap netlink.Link) error {
	if tap.Attrs().Flags&net.FlagUp != 0 {
		return nil
	}
	bridge, err := t.ownBridge()
	if bridge == nil || tap.Attrs().MasterIndex != bridge.Attrs().Index {
		return err
	}
	t.lan.muted = true
	return t.flood(false)
}

// flood says whether the bridge gives the TAP unicast for unknown addresses.
func (t *TAP) flood(on bool) error {
	return netlink.LinkSetFlood(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: t.index}}, on)
}

// wake sets a port's mode, and ends its present dormancy.
func wake(port netlink.Link, mode linkMode) error {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(port.Attrs().Index)
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.IFLA_LINKMODE, []byte{byte(mode)}))
	if port.Attrs().OperState == netlink.OperDormant {
		request.AddData(nl.NewRtAttr(unix.IFLA_OPERSTATE, []byte{netlink.OperUp}))
	}
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// waitingPort returns the port of the bridge, which may be nil, if that is ours and the port lacks only Admit.
func (t *TAP) waitingPort(bridge netlink.Link) netlink.Link {
	if bridge == nil || !t.owns(bridge) {
		return nil
	}
	port, err := netlink.LinkByName(t.lan.name)
	if err != nil || port.Attrs().MasterIndex != bridge.Attrs().Index || port.Attrs().OperState != netlink.OperDormant ||
		port.Attrs().RawFlags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) != unix.IFF_LOWER_UP {
		return nil
	}
	return port
}

// ungateStray gives the usual mode to a port that others have taken out of our bridge, which may be nil.
func (t *TAP) ungateStray(bridge netlink.Link) error {
	if t.lan.gated == 0 {
		return nil
	}
	port, err := netlink.LinkByIndex(t.lan.gated)
	if err == nil {
		if bridge != nil && port.Attrs().MasterIndex == bridge.Attrs().Index {
			return nil
		}
		err = wake(port, modeDefault)
	}
	if err != nil && !isAbsent(err) {
		return fmt.Errorf("cannot restore the link mode of %s: %w; check what else manages it", t.lan.name, err)
	}
	t.lan.gated = 0
	return nil
}

// ungate gives the ports of our own bridge the usual mode.
func ungate(bridge netlink.Link) error {
	links, err := kernel.Whole(netlink.LinkList)
	for _, link := range links {
		if link.Attrs().MasterIndex == bridge.Attrs().Index {
			err = errors.Join(err, wake(link, modeDefault))
		}
	}
	return err
}
