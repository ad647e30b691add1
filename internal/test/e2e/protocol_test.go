package e2e

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestClassicDSDVAdvertisesNothingAtFirstThenRoutesByHopCount(t *testing.T) {
	w := newWorld(t)
	start := time.Now()
	row := w.row(4, "--protocol", "dsdv-classic")
	a, d := row[0], row[3]
	for _, f := range w.sentSince(start) {
		if after := f.Time.Sub(start); after < 10*time.Second && f.hasRecord(frame.RecordUpdate) {
			t.Fatalf("%v sent %+v after only %v", f.Interface, f.parsed, after)
		}
	}
	if got := current(a, control.Client.Status).Protocol; got != frame.DSDVClassic {
		t.Errorf("status has the protocol %q", got)
	}
	first := a.route(d)
	if first.Hops != 3 || first.Metric != 3 || first.Sequence%2 != 0 {
		t.Errorf("got %+v, want three hops, metric 3 and an even sequence number", first)
	}
	a.reach(d.ipv4(), d.ipv6())
	a.pingFullSize(d.ipv4())
	eventually(t, func() error {
		return want(a.route(d).Sequence.After(first.Sequence), "periodic updates to renew the number %d", first.Sequence)
	})
}

func TestNeighborsWithDifferentProtocolsWarnAndDoNotRoute(t *testing.T) {
	w := newWorld(t)
	s := w.stations(2)
	w.inRange(s...)
	a, b := s[0], s[1]
	a.up()
	b.up("--protocol", "dsdv-classic")
	for _, m := range s {
		m.awaitWarning("dsdv-classic", "--protocol")
		m.awaitRoutes(m)
	}
	b.stop()
	b.up()
	a.reach(b.ipv4())
	a.awaitNoWarning()
}
