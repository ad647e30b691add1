package defroute

import (
	"context"
	"net"
	"net/netip"

	"github.com/mdlayher/ndp"
)

// Solicit asks the IPv6 routers on an interface to advertise. The kernel does so only when the
// interface comes up, and ever more rarely. It returns nil once a default router has, after which
// RFC 4861 forbids asking again (section 6.3.7), and waits for that until ctx ends.
func Solicit(ctx context.Context, index int) error {
	device, err := net.InterfaceByIndex(index)
	if err != nil {
		return err
	}
	conn, _, err := ndp.Listen(device, ndp.LinkLocal)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	source := &ndp.LinkLayerAddress{Direction: ndp.Source, Addr: device.HardwareAddr}
	if err := conn.WriteTo(&ndp.RouterSolicitation{Options: []ndp.Option{source}}, nil, netip.IPv6LinkLocalAllRouters()); err != nil {
		return err
	}
	// The options are of no interest, so only the fixed part is read.
	for b := make([]byte, advertisementLen); ; {
		n, _, from, err := conn.ReadRaw(b)
		if err != nil {
			return err
		}
		message, _ := ndp.ParseMessage(b[:min(n, len(b))])
		if advert, ok := message.(*ndp.RouterAdvertisement); ok && advert.RouterLifetime > 0 && from.IsLinkLocalUnicast() {
			return nil
		}
	}
}

const advertisementLen = 16
