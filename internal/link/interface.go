// Package link follows the interfaces that carry mesh frames, and has their packet sockets.
//
// For control frames it uses mdlayher/packet, the successor of mdlayher/raw.
package link

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// A State says whether an interface can carry frames, or why not.
type State string

// The states.
const (
	Absent    State = "absent"
	Refused   State = "refused" // it can never be a link as it is
	Down      State = "down"
	NoCarrier State = "no-carrier"
	Failed    State = "failed" // the kernel would not describe it, or give us its sockets
	Up        State = "up"
)

// An Interface is what was seen of a named interface at one moment.
type Interface struct {
	Name string
	// Index is zero unless the interface exists and is fit to be a link.
	Index int
	State State
	// Problem says what is wrong and what to do about it. An interface that is Up may have one.
	Problem error
	// Addr is the MAC in use. Hardware is the one built in, or else the same. Both are zero unless
	// the interface exists and is fit to be a link.
	Addr, Hardware frame.MAC
	MTU            int
	Radio          bool
	// BitRate is what the driver of a physical port says, or zero.
	BitRate frame.BitRate
	// Conn is nil unless the State is Up.
	Conn *Conn
}

// Inspect looks at interfaces as links for the named TAP, and opens none.
func Inspect(names []string, tap string) (all []Interface) {
	attrs := attrsOf(tap)
	for _, name := range names {
		i := inspect(name, attrs)
		i.Radio = i.Index != 0 && wifi.IsRadio(i.Index)
		all = append(all, i)
	}
	return all
}

// MachineAddr returns a MAC that tells this machine from others, and stays the same where that is possible: the lowest
// that is built in, or else that of the first Ethernet interface other than the named TAP, or else a random one.
func MachineAddr(tap string) (addr frame.MAC) {
	all, _ := kernel.Whole(netlink.LinkList) // an error leaves none
	var builtIn, others []frame.MAC
	for _, l := range all {
		switch attrs := l.Attrs(); {
		case refusal(attrs, nil) != nil, attrs.Name == tap:
		case len(attrs.PermHWAddr) == len(addr):
			builtIn = append(builtIn, frame.MAC(attrs.PermHWAddr))
		default:
			others = append(others, frame.MAC(attrs.HardwareAddr))
		}
	}
	slices.SortFunc(builtIn, func(a, b frame.MAC) int { return slices.Compare(a[:], b[:]) })
	rand.Read(addr[:])
	return slices.Concat(builtIn, others, []frame.MAC{addr})[0]
}

// attrsOf returns nil for an interface that does not exist.
func attrsOf(name string) *netlink.LinkAttrs {
	if link, err := netlink.LinkByName(name); err == nil {
		return link.Attrs()
	}
	return nil
}

// inspect looks at the interface with the given name. tap is the mesh's own device, or nil.
func inspect(name string, tap *netlink.LinkAttrs) Interface {
	link, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return Interface{Name: name, State: Absent, Problem: kernel.Awaited(name)}
	}
	if err != nil {
		return Interface{Name: name, State: Failed, Problem: fmt.Errorf("cannot look at interface %s: %w; trying again", name, err)}
	}
	attrs := link.Attrs()
	if err := refusal(attrs, tap); err != nil {
		return Interface{Name: name, State: Refused, Problem: fmt.Errorf("interface %s %w", name, err)}
	}
	i := Interface{Name: name, Index: attrs.Index, MTU: attrs.MTU, Addr: frame.MAC(attrs.HardwareAddr)}
	if i.Hardware = i.Addr; len(attrs.PermHWAddr) == len(i.Hardware) {
		i.Hardware = frame.MAC(attrs.PermHWAddr)
	}
	// A virtual interface claims any speed.
	if i.State, i.Problem = condition(name, attrs); i.State == Up && link.Type() == "device" {
		i.BitRate = frame.BitRate(kernel.Megabits(name)) * frame.Megabit
	}
	return i
}

func refusal(attrs, tap *netlink.LinkAttrs) error {
	switch {
	case attrs.EncapType != "ether" || len(attrs.HardwareAddr) != len(frame.MAC{}):
		return errors.New("is not Ethernet; name a wired or Wi-Fi interface")
	case tap == nil:
		return nil
	case attrs.Index == tap.Index:
		return errors.New("is the mesh's own TAP; name the interface that reaches the other nodes")
	case attrs.Index == tap.MasterIndex, attrs.ParentIndex == tap.Index && attrs.NetNsID < 0:
		return fmt.Errorf("sends through the mesh's own TAP %s; name the interface that reaches the other nodes", tap.Name)
	}
	return nil
}

func condition(name string, attrs *netlink.LinkAttrs) (State, error) {
	// IFF_LOWER_UP is the first to show a loss of carrier, and IFF_RUNNING the last to show its return.
	const passing = unix.IFF_LOWER_UP | unix.IFF_RUNNING
	switch {
	case attrs.RawFlags&unix.IFF_UP == 0:
		return Down, fmt.Errorf("interface %s is down; run: ip link set %[1]s up", name)
	case attrs.RawFlags&passing != passing:
		return NoCarrier, fmt.Errorf("interface %s has no carrier; check its cable, or join it to a Wi-Fi network", name)
	case attrs.MasterIndex == 0:
		return Up, nil
	}
	master, err := netlink.LinkByIndex(attrs.MasterIndex)
	if err != nil || master.Type() == "vrf" {
		return Up, nil
	}
	return Up, fmt.Errorf("interface %s is a port of the %s %s, which takes the frames that arrive on it; use %[3]s as the link instead",
		name, master.Type(), master.Attrs().Name)
}
