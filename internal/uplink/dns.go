package uplink

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/resolver"
	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
)

// dnsReview is how often to see whether the machine's own DNS servers have come or gone.
const dnsReview = 2 * time.Second

func (k *Keeper) keepDNS(ctx context.Context) error {
	machine := resolver.New(k.config.TAP)
	var own ownDNS
	defer own.stop()
	handed := false
	for changed := k.changes(); ; {
		var review <-chan time.Time
		view, report := k.state()
		settings := report.DNS
		// A bridge of the user's has settings of the user's, which only a lease or a gateway is reason to replace.
		wanted := !view.Refuse && view.Device.Index != 0 && (!view.Device.Foreign || len(settings.Servers) > 0) && machine.TakesNames()
		if !wanted {
			own.stop()
		} else if review, settings.Names = time.After(dnsReview), own.serve(k, view.Device, settings); settings.Names.IsValid() {
			if settings.Device = view.Device.Name; own.forwarder.TakeFailed() {
				machine.Rewind()
			}
		}
		outcome, err := machine.Set(settings)
		if handed = len(settings.Servers) > 0 || handed && err != nil; handed {
			review = time.After(dnsReview)
		} else {
			outcome, err = "", nil // a manager that is broken matters only to a node that needs it
		}
		if err != nil {
			err = fmt.Errorf(`cannot hand over the DNS servers: %w; use those in "l2mesh status" by hand`, err)
		}
		k.update(func(r *Report) {
			r.DNSOutcome = outcome
			r.note(dnsTopic, err)
		})
		select {
		case <-changed:
		case <-review:
		case <-ctx.Done():
			if _, err := machine.Set(resolver.Settings{}); err != nil && handed {
				return fmt.Errorf("cannot take back the DNS servers: %w", err)
			}
			return nil
		}
	}
}

// ownDNS is the server that the node has for its own machine. It answers for nodes, and asks the mesh's servers for the rest.
type ownDNS struct {
	forwarder  *dnsforward.Forwarder // nil while there is none
	device     Device
	address    netip.Addr
	keepsLocal bool
}

// serve returns where it listens, which is nowhere until the device has an IPv4 address.
func (o *ownDNS) serve(k *Keeper, device Device, mesh resolver.Settings) netip.AddrPort {
	held, err := addressesOn(device, unix.AF_INET)
	keepsLocal := !slices.Contains(mesh.Domains, "local")
	if o.device != device || o.keepsLocal != keepsLocal || err == nil && !slices.ContainsFunc(held, func(p netip.Prefix) bool { return p.Addr() == o.address }) {
		o.stop()
	}
	if o.forwarder == nil && len(held) > 0 {
		*o = ownDNS{device: device, address: held[0].Addr(), keepsLocal: keepsLocal}
		o.forwarder, _ = dnsforward.Start(dnsforward.Config{ // the next review tries again
			Device: device.Name, Addresses: []netip.Prefix{netip.PrefixFrom(o.address, o.address.BitLen())},
			Resolvers: k.meshResolvers, Names: k.Names, KeepsLocal: keepsLocal, Dropped: &k.gateway.DNSDropped,
		})
	}
	if o.forwarder == nil {
		return netip.AddrPort{}
	}
	port, _ := o.forwarder.Ports()
	return netip.AddrPortFrom(o.address, port)
}

func (o *ownDNS) stop() {
	if o.forwarder != nil {
		o.forwarder.Close()
		o.forwarder = nil
	}
}

func (k *Keeper) meshResolvers() (servers []netip.AddrPort) {
	for _, server := range k.Report().DNS.Servers {
		servers = append(servers, netip.AddrPortFrom(server, dnsforward.Port))
	}
	return servers
}
