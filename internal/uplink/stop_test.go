package uplink

import (
	"context"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestAKeeperThatIsStoppedAtOnceUndoesWhatACrashLeft(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("tuntap add mesh0 mode tap")
	stopped, stop := context.WithCancel(t.Context())
	stop()
	h.Inside(func() {
		tap, err := netlink.LinkByName("mesh0")
		labtest.Must(t, err)
		metric := kernel.IPv6("mesh0", "ra_defrtr_metric")
		before := metric.Get()
		labtest.Must(t, (&defroute.Adverts{TAP: "mesh0"}).Rank(*tap.Attrs()))

		k := New(Config{TAP: "mesh0"}, func() {})
		k.SetView(View{Device: Device{Name: "mesh0", Index: tap.Attrs().Index}})
		labtest.Must(t, k.keepRoutes(stopped))
		if after := metric.Get(); after != before {
			t.Errorf("the metric is %s, and was %s", after, before)
		}
	})
}
