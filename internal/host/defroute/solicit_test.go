package defroute

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/mdlayher/ndp"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestOnlyADefaultRouterEndsTheSolicitations(t *testing.T) {
	for _, lifetime := range []time.Duration{time.Hour, 0} {
		h, device := newHost(t)
		for _, name := range []string{"mesh0", "eth0"} {
			labtest.Must(t, h.Sysctl("ipv6/conf/"+name+"/accept_ra", "0")) // or the kernel solicits too
			h.IP("address flush dev %s scope link", name)
		}
		h.IP("address add fe80::2/64 dev mesh0 nodad")
		h.IP("address add fe80::1/64 dev eth0 nodad")
		var router *ndp.Conn
		h.Inside(func() {
			port, err := net.InterfaceByName("eth0")
			labtest.Must(t, err)
			router, _, err = ndp.Listen(port, ndp.LinkLocal)
			labtest.Must(t, err)
		})
		t.Cleanup(func() { router.Close() })
		labtest.Must(t, router.JoinGroup(netip.IPv6LinkLocalAllRouters()))

		// Only a call that is left waiting uses its time up.
		patience := labtest.Patience
		if lifetime == 0 {
			patience = 300 * time.Millisecond
		}
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		go func() {
			for {
				message, _, _, err := router.ReadFrom()
				if err != nil {
					return
				}
				if _, ok := message.(*ndp.RouterSolicitation); ok {
					advert := &ndp.RouterAdvertisement{RouterLifetime: lifetime, Options: []ndp.Option{ndp.NewMTU(1500)}}
					_ = router.WriteTo(advert, nil, netip.IPv6LinkLocalAllNodes()) // a loss fails the test
				}
			}
		}()
		if err := h.Do(func() error { return Solicit(ctx, device.Index) }); (err == nil) != (lifetime > 0) {
			t.Errorf("with a router lifetime of %v: got %v", lifetime, err)
		}
	}
}
