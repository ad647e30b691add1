package e2e

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func (m *machine) card() lab.Interface { return m.ns.Interface("wlan0") }

// awaitStation waits until the other's card is the only station of this machine's, and passes the check.
func (m *machine) awaitStation(other *machine, check func(wifi.Station) bool) (found wifi.Station) {
	m.t.Helper()
	link, err := m.card().Link()
	must(m.t, err)
	addr := hardwareAddress(m.t, other.card())
	eventually(m.t, func() error {
		var stations []wifi.Station
		must(m.t, m.ns.Do(func() (err error) {
			stations, err = wifi.Stations(link.Attrs().Index)
			return err
		}))
		if len(stations) == 1 {
			found = stations[0]
		}
		return want(len(stations) == 1 && found.Addr == addr && check(found), "other figures for %v; got %+v", addr, stations)
	})
	return found
}

func TestAStationHasASpeedOnceUnicastHasGoneAndItFollowsTheRates(t *testing.T) {
	w := newWorld(t)
	nodes := w.laptops(2)
	a, b := nodes[0], nodes[1]
	for i, m := range nodes {
		w.joinCell(m, m.card())
		m.run("ip address add 192.0.2.%d/24 dev wlan0", i+1)
	}
	if s := a.awaitStation(b, func(s wifi.Station) bool { return s.Signal < 0 }); s.BitsPerSecond != 0 {
		t.Errorf("before any unicast: %+v", s)
	}
	speedWithin := func(least, most uint64) {
		t.Helper()
		t.Logf("%+v", a.awaitStation(b, func(s wifi.Station) bool {
			_, _ = a.try("ping -c 10 -i 0.03 -W 1 192.0.2.2") // lost ones only make the wait longer
			return s.Throughput && s.Sent > 0 && s.BitsPerSecond >= least && s.BitsPerSecond <= most
		}))
	}
	speedWithin(15e6, 54e6)

	// Joining anew makes the rate control forget the faster rates.
	a.run("iw dev wlan0 ibss leave")
	a.run("iw dev wlan0 set bitrates legacy-2.4 1 2")
	a.run("iw dev wlan0 ibss join l2mesh 2412 fixed-freq 02:ca:fe:00:00:01")
	speedWithin(500e3, 2e6)
}

func TestNeighborsShowsTheDriversRateAndSignal(t *testing.T) {
	w := newWorld(t)
	nodes := w.laptops(2)
	w.form(nodes, "--adhoc", "6")
	nodes[0].pingFlow(nodes[1].ipv4())
	await(nodes[0], control.Client.Neighbors, func(all []control.Neighbor) error {
		return want(len(all) == 1 && all[0].BitsPerSecond != nil && *all[0].BitsPerSecond > 10*frame.Megabit && all[0].SignalDBm != nil && all[0].Cost != 100,
			"a rate, a signal and a cost by that rate, got %+v", all)
	})
}
