package uplink

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
)

func (k *Keeper) share(ctx context.Context) error {
	if k.config.Share == "" {
		if err := k.gateway.Stop(); err != nil {
			err = fmt.Errorf(`cannot remove what an earlier gateway may have left: %w; check "nft list tables" and "ip rule"`, err)
			k.update(func(r *Report) { r.note(shareTopic, err) })
		}
		return nil
	}
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses | netwatch.IPv4Routes | netwatch.Forwarding)
	if err != nil {
		return err
	}
	defer watcher.Close()
	if err := watcher.AddFirewall(); err != nil {
		return fmt.Errorf("--gateway needs a kernel with nftables: %w", err)
	}
	k.gateway.Check, k.gateway.Names = k.config.Check, k.Names
	go func() {
		for tick := time.Tick(gateway.Interval); ; watcher.Poke() {
			select {
			case <-tick:
			case <-ctx.Done():
				return
			}
		}
	}()
	err = k.follow(ctx, watcher, k.reviewSharing)
	k.setSharing(false, nil)
	return errors.Join(err, k.gateway.Stop())
}

// reviewSharing withdraws the gateway before it takes it down, so that clients move at once.
func (k *Keeper) reviewSharing() (ok bool) {
	view, _ := k.state()
	mesh := gateway.Mesh{Name: view.Device.Name, Index: view.Device.Index, Inhabited: view.Device.Foreign}
	var err error
	if mesh.Addresses, err = addressesOn(view.Device); err != nil {
		return false
	}
	uplink, lack := gateway.FindUplink(k.config.Share)
	switch {
	case lack != nil:
	case len(mesh.Addresses) == 0:
		lack = errors.New("this node has no IPv4 address in the mesh; use --ip auto, or give it one")
	case uplink.Index == mesh.Index:
		lack = errors.New("it is the mesh's own bridge; name the interface that leads out")
	default:
		if err := k.gateway.Share(mesh, uplink); err != nil {
			k.setSharing(false, err)
			return false
		}
		state, err := k.gateway.Observe(time.Now(), uplink)
		k.update(func(r *Report) { r.Uplink, r.Router = state, uplink.Router() })
		k.setSharing(true, nil)
		return err == nil
	}
	k.setSharing(false, lack)
	return k.gateway.Stop() == nil
}

func (k *Keeper) setSharing(sharing bool, problem error) {
	if problem != nil {
		problem = fmt.Errorf("the uplink %s is not shared: %w", k.config.Share, problem)
	} else if sharing {
		problem = k.gateway.DNSProblem()
	}
	k.update(func(r *Report) {
		r.Sharing = sharing
		r.note(shareTopic, problem)
	})
}
