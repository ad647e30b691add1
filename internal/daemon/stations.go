package daemon

import (
	"context"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/wifi"
)

// stationInterval separates the looks at what a card's driver knows of its stations.
const stationInterval = 2 * time.Second

// A stationList is one such look.
type stationList struct {
	conn     *link.Conn
	stations []wifi.Station
}

// pollStations sends a card's stations until its Conn is closed or broken, or ctx ends.
func pollStations(ctx context.Context, i link.Interface, to chan<- stationList) {
	for tick := time.Tick(stationInterval); !i.Conn.Broken(); <-tick {
		stations, _ := wifi.Stations(i.Index) // without them, the node measures for itself
		select {
		case to <- stationList{i.Conn, stations}:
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
	for _, s := range list.stations {
		d.node.SetStation(d.clock.now(), linkID(position), s.Addr, frame.BitRate(s.BitsPerSecond), s.Signal)
	}
}
