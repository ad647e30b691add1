package daemon

import (
	"context"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// stationInterval separates the looks at what a card's driver knows of its stations.
const stationInterval = 2 * time.Second

// A stationList is one such look.
type stationList struct {
	conn     *link.Conn
	stations []wifi.Station
	// sleeps is set while the card saves power, of which the kernel gives no notice.
	sleeps error
}

// pollStations sends a card's stations until its Conn is closed or broken, or ctx ends.
func pollStations(ctx context.Context, i link.Interface, askSleeps func(name string, index int) error, to chan<- stationList) {
	looked, slept := false, false
	for tick := time.Tick(stationInterval); !i.Conn.Broken(); <-tick {
		stations, _ := wifi.Stations(i.Index) // without them, the node measures for itself
		sleeps := askSleeps(i.Name, i.Index)
		if looked && len(stations) == 0 && slept == (sleeps != nil) && ctx.Err() == nil {
			continue
		}
		looked, slept = true, sleeps != nil
		select {
		case to <- stationList{i.Conn, stations, sleeps}:
		case <-ctx.Done():
			return
		}
	}
}

func (d *daemon) setStations(list stationList) {
	position := slices.IndexFunc(d.interfaces, func(i link.Interface) bool { return i.Conn == list.conn })
	if position < 0 {
		return
	}
	d.links.sleeping[position] = list.sleeps
	for _, s := range list.stations {
		d.node.SetStation(d.clock.now(), linkID(position), s.Addr, bitRateOf(s), s.Signal)
	}
}

// bitRateOf takes out of an expected throughput the overhead that a hop's cost adds again: about 200 µs
// for 1200 bytes, which alone would allow 48 Mbit/s. With aggregation it is less, and never more than half.
func bitRateOf(s wifi.Station) frame.BitRate {
	if !s.Throughput {
		return frame.BitRate(s.BitsPerSecond)
	}
	return frame.BitRate(float64(s.BitsPerSecond) / (1 - min(float64(s.BitsPerSecond)/48e6, 0.5)))
}
