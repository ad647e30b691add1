package daemon

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// radioLooksPerSecond is low, since each look that fails reads the list of processes.
const radioLooksPerSecond = 2

// unsettledRadioLook is the pause between looks at a card whose BSSID is not yet ours.
const unsettledRadioLook = 4 * time.Second

// radioState holds what keeps radios out of the mesh's Wi-Fi network.
type radioState struct{ problems atomic.Pointer[[]error] }

func (r *radioState) warnings() (warnings []string) {
	if problems := r.problems.Load(); problems != nil {
		for _, problem := range *problems {
			warnings = append(warnings, problem.Error())
		}
	}
	return warnings
}

// radioMTU is that at which no frame is fragmented: not even a full-size flood with two VLAN tags, or under DSR such a unicast on a path of eight hops.
func radioMTU(sealed bool, protocol frame.Routing) int {
	carried := frame.EthernetHeaderLen + 2*4 + hostconf.MTU
	if protocol == frame.DSR {
		carried += frame.SourceRoutedHeaderLen + 9*frame.StepLen
	}
	if sealed {
		return frame.SealedFloodHeaderLen + carried + frame.TagLen + frame.SignatureLen
	}
	return frame.FloodHeaderLen + carried
}

// keepRadios joins the radios to the mesh's Wi-Fi network, if asked to, and starts the helper that keeps them
// there and restores them at the end. A card that is unfit now is an error; one that becomes so later
// is a warning.
func (d *daemon) keepRadios() error {
	network := d.config.WiFi()
	if network.Mode == 0 {
		return nil
	}
	watcher, err := netwatch.Open(netwatch.Interfaces)
	if err != nil {
		return err
	}
	keeper := wifi.NewKeeper(network, radioMTU(d.config.KeyFile != "", d.config.Protocol), d.log)
	if problems := keeper.Apply(d.config.Interfaces).Problems; len(problems) > 0 {
		return errors.Join(problems[0], keeper.Close(), watcher.Close())
	}
	if cell := network.Cell(); network.Mode == wifi.AdHoc {
		d.log.Info("using an ad hoc cell", "ssid", cell.SSID, "bssid", cell.BSSID, "channel", int(cell.Channel))
	} else {
		d.log.Info("using 802.11s", "mesh_id", network.MeshID(), "channel", int(network.Channel))
	}
	d.live.listen(watcher.Poke)
	d.helpers.Go(func() error {
		defer watcher.Close()
		again := time.AfterFunc(unsettledRadioLook, watcher.Poke)
		defer again.Stop()
		limiter := rate.NewLimiter(radioLooksPerSecond, radioLooksPerSecond)
		err := watcher.Follow(d.working, func() bool {
			if limiter.Wait(d.working) != nil {
				return false
			}
			outcome := keeper.Apply(d.live.config().Interfaces)
			d.radios.problems.Store(new(slices.Concat(outcome.Problems, outcome.Warnings)))
			if outcome.Unsettled {
				again.Reset(unsettledRadioLook)
			}
			return len(outcome.Problems) == 0
		})
		return errors.Join(err, keeper.Close())
	})
	return nil
}
