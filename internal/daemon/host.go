package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// The pace of looks at the TAP, which keeps a fight with another manager from becoming a busy loop.
const (
	hostLooksPerSecond = 10
	hostLookBurst      = 20
)

// A hostKeeper keeps the TAP as the node wants it, and reports what the kernel has on it.
type hostKeeper struct {
	tap     *hostconf.TAP
	live    *liveConfig
	path    *datapath
	watcher *netwatch.Watcher
	wanted  atomic.Pointer[wantedAddresses]
	reports chan hostReport
	last    hostReport
	state   atomic.Pointer[hostconf.State] // that of last, for other goroutines

	watchArrivals func()
}

type wantedAddresses struct{ own, leased []netip.Prefix }

// A hostReport is the TAP's state after the addresses in applied were put on it.
type hostReport struct {
	hostconf.State
	applied []netip.Prefix
	// problem is why the latest look failed. The rest is then older.
	problem error
}

// keepHost sets up the TAP, and starts the helper that keeps it so and restores the host at the end.
func (d *daemon) keepHost() error {
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses | netwatch.Forwarding)
	if err != nil {
		return err
	}
	k := &hostKeeper{tap: hostconf.NewTAP(d.config.TAP, d.mac), live: d.live, path: d.path, watcher: watcher, reports: make(chan hostReport)}
	k.watchArrivals = sync.OnceFunc(func() { go hostconf.WatchArrivals(d.working, k.noteArrival) }) // it changes nothing, so nobody need wait for it
	// A kernel without nftables has no filter for guests to put back.
	_ = watcher.AddFirewall()
	d.bridge(k)
	k.want(d.addresses.wanted(), nil)
	d.host, d.addresses.report = k, k.look()
	if d.config.RelayOnly {
		return errors.Join(k.tap.Sweep(), watcher.Close())
	}
	d.live.listen(watcher.Poke)
	d.helpers.Go(func() error {
		defer watcher.Close()
		return errors.Join(k.follow(d.working), k.tap.Close())
	})
	// An interface that is unfit now is an error; one that becomes so later is a warning.
	if refusal, ok := errors.AsType[hostconf.Refusal](d.addresses.report.LAN.Problem); ok {
		return refusal
	}
	return d.addresses.report.problem
}

// want replaces the addresses that the TAP is to have. It is safe from any goroutine.
func (k *hostKeeper) want(own, leased []netip.Prefix) {
	if before := k.wanted.Swap(&wantedAddresses{own, leased}); before != nil && (!slices.Equal(before.own, own) || !slices.Equal(before.leased, leased)) {
		k.watcher.Poke()
	}
}

func (k *hostKeeper) follow(ctx context.Context) error {
	limiter := rate.NewLimiter(hostLooksPerSecond, hostLookBurst)
	return k.watcher.Follow(ctx, func() bool {
		if limiter.Wait(ctx) != nil {
			return false
		}
		report := k.look()
		if k.tell(ctx, report) && report.LAN.Waiting {
			return k.tap.Admit() == nil
		}
		return report.problem == nil
	})
}

// tell gives the node the report, and returns false if ctx ends first. One that says Waiting is given again
// after l2mesh.AdmitDelay, so that the node listens anew when it can be heard.
func (k *hostKeeper) tell(ctx context.Context, report hostReport) bool {
	if report.LAN.Waiting && k.send(ctx, report) {
		select {
		case <-time.After(l2mesh.AdmitDelay):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil && k.send(ctx, report)
}

func (k *hostKeeper) send(ctx context.Context, report hostReport) bool {
	select {
	case k.reports <- report:
		return true
	case <-ctx.Done():
		return false
	}
}

func (k *hostKeeper) look() hostReport {
	config, wanted := k.live.config(), *k.wanted.Load()
	if config.RelayOnly {
		return hostReport{}
	}
	state, err := k.tap.Apply(wanted.own, wanted.leased...)
	k.path.setTAP(k.tap.Device())
	if err == nil || k.tap.Device() == nil {
		k.last = hostReport{State: state, applied: wanted.own}
	}
	k.last.LAN.Waiting = k.last.LAN.Waiting && err == nil // an older wait may have ended
	k.last.problem = err
	if k.state.Store(new(k.last.State)); config.lan() != "" {
		k.watchArrivals()
	}
	return k.last
}

// noteArrival finds a host that has roamed to our bridge, though its frames may never reach the TAP.
func (k *hostKeeper) noteArrival(a hostconf.Arrival) {
	if s := k.state.Load(); a.Bridge == s.Index && a.Port != s.LAN.TAP {
		k.path.forwarder.SawOnLAN(k.path.clock.now(), a.Host, k.path)
	}
}

func (d *daemon) setHost(report hostReport) {
	before := d.addresses.report
	d.addresses.report, d.review.wanted = report, true
	if lan := report.LAN; lan.Waiting || lan.TAP != 0 && (lan.TAP != before.LAN.TAP || report.Index != before.Index) {
		d.node.RejoinLAN(d.clock.now())
	}
	if report.StrayMAC != (frame.MAC{}) { // frames from it were our own host's
		d.node.SetHost(d.clock.now(), l2mesh.Host{MAC: report.StrayMAC, Attachment: d.attachment()})
		for _, held := range report.Addresses {
			if held.VLAN == 0 {
				d.redirect(d.clock.now(), selfassign.Holder{Address: held.IP, MAC: report.MAC})
			}
		}
	}
	d.advertise()
}

func (d *daemon) attachment() l2mesh.Attachment {
	switch lan := d.addresses.report.LAN; {
	case d.config.BaseStation != "" && lan.Connected:
		return l2mesh.BaseStation
	case d.config.BaseStation != "":
		return l2mesh.Stranded
	case lan.Connected:
		return l2mesh.Bridge
	}
	return l2mesh.Alone
}
