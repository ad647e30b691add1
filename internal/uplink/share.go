package uplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
)

func (k *Keeper) share(ctx context.Context) error {
	if view, _ := k.state(); view.Share == "" {
		k.noteLeftovers(errors.Join(k.gateway.Stop(), k.gateway6.Stop()))
	}
	return k.while(ctx, func(v View) bool { return v.Share != "" }, func(sharing context.Context) error {
		err := k.keepSharing(sharing)
		if sharing.Err() != nil && ctx.Err() == nil { // a reload has ended it, and the node goes on
			k.noteLeftovers(err)
			return nil
		}
		return err
	})
}

func (k *Keeper) noteLeftovers(err error) {
	if err != nil {
		err = fmt.Errorf(`cannot remove what an earlier gateway may have left: %w; check "nft list tables" and "ip rule"`, err)
		k.update(func(r *Report) { r.note(shareTopic, err) })
	}
}

// CanShare returns why the kernel lets no node be a gateway, or nil.
func CanShare() error {
	watcher, err := watchSharing()
	if err != nil {
		return err
	}
	return watcher.Close()
}

func watchSharing() (*netwatch.Watcher, error) {
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses | netwatch.IPv4Routes | netwatch.IPv6Routes | netwatch.Forwarding)
	if err != nil {
		return nil, err
	}
	if err := watcher.AddFirewall(); err != nil {
		return nil, errors.Join(fmt.Errorf("--gateway needs a kernel with nftables: %w", err), watcher.Close())
	}
	return watcher, nil
}

func (k *Keeper) keepSharing(ctx context.Context) error {
	watcher, err := watchSharing()
	if err != nil {
		return err
	}
	defer watcher.Close()
	k.gateway.Names, k.gateway6.Names = k.Names, k.Names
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
	k.setSharing("", false, nil)
	return errors.Join(err, k.gateway.Stop(), k.stopIPv6())
}

// reviewSharing withdraws the gateway before it takes it down, so that clients move at once.
func (k *Keeper) reviewSharing() (ok bool) {
	view, _ := k.state()
	mesh := gateway.Mesh{Name: view.Device.Name, Index: view.Device.Index, Inhabited: view.Device.Foreign}
	k.gateway.Check = view.Check
	var err error
	if mesh.Addresses, err = addressesOn(view.Device, netlink.FAMILY_V4); err != nil {
		return false
	}
	uplink, lack := k.gateway.FindUplink(view.Share)
	switch {
	case lack != nil:
	case len(mesh.Addresses) == 0:
		lack = errors.New("this node has no IPv4 address in the mesh; use --ip auto, or give it one")
	case uplink.Index == mesh.Index:
		lack = errors.New("it is the mesh's own bridge; name the interface that leads out")
	default:
		if err := k.gateway.Share(mesh, uplink); err != nil {
			k.setSharing(view.Share, false, err)
			return false
		}
		state, err := k.gateway.Observe(time.Now(), uplink)
		k.update(func(r *Report) { r.Uplink, r.Router = state, uplink.Router() })
		k.setSharing(view.Share, true, nil)
		return k.reviewIPv6(view, mesh) && err == nil
	}
	k.setSharing(view.Share, false, lack)
	return errors.Join(k.gateway.Stop(), k.stopIPv6()) == nil
}

// reviewIPv6 shares that too, if the uplink and the mesh have it. Their lack of it is no fault.
func (k *Keeper) reviewIPv6(view View, mesh gateway.Mesh) (ok bool) {
	var err error
	if mesh.Addresses, err = addressesOn(view.Device, netlink.FAMILY_V6); err != nil {
		return false
	}
	uplink, lack := k.gateway6.FindUplink(view.Share)
	if lack != nil || len(mesh.Addresses) == 0 {
		return k.stopIPv6() == nil
	}
	if err := k.gateway6.Share(mesh, uplink); err != nil {
		k.update(func(r *Report) {
			r.SharingIPv6 = false
			r.note(share6Topic, fmt.Errorf("only IPv4 of the uplink %s is shared: %w", view.Share, err))
		})
		return false
	}
	k.update(func(r *Report) {
		r.SharingIPv6, r.MadeRouter, r.problems[share6Topic] = true, k.gateway6.MadeRouter(), ""
	})
	return true
}

func (k *Keeper) stopIPv6() error {
	k.update(func(r *Report) { r.SharingIPv6, r.problems[share6Topic] = false, "" })
	err := k.gateway6.Stop()
	k.update(func(r *Report) { r.MadeRouter = false })
	return err
}

func (k *Keeper) setSharing(uplink string, sharing bool, problem error) {
	if problem != nil {
		problem = fmt.Errorf("the uplink %s is not shared: %w", uplink, problem)
	} else if sharing {
		problem = cmp.Or(k.gateway.TwinProblem(), k.gateway.DNSProblem(), k.gateway.CheckProblem())
	}
	k.update(func(r *Report) {
		r.Sharing = sharing
		r.note(shareTopic, problem)
	})
}
