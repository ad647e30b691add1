package daemon

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/conflict"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
)

const (
	// conflictPause comes before each look. A firewall or a VPN starts in many steps, and may have many rules.
	conflictPause = time.Second
	// overlapReview is how soon an overlap is looked at again, since ARP may yet show that both networks are one.
	overlapReview = 10 * time.Second
	// bridgeReview separates the looks at br_netfilter, of whose start the kernel gives no notice.
	bridgeReview = 2 * time.Second
	// maxConflicts bounds the warnings of each kind.
	maxConflicts = 8
)

// conflicts is what else on the machine breaks the mesh's traffic. A helper keeps it up to date.
type conflicts struct {
	firewall, port, subnet atomic.Pointer[[]string]
	// lease is set before its address is, whose route then causes a look.
	lease atomic.Pointer[dhcp.Lease]
}

// Setup returns what a node with this Config has on the machine.
func (c Config) Setup() conflict.Setup {
	return conflict.Setup{TAP: c.TAP, RelayOnly: c.RelayOnly, Links: c.Interfaces, Port: c.Listen.Port, PortAddress: c.Listen.IP, EtherType: uint16(c.EtherType), LAN: c.lan(), Gateway: c.Gateway != "", Uplink: c.Gateway, Subnet: c.OwnSubnet()}
}

// watch looks again after each change of the routes or the firewall, until ctx ends.
func (c *conflicts) watch(ctx context.Context, live *liveConfig) error {
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.IPv4Routes | netwatch.IPv6Routes)
	if err != nil {
		return err
	}
	defer watcher.Close()
	hasFirewall := watcher.AddFirewall() == nil
	live.listen(watcher.Poke)
	followFilter := sync.OnceFunc(func() { go followBridgeFilter(ctx, watcher.Poke) })
	again := time.AfterFunc(0, watcher.Poke)
	defer again.Stop()
	return watcher.Follow(ctx, func() bool {
		if live.config().lan() != "" {
			followFilter()
		}
		select {
		case <-ctx.Done():
			return true
		case <-time.After(conflictPause):
		}
		setup := live.config().Setup()
		// What cannot be read now is read after the next change.
		if hasFirewall {
			findings, _ := setup.Firewall()
			c.firewall.Store(breaking(findings))
			c.port.Store(breaking(setup.ClosedPort()))
		}
		if l := c.lease.Load(); l != nil {
			setup.Lease, setup.LeaseServer = l.Address, l.Via()
		}
		findings, _ := setup.Overlaps()
		if c.subnet.Store(breaking(findings)); setup.Lease.IsValid() && len(textsOf(&c.subnet)) > 0 {
			again.Reset(overlapReview)
		}
		return true
	})
}

func followBridgeFilter(ctx context.Context, changed func()) {
	for was, tick := conflict.BridgeFilter(), time.Tick(bridgeReview); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if is := conflict.BridgeFilter(); is != was {
			was = is
			changed()
		}
	}
}

func breaking(findings []conflict.Finding) *[]string {
	var texts []string
	for _, f := range findings {
		if f.Breaks && len(texts) < maxConflicts {
			texts = append(texts, f.Text)
		}
	}
	return &texts
}

func textsOf(p *atomic.Pointer[[]string]) []string {
	if texts := p.Load(); texts != nil {
		return *texts
	}
	return nil
}
