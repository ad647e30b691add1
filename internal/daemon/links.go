package daemon

import (
	"cmp"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// suspicionGap bounds the looks that errors on sockets cause, since every send may fail.
const suspicionGap = 50 * time.Millisecond

// A link's ID follows from its position in the liveConfig.
func linkID(position int) l2mesh.LinkID { return l2mesh.LinkID(position + 1) }
func positionOf(id l2mesh.LinkID) int   { return int(id) - 1 }

// A linkFollower sends what it sees of the interfaces, each time they may have changed.
type linkFollower struct {
	set      *link.Set
	seen     chan []link.Interface
	stations chan stationList
	// sleeping has the latest warning of power saving by position, and belongs to the node's goroutine.
	sleeping [maxInterfaces]error
}

// followLinks takes the first look at the interfaces, and starts the helper that takes the others.
// An interface that is unfit now is an error; one that becomes so later is a warning.
func (d *daemon) followLinks() error {
	watcher, err := netwatch.Open(netwatch.Interfaces)
	if err != nil {
		return err
	}
	set := link.NewSet(link.Config{
		TAP:       d.config.TAP,
		EtherType: uint16(d.config.EtherType),
		Suspect:   paced(watcher.Poke, suspicionGap),
	})
	d.live.listen(watcher.Poke)
	seen, ctx := make(chan []link.Interface), d.working
	d.links, d.interfaces = &linkFollower{set: set, seen: seen, stations: make(chan stationList)}, set.Look(d.live.linkNames())
	d.helpers.Go(func() error {
		defer set.Close()
		defer watcher.Close()
		return watcher.Follow(ctx, func() bool {
			interfaces := set.Look(d.live.linkNames())
			select {
			case seen <- interfaces:
			case <-ctx.Done():
			}
			return find(interfaces, link.Failed) == nil
		})
	})
	if refused := find(d.interfaces, link.Refused); refused != nil {
		return refused.Problem
	}
	if find(d.interfaces, link.Failed) != nil {
		watcher.Poke()
	}
	return nil
}

func find(interfaces []link.Interface, state link.State) *link.Interface {
	if at := slices.IndexFunc(interfaces, func(i link.Interface) bool { return i.State == state }); at >= 0 {
		return &interfaces[at]
	}
	return nil
}

// paced returns a function that never blocks, and after each call of which f runs: at once if it
// can, but never twice within gap.
func paced(f func(), gap time.Duration) func() {
	limiter := rate.NewLimiter(rate.Every(gap), 1)
	pending := make(chan struct{}, 1)
	return func() {
		select {
		case pending <- struct{}{}:
			time.AfterFunc(limiter.Reserve().Delay(), func() {
				<-pending
				f()
			})
		default:
		}
	}
}

// setLinks tells the node and the data path how the interfaces have changed.
func (d *daemon) setLinks(seen []link.Interface) {
	now := d.clock.now()
	d.interfaces = append(d.interfaces, make([]link.Interface, len(seen)-len(d.interfaces))...)
	for position, after := range seen {
		before, id := d.interfaces[position], linkID(position)
		replaced := after.Conn != before.Conn
		if replaced {
			d.path.setLink(id, after.Conn)
			d.links.sleeping[position] = nil
		}
		if replaced && after.Conn != nil && after.Radio {
			go pollStations(d.working, after, wifi.Sleeps, d.links.stations)
		}
		if replaced && before.Conn != nil {
			d.node.RemoveLink(now, id)
			d.log.Info("link lost", "interface", before.Name)
		}
		if after.Conn != nil && (replaced || d.describe(after) != d.describe(before)) {
			d.node.SetLink(now, id, d.describe(after))
			d.log.Info("link ready", "interface", after.Name, "mtu", after.MTU, "radio", d.describe(after).Radio)
		}
	}
	d.interfaces, d.review.wanted = seen, true
}

func (d *daemon) describe(i link.Interface) l2mesh.Link {
	radio := i.Radio || slices.Contains(d.config.Radios, i.Name)
	l := l2mesh.Link{Name: i.Name, Addr: i.Addr, MTU: i.MTU, Radio: radio, Cost: d.config.LinkCosts[i.Name]}
	switch network := d.config.WiFi(); {
	case !radio:
		l.BitRate = i.BitRate
	case i.Radio && network.Mode != 0, network.MulticastRate != 0:
		l.BitRate = frame.BitRate(cmp.Or(network.MulticastRate, wifi.DefaultMulticastRate)) * frame.Megabit / 2
	}
	return l
}
