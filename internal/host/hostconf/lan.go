package hostconf

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A lan joins the TAP to the interface that the user named: to that itself if it is a Linux bridge,
// and else to a bridge of our own that has it as its other port.
type lan struct {
	name    string
	bridge  holder // zero while the TAP is in none
	raised  int    // the index of the port, if we set it up
	gated   int    // the index of the port, while it has our link mode
	dormant bool   // the latest look found the port waiting
	muted   bool   // our bridge floods no unicast to the TAP
}

// LANState is what was seen of the interface that the TAP is to be bridged to.
type LANState struct {
	// TAP is the index of the TAP, if it is in a bridge.
	TAP int
	// Foreign says that the TAP is in a bridge which the user configures.
	Foreign bool
	// Connected says that frames can pass between the TAP and some other port.
	Connected bool
	// Waiting says that the port or the TAP has been away, and is held back until Admit.
	Waiting bool
	// Problem says what is wrong and what to do about it. It is a Refusal if waiting will not mend it.
	Problem error
}

// A Refusal says why an interface must not or cannot be bridged.
type Refusal struct{ error }

// attach bridges the TAP if it can, and returns the interface that is to have the addresses.
func (t *TAP) attach(tap netlink.Link, state *State) (*holder, error) {
	var bridge netlink.Link
	if bridge, state.LAN = t.join(tap); bridge == nil {
		return &t.holder, t.lan.bridge.release()
	}
	// If joining has changed the bridge's MAC, that brings another look.
	state.MAC = settingsOf(bridge).mac
	err := t.release()
	if bridge.Attrs().Index != t.lan.bridge.index {
		err = errors.Join(err, t.lan.bridge.release())
		t.lan.bridge = newHolder(bridge)
	}
	return &t.lan.bridge, err
}

// join returns the bridge that the TAP is now in, or nil.
func (t *TAP) join(tap netlink.Link) (netlink.Link, LANState) {
	bridge, problem := t.findBridge()
	if bridge == nil {
		return nil, LANState{Problem: problem}
	}
	state := LANState{TAP: tap.Attrs().Index, Foreign: !t.owns(bridge), Problem: problem}
	var err error
	if tap.Attrs().MasterIndex != bridge.Attrs().Index {
		t.lan.muted = !state.Foreign
		err = t.enslave(tap, bridge)
	}
	if err == nil {
		state.Connected, err = connected(bridge, tap)
		t.lan.dormant = t.waitingPort(bridge) != nil
		state.Connected, state.Waiting = state.Connected || t.lan.dormant, t.lan.dormant || t.lan.muted
	}
	switch {
	case err != nil:
		return nil, LANState{Problem: fmt.Errorf("cannot join %s to %s: %w; check what else manages them", t.name, bridge.Attrs().Name, err)}
	case problem == nil && !state.Connected:
		state.Problem = fmt.Errorf("%s reaches no LAN; check that it is up, has a cable, and is not blocked by spanning tree", t.lan.name)
	case problem == nil:
		state.Problem = unfitPort(bridge)
	}
	return bridge, state
}

// unfitPort warns of a port whose frames may not fit the TAP, or the other way round. The bridge drops those in silence.
// The bridge itself is the port of this machine, which takes any size.
func unfitPort(bridge netlink.Link) error {
	links, _ := kernel.Whole(netlink.LinkList) // the next look tries again
	for _, link := range links {
		if port := link.Attrs(); port.MasterIndex == bridge.Attrs().Index && port.MTU != MTU || port.Index == bridge.Attrs().Index && port.MTU > MTU {
			return fmt.Errorf("%s has MTU %d and the mesh %d, so larger packets %s its hosts are lost, except for TCP; set MTU %[3]d on it and on them",
				port.Name, port.MTU, MTU, map[bool]string{true: "from", false: "for"}[port.MTU > MTU])
		}
	}
	return nil
}

// findBridge returns the bridge for the TAP. Ours stays while its port is away, and keeps the addresses.
func (t *TAP) findBridge() (netlink.Link, error) {
	own, err := t.ownBridge()
	if err != nil {
		return nil, err
	}
	if err := t.ungateStray(own); err != nil {
		return own, err
	}
	named, err := netlink.LinkByName(t.lan.name)
	switch {
	case isAbsent(err):
		return own, kernel.Awaited(t.lan.name)
	case err != nil:
		return own, fmt.Errorf("cannot look at interface %s: %w; trying again", t.lan.name, err)
	case named.Type() == "bridge" && !t.owns(named):
		return named, t.removeOwnBridge()
	case own != nil && named.Attrs().MasterIndex == own.Attrs().Index:
		return own, errors.Join(t.wanted.apply(own), checkUnused(named, own))
	}
	if err := checkPort(named); err != nil {
		return own, err
	}
	if own == nil {
		if own, err = t.addOwnBridge(); err != nil {
			return nil, err
		}
	}
	return own, t.addPort(named, own)
}

// CheckLAN returns the Refusal that a TAP would meet with the interface as its LAN, as far as that shows without a change.
func CheckLAN(tap, name string) error {
	named, err := netlink.LinkByName(name)
	if err != nil || named.Type() == "bridge" && !NewTAP(tap, frame.MAC{}).owns(named) {
		return nil //nolint:nilerr // it is waited for
	}
	if own, _ := NewTAP(tap, frame.MAC{}).ownBridge(); own != nil && named.Attrs().MasterIndex == own.Attrs().Index { // an error shows none
		return nil
	}
	if refusal, ok := errors.AsType[Refusal](checkPort(named)); ok {
		return refusal
	}
	return nil
}

// checkPort refuses a port that works for the machine as it is. Once in a bridge, a port receives
// nothing for its own addresses.
func checkPort(port netlink.Link) error {
	attrs := port.Attrs()
	if attrs.EncapType != "ether" {
		return Refusal{fmt.Errorf("interface %s is not Ethernet, so it cannot be bridged; share it with --gateway instead", attrs.Name)}
	}
	if attrs.MasterIndex != 0 {
		master, err := netlink.LinkByIndex(attrs.MasterIndex)
		if err != nil {
			return fmt.Errorf("cannot look at the master of %s: %w; trying again", attrs.Name, err)
		}
		return Refusal{fmt.Errorf("interface %s is a port of the %s %s; name %[3]s instead", attrs.Name, master.Type(), master.Attrs().Name)}
	}
	use, err := useOf(port)
	if err == nil && use != "" {
		return Refusal{fmt.Errorf("bridging %s would cut this machine off, because it has %s; move that to a Linux bridge with %[1]s as a port "+
			"and name the bridge, or share it with --gateway", attrs.Name, use)}
	}
	return err
}

// checkUnused finds what another program has put on our bridge's port since, where it cannot work.
func checkUnused(port, bridge netlink.Link) error {
	use, err := useOf(port)
	if err == nil && use != "" {
		return fmt.Errorf("%s has been given %s, which does not work on a port of %s; have your network manager leave it alone",
			port.Attrs().Name, use, bridge.Attrs().Name)
	}
	return err
}

// useOf describes an address or route of the port for which routers would not give a bridge another.
func useOf(port netlink.Link) (string, error) {
	addresses, err := addressesOf(port.Attrs().Index)
	if err != nil {
		return "", err
	}
	for _, a := range addresses {
		if ip := a.prefix.Addr(); !ip.IsLinkLocalUnicast() && (ip.Is4() || a.prefix.IsSingleIP() || a.flags&unix.IFA_F_PERMANENT != 0) {
			return "the address " + a.prefix.String(), nil
		}
	}
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		anyTable := &netlink.Route{LinkIndex: port.Attrs().Index, Table: unix.RT_TABLE_UNSPEC}
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, anyTable, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE)
	})
	for _, route := range routes {
		if route.Protocol != unix.RTPROT_KERNEL && route.Protocol != unix.RTPROT_RA {
			return fmt.Sprint("a route to ", route.Dst), nil
		}
	}
	return "", err
}

func (t *TAP) addPort(port, bridge netlink.Link) error {
	attrs := port.Attrs()
	err := netlink.LinkSetMaster(port, bridge)
	if errors.Is(err, unix.EBUSY) {
		return Refusal{fmt.Errorf("the kernel will not bridge %s while a macvlan or ipvlan device uses it; "+
			"move that to a Linux bridge with %[1]s as a port, and name the bridge", attrs.Name)}
	}
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EINVAL) {
		return Refusal{fmt.Errorf("the kernel will not bridge %s, as it will no Wi-Fi client; share it with --gateway instead", attrs.Name)}
	}
	if attrs.Flags&net.FlagUp == 0 {
		t.lan.raised = attrs.Index
	} else if err == nil {
		err = dropAdvertised(port)
	}
	if err == nil {
		t.lan.gated = attrs.Index
		err = errors.Join(wake(port, modeDormant), netlink.LinkSetUp(port))
	}
	if err != nil {
		return fmt.Errorf("cannot add %s to %s: %w; check what else manages it", attrs.Name, bridge.Attrs().Name, err)
	}
	return nil
}

// dropAdvertised takes a port down if routers have configured it. That clears addresses and routes
// which no longer work there, and which the bridge will get in its place.
func dropAdvertised(port netlink.Link) error {
	addresses, err := addressesOf(port.Attrs().Index)
	for _, a := range addresses {
		if !a.prefix.Addr().IsLinkLocalUnicast() {
			return netlink.LinkSetDown(port)
		}
	}
	return err
}

// leave undoes join.
func (t *TAP) leave() error {
	if t.lan.name == "" {
		return nil
	}
	err := errors.Join(t.lan.bridge.release(), t.removeOwnBridge(), t.ungateStray(nil))
	if tap, absent := netlink.LinkByIndex(t.index); absent == nil && t.lan.bridge.index != 0 && tap.Attrs().MasterIndex == t.lan.bridge.index {
		err = errors.Join(err, netlink.LinkSetNoMaster(tap))
	}
	if port, absent := netlink.LinkByIndex(t.lan.raised); absent == nil && t.lan.raised != 0 {
		err = errors.Join(err, netlink.LinkSetDown(port))
	}
	if t.lan = (lan{name: t.lan.name}); err != nil {
		return fmt.Errorf("cannot undo the bridging of %s: %w; check it with: ip link", t.lan.name, err)
	}
	return nil
}
