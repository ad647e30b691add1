package hostconf

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

const (
	// permanentRouter makes a snooping bridge send a port all multicast, whatever reports it has seen.
	permanentRouter = 2
	// stateForwarding is BR_STATE_FORWARDING.
	stateForwarding = 3
)

// BridgeName is the name of the bridge that we make for a TAP and a bare port.
func BridgeName(tap string) string {
	if name := tap + "-br"; len(name) < unix.IFNAMSIZ {
		return name
	}
	return fmt.Sprintf("l2br-%08x", crc32.ChecksumIEEE([]byte(tap)))
}

// bridgeAlias marks that bridge as ours, also after a crash.
func (t *TAP) bridgeAlias() string { return "made by l2mesh for " + t.name }

func (t *TAP) owns(bridge netlink.Link) bool { return bridge.Attrs().Alias == t.bridgeAlias() }

// ownBridge returns nil if there is none.
func (t *TAP) ownBridge() (netlink.Link, error) {
	bridge, err := netlink.LinkByName(BridgeName(t.name))
	if isAbsent(err) || err == nil && !t.owns(bridge) {
		return nil, nil
	}
	return bridge, err
}

func (t *TAP) addOwnBridge() (netlink.Link, error) {
	name := BridgeName(t.name)
	bridge, err := kernel.AddBridge(name, t.wanted.mac[:])
	if errors.Is(err, unix.EEXIST) {
		return nil, Refusal{fmt.Errorf("an interface %s exists already; rename it, or choose another --tap", name)}
	}
	if err == nil {
		err = errors.Join(netlink.LinkSetAlias(bridge, t.bridgeAlias()), netlink.LinkSetUp(bridge))
	}
	if err != nil {
		return nil, fmt.Errorf(`cannot make the bridge %s: %w; run "modprobe bridge"`, name, err)
	}
	return t.ownBridge()
}

func (t *TAP) removeOwnBridge() error {
	bridge, err := t.ownBridge()
	if bridge != nil {
		return errors.Join(ungate(bridge), netlink.LinkDel(bridge))
	}
	return err
}

// sweep removes what a crashed daemon of this TAP has left: its bridge, and its addresses on the
// user's bridges. Those of a bridge that has another TAP may be a living daemon's.
func (t *TAP) sweep() error {
	links, err := kernel.Whole(netlink.LinkList)
	for _, bridge := range links {
		attrs := bridge.Attrs()
		inUse := slices.ContainsFunc(links, func(l netlink.Link) bool {
			return l.Type() == "tuntap" && l.Attrs().MasterIndex == attrs.Index && l.Attrs().Name != t.name
		})
		if bridge.Type() == "bridge" && !inUse {
			leftovers := newHolder(bridge)
			err = errors.Join(err, leftovers.release())
		}
	}
	return errors.Join(err, t.removeOwnBridge())
}

func (t *TAP) enslave(tap, bridge netlink.Link) error {
	// A bridge whose MAC was never set takes the lowest of its ports', and must not change it for ours.
	if mac := bridge.Attrs().HardwareAddr; bytes.Compare(t.wanted.mac[:], mac) < 0 {
		if err := netlink.LinkSetHardwareAddr(bridge, mac); err != nil {
			return err
		}
	}
	if err := netlink.LinkSetMaster(tap, bridge); err != nil {
		return err
	}
	if t.lan.muted {
		if err := t.flood(false); err != nil {
			return err
		}
	}
	header := nl.NewIfInfomsg(unix.AF_BRIDGE)
	header.Index = int32(tap.Attrs().Index)
	port := nl.NewRtAttr(unix.IFLA_PROTINFO|unix.NLA_F_NESTED, nil)
	port.AddRtAttr(unix.IFLA_BRPORT_MULTICAST_ROUTER, []byte{permanentRouter})
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	request.AddData(header)
	request.AddData(port)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// Forget makes a bridge forget that it has seen hosts on the port with the given index.
func Forget(port int, hosts []frame.MAC) {
	for _, host := range hosts {
		// It fails for one that has been seen on another port since.
		_ = netlink.NeighDel(&netlink.Neigh{Family: unix.AF_BRIDGE, LinkIndex: port, Flags: unix.NTF_MASTER, HardwareAddr: host[:]})
	}
}

// connected reports whether the TAP and some other port of the bridge forward. Package netlink does
// not read a port's state, so that is done here.
func connected(bridge, tap netlink.Link) (bool, error) {
	messages, err := kernel.Whole(func() ([][]byte, error) {
		request := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_DUMP)
		request.AddData(nl.NewIfInfomsg(unix.AF_BRIDGE))
		return request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	})
	uplinks, listErr := uplinksOf(bridge, tap)
	var tapForwards, otherForwards bool
	for _, message := range messages {
		if index, ok := forwardingPort(message, bridge.Attrs().Index); ok {
			tapForwards, otherForwards = tapForwards || index == tap.Attrs().Index, otherForwards || slices.Contains(uplinks, index)
		}
	}
	return tapForwards && otherForwards && bridge.Attrs().Flags&net.FlagUp != 0, errors.Join(err, listErr)
}

// uplinksOf returns the indexes of the bridge's other ports: only those that are cards or lie on one,
// if there are any, since a virtual machine's port keeps its carrier when the LAN is gone.
func uplinksOf(bridge, tap netlink.Link) ([]int, error) {
	links, err := kernel.Whole(netlink.LinkList)
	var all, cards []int
	for _, link := range links {
		if attrs := link.Attrs(); attrs.MasterIndex == bridge.Attrs().Index && attrs.Index != tap.Attrs().Index {
			if all = append(all, attrs.Index); slices.Contains([]string{"device", "bond", "team", "vlan", "dsa"}, link.Type()) {
				cards = append(cards, attrs.Index)
			}
		}
	}
	if len(cards) > 0 {
		return cards, err
	}
	return all, err
}

// forwardingPort returns the index in a link message, and whether that is a forwarding port of the bridge.
func forwardingPort(message []byte, bridge int) (int, bool) {
	header := nl.DeserializeIfInfomsg(message)
	attributes, _ := nl.ParseRouteAttrAsMap(message[header.Len():])
	port, _ := nl.ParseRouteAttrAsMap(attributes[unix.IFLA_PROTINFO|unix.NLA_F_NESTED].Value)
	// The flag shows a loss of carrier up to a second before the state does.
	return int(header.Index), header.Flags&unix.IFF_LOWER_UP != 0 &&
		bytes.Equal(attributes[unix.IFLA_MASTER].Value, nl.Uint32Attr(uint32(bridge))) &&
		bytes.Equal(port[unix.IFLA_BRPORT_STATE].Value, []byte{stateForwarding})
}
