package demo

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const (
	// baseStation is the number of the node that has a cable.
	baseStation = 8
	// port is the name of the cable's two ends.
	port = "eth0"
)

// wiredAddress is in the subnet that the nodes take theirs from, so the demo needs no DHCP server.
var wiredAddress = netip.MustParsePrefix("10.242.0.1/16")

// addWiredHost cables a machine that runs no daemon to the base station.
func (n *network) addWiredHost(l *lab.Lab) error {
	printer, err := l.Namespace("printer")
	if err != nil {
		return err
	}
	cable, err := l.Cable(n.mh(baseStation).ns.Interface(port), printer.Interface(port))
	if err != nil {
		return err
	}
	link, err := cable.B.Link()
	if err != nil {
		return err
	}
	address := &net.IPNet{IP: wiredAddress.Addr().AsSlice(), Mask: net.CIDRMask(wiredAddress.Bits(), 32)}
	return printer.Netlink.AddrAdd(link, &netlink.Addr{IPNet: address})
}

func (s story) crossToWire(ctx context.Context) error {
	fmt.Fprint(s.out, "\n6. MH3 pings the printer, which runs nothing of l2mesh and is in nobody's table.\n"+
		"   Frames for such hosts take the default route, to the base station.\n\n")
	if err := s.showPath(ctx, 3, 2, 4, 6, 7, baseStation); err != nil {
		return err
	}
	return s.showReplies(ctx, func() (netip.Addr, time.Duration, error) {
		delay, err := s.mh(3).ns.Ping(wiredAddress.Addr(), pingTimeout)
		return wiredAddress.Addr(), delay, err
	})
}
