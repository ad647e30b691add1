package uplink

import (
	"context"
	"reflect"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/l2mesh/l2mesh/internal/uplink/autoconf"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
)

// A Keeper does the work for one daemon. Its methods are safe from any goroutine, and only Run waits.
type Keeper struct {
	// Names answers DNS queries for nodes. Set it before Run.
	Names dnsforward.Names

	config            Config
	client            dhcp.Client
	server            autoconf.Server
	gateway, gateway6 *gateway.Gateway

	mu        sync.Mutex
	view      View
	report    Report
	listeners []*func()
}

// New returns a Keeper that calls changed, which must not block, whenever its Report may have changed.
func New(config Config, changed func()) *Keeper {
	return &Keeper{config: config, gateway: gateway.New(config.TAP), gateway6: gateway.NewIPv6(config.TAP), listeners: []*func(){&changed}}
}

// Run removes what a crash left behind, and works until ctx ends. It then releases the lease, for
// which the mesh must still carry frames, and undoes its changes.
func (k *Keeper) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, work := range []func(context.Context) error{k.keepLease, k.watchRouters, k.solicit, k.keepRoutes, k.keepDNS, k.share, k.serveHosts} {
		group.Go(func() error { return work(ctx) })
	}
	return group.Wait()
}

// SetView passes on what the node knows now. The Keeper keeps the slices and the map.
func (k *Keeper) SetView(view View) {
	k.mu.Lock()
	defer k.mu.Unlock()
	// The addresses of others change often, and matter only at the moment of a new lease.
	before := k.view
	server := k.report.Lease.Via()
	moved := before.Inside[server] != view.Inside[server]
	if k.view, before.Taken, before.Inside = view, view.Taken, view.Inside; moved || !reflect.DeepEqual(before, view) {
		k.notify()
	}
}

// Report returns the state of things.
func (k *Keeper) Report() Report {
	_, report := k.state()
	return report
}

// Drops returns the counts of dropped packets, by reason.
func (k *Keeper) Drops() map[string]uint64 {
	return map[string]uint64{"dhcp_malformed": k.client.Malformed.Load() + k.server.Malformed.Load(), "dns_query_dropped": k.gateway.DNSDropped.Load() + k.gateway6.DNSDropped.Load()}
}

func (k *Keeper) state() (View, Report) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.view, k.report
}

func (k *Keeper) update(change func(*Report)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	before := k.report
	if change(&k.report); !reflect.DeepEqual(before, k.report) {
		k.notify()
	}
}

func (k *Keeper) notify() {
	for _, listener := range k.listeners {
		(*listener)()
	}
}

// listen calls a function that does not block, now and after each change of the View or the Report.
func (k *Keeper) listen(listener func()) (stop func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.listeners = append(k.listeners, &listener)
	listener()
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.listeners = slices.DeleteFunc(k.listeners, func(l *func()) bool { return l == &listener })
	}
}

// changes is like listen, with a channel.
func (k *Keeper) changes() <-chan struct{} {
	changed := make(chan struct{}, 1)
	k.listen(func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	})
	return changed
}

// while runs work whenever the View is as wanted, with a context that ends when it no longer is.
func (k *Keeper) while(ctx context.Context, wanted func(View) bool, work func(context.Context) error) error {
	for changed := k.changes(); ctx.Err() == nil; {
		if view, _ := k.state(); !wanted(view) {
			select {
			case <-changed:
			case <-ctx.Done():
			}
			continue
		}
		working, cancel := context.WithCancel(ctx)
		stop := k.listen(func() {
			if !wanted(k.view) {
				cancel()
			}
		})
		err := work(working)
		stop()
		if cancel(); err != nil {
			return err
		}
	}
	return nil
}
