package uplink

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
)

// The router solicitations after a change of base station. The first waits for that to hear of us.
const (
	solicitDelay    = 500 * time.Millisecond
	solicitInterval = 4 * time.Second
	solicitations   = 3
)

func (k *Keeper) keepLease(ctx context.Context) error {
	if k.config.DHCP == Never {
		return nil
	}
	k.client.HostName = func() string {
		view, _ := k.state()
		return view.HostName
	}
	k.client.InUse = func(address netip.Addr) bool {
		view, _ := k.state()
		_, taken := view.Taken[address]
		return taken
	}
	k.client.IsStray = func(host frame.MAC) bool {
		view, _ := k.state()
		return view.Inside[host]
	}
	k.client.Changed = func(news dhcp.Report) {
		k.update(func(r *Report) { r.Lease, r.adrift, r.problems[leaseTopic] = news.Lease, news.Adrift, news.Problem })
	}
	k.client.Run(ctx, k.changes(), k.attachment)
	return nil
}

func (k *Keeper) attachment() dhcp.Attachment {
	view, report := k.state()
	if view.Device.Foreign && k.config.DHCP != Always {
		return dhcp.Attachment{}
	}
	// To ask where no server can hear would blame the server, and delay the first request that could reach it.
	always := k.config.DHCP == Always && (!view.CutOff || report.Lease != nil)
	return dhcp.Attachment{Device: dhcp.Device{Index: view.Device.Index, MAC: view.Device.MAC}, Way: view.Base, Always: always}
}

// solicit asks for IPv6 routers whenever the node has a new base station.
func (k *Keeper) solicit(ctx context.Context) error {
	var (
		last   frame.MAC
		asking sync.WaitGroup
		stop   = func() {}
	)
	defer asking.Wait()
	for changed := k.changes(); ; {
		select {
		case <-ctx.Done():
			stop()
			return nil
		case <-changed:
		}
		view, _ := k.state()
		if view.Base != last && view.Base != (frame.MAC{}) && !view.Device.Foreign {
			stop()
			round, cancel := context.WithCancel(ctx)
			stop = cancel
			asking.Go(func() { k.findRouter(round) })
		}
		last = view.Base
	}
}

// findRouter solicits until a default router has advertised, or the solicitations are used up.
func (k *Keeper) findRouter(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(solicitDelay):
	}
	for left := solicitations; left > 0 && ctx.Err() == nil; left-- {
		view, _ := k.state()
		try, cancel := context.WithTimeout(ctx, solicitInterval)
		// It also fails where IPv6 is off, or before the kernel's own first solicitation.
		if defroute.Solicit(try, view.Device.Index) == nil {
			cancel()
			return
		}
		<-try.Done()
		cancel()
	}
}
