package e2e

import (
	"flag"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
)

var spacings = flag.String("spacings", "20,40,60,80,110", "the `meters` between the nodes of each line on Wi-Fi")

const lineMethod = `Seven nodes stand in a line on ns-3's 802.11g, in real time and with no rates from a driver. One TCP connection goes
from end to end, and is measured for %g s, after 30 s. A fixed path is plain IP routing with no daemon, through every node, every
second, every third or none, where such hops are in range; it is measured for a third as long, after 5 s. Route changes are those of all
nodes during the measurement.`

const lineNodes = 7

// A fixedPath is static IP routing along a line, through every so many nodes.
type fixedPath int

func (p fixedPath) String() string          { return fmt.Sprint((lineNodes-1)/int(p), " fixed hops") }
func (fixedPath) version(testing.TB) string { return "static routes" }

func (p fixedPath) carry(line []*machine) netip.Addr {
	last := len(line) - 1
	for i := 0; i <= last; i += int(p) {
		m := line[i]
		must(m.t, m.ns.Sysctl("ipv4/ip_forward", "1"))
		must(m.t, m.ns.Sysctl("ipv4/conf/all/send_redirects", "0"))
		must(m.t, m.ns.Sysctl("ipv4/conf/radio0/send_redirects", "0"))
		m.run("ip address add %v/32 dev radio0", carriedAddress(i))
		for end, next := range map[int]int{0: i - int(p), last: i + int(p)} {
			if i != end {
				m.run("ip neighbor add %v lladdr %v dev radio0", carriedAddress(next), hardwareAddress(m.t, line[next].radio()))
				m.run("ip route add %v via %v dev radio0 onlink", carriedAddress(end), carriedAddress(next))
			}
		}
	}
	return carriedAddress(last)
}

func BenchmarkLine(b *testing.B) {
	paths := []fixedPath{1, 2, 3, 6}
	t := newTable(b, "TCP along a line on Wi-Fi", fmt.Sprintf(lineMethod, window.Seconds()), []contender{mesh{}, paths[0], paths[1], paths[2], paths[3]}...)
	for spacing := range strings.SplitSeq(*spacings, ",") {
		meters, err := strconv.ParseFloat(spacing, 64)
		must(b, err)
		var places []place
		for i := range lineNodes {
			places = append(places, place{x: meters * float64(i)})
		}
		tcp := t.figure(spacing+" m apart", unit{format: "%.2f Mbit/s", moreIsBetter: true}, target{})
		changes := t.figure(spacing+" m apart: route changes", inEvents, target{})
		t.start(spacing, func(w *world) {
			_, line := w.channel(places)
			events := startAllWatched(mesh{}, line)
			line[0].awaitRoutes(line...)
			time.Sleep(10 * time.Second)
			transfer := line[0].startTransfer(line[lineNodes-1], line[lineNodes-1].ipv4())
			defer transfer.stop()
			time.Sleep(30 * time.Second)
			events()
			tcp.add(mesh{}, transfer.megabits(*window))
			changes.add(mesh{}, float64(events().moved))
		})
		var inRange []contender
		for _, path := range paths {
			if !places[0].near(places[path]) {
				break
			}
			inRange = append(inRange, path)
		}
		tcp.target = atLeastShareOf(0.8, inRange...)
		tcp.target.text = "at least 0.8 of the best"
		t.start(spacing+" fixed", func(*world) {
			for _, path := range inRange {
				tcp.add(path, timeFixedPath(t, path.(fixedPath), places))
			}
		})
		awaitTrials(t.trials)
	}
	t.finish()
}

func timeFixedPath(t *table, path fixedPath, places []place) float64 {
	one := &trial{TB: t.b, name: t.b.Name() + "/" + strings.ReplaceAll(path.String(), " ", "_")}
	defer one.cleanUp()
	_, line := newWorld(one).channel(places)
	transfer := line[0].startTransfer(line[lineNodes-1], path.carry(line))
	defer transfer.stop()
	time.Sleep(5 * time.Second)
	return transfer.megabits(*window / 3)
}

// megabits returns the speed of the transfer over the next period.
func (t *transfer) megabits(period time.Duration) float64 {
	before := t.arrived.Load()
	time.Sleep(period)
	return 8 * float64(t.arrived.Load()-before) / megabyte / period.Seconds()
}
