package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const radioMethod = `Twelve daemons share ns-3's 802.11g channel in real time, at random points of a room (25 x 25 m) or a field
(500 x 200 m, joined by hops of at most 170 m). Each trial has other points. Joining runs from just before the first daemon starts
until all have routes to all. After 30 s more, air time is taken for %g s; it includes what the hosts send of their own. Then %d
pings go between random pairs, ten a second, each with a second to return.`

const overloadMethod = `The same daemons, open. For 40 s, four of them send full-size UDP to others, together twice what the channel
can carry: in the room %g Mbit/s, in the field %g. Lost neighbors count if they are within 170 m. The mesh is back to normal
when, from the load's end, each node has had a reply to a ping to each other.`

const (
	radioNodes  = 12
	radioTrials = 3
	radioPings  = 600
	goodHop     = 170 // meters
)

type radioSite struct {
	name          string
	width, height float64
	capacity      float64 // in Mbit/s, of four flows together
}

var radioSites = []radioSite{{"Room", 25, 25, 18}, {"Field", 500, 200, 5}}

// places returns the points of one trial.
func (s radioSite) places(trial int) []place {
	for random := rand.New(rand.NewPCG(uint64(trial), 0)); ; {
		var places []place
		for range radioNodes {
			places = append(places, place{random.Float64() * s.width, random.Float64() * s.height})
		}
		joined := places[:1:1]
		for i := 0; i < len(joined); i++ {
			for _, other := range places {
				if joined[i].near(other) && !slices.Contains(joined, other) {
					joined = append(joined, other)
				}
			}
		}
		if len(joined) == len(places) {
			return places
		}
	}
}

func (p place) near(other place) bool { return math.Hypot(p.x-other.x, p.y-other.y) <= goodHop }

// sealedMesh is l2mesh with a key.
type sealedMesh struct{ mesh }

func (sealedMesh) String() string { return ours + " sealed" }

func (sealedMesh) prepare(nodes []*machine) {
	key := newKeyFlags(nodes[0].t)
	for _, m := range nodes {
		m.flags = append(m.flags, key...)
	}
}

func BenchmarkRadio(b *testing.B) {
	contenders := []router{mesh{}, sealedMesh{}, babeld{}}
	t := newTable(b, "Real daemons on Wi-Fi", fmt.Sprintf(radioMethod, window.Seconds(), radioPings), contenders...)
	type row struct{ joined, air, answered *figure }
	var rows []row
	for _, site := range radioSites {
		rows = append(rows, row{
			t.figure(site.name+": all joined", inSeconds, within(10*time.Second)),
			t.figure(site.name+": air time at rest", unit{format: "%.2f%%"}, atMostShareOf(2, babeld{})),
			t.figure(site.name+": pings answered", inPercentGood, target{text: "at least 99%", limit: 99}),
		})
	}
	var starting sync.Mutex // A channel at rest leaves the processor to the others.
	for trial := range min(*trials, radioTrials) {
		for i, site := range radioSites {
			for _, r := range contenders {
				starting.Lock()
				t.start(r.String()+" "+site.name, func(w *world) {
					c, nodes := func() (*channel, []*machine) {
						defer starting.Unlock()
						c, nodes := w.channel(site.places(trial))
						if took := timeJoining(r, nodes); r != (babeld{}) {
							rows[i].joined.add(r, took.Seconds())
						}
						return c, nodes
					}()
					time.Sleep(30 * time.Second)
					rows[i].air.add(r, c.airTime(*window))
					rows[i].answered.add(r, pingRandomPairs(r, nodes))
				})
			}
		}
		awaitTrials(t.trials)
	}
	for _, r := range rows {
		for _, f := range []*figure{r.joined, r.air, r.answered} {
			t.judge(f, f.target.on(sealedMesh{}))
		}
	}
	t.finish()
}

// timeJoining starts the daemons. For l2mesh's, it waits until all have routes to all.
func timeJoining(r router, nodes []*machine) time.Duration {
	r.prepare(nodes)
	start := time.Now()
	for _, m := range nodes {
		r.start(m)
	}
	for _, m := range nodes {
		if r != (babeld{}) {
			m.awaitRoutes(nodes...)
		}
	}
	return time.Since(start)
}

func pingRandomPairs(r router, nodes []*machine) (percentAnswered float64) {
	var answered atomic.Int64
	var pinging sync.WaitGroup
	for range radioPings {
		pair := rand.Perm(len(nodes))
		address := r.address(nodes[pair[1]])
		pinging.Go(func() {
			if _, err := nodes[pair[0]].ns.Ping(address, time.Second); err == nil {
				answered.Add(1)
			}
		})
		time.Sleep(100 * time.Millisecond)
	}
	pinging.Wait()
	return 100 * float64(answered.Load()) / radioPings
}

func BenchmarkOverload(b *testing.B) {
	t := newTable(b, "Twice the load that Wi-Fi can carry", fmt.Sprintf(overloadMethod, 2*radioSites[0].capacity, 2*radioSites[1].capacity), mesh{})
	for _, site := range radioSites {
		carried := t.figure(site.name+": share of the load that arrives", inPercentGood, target{})
		neighbors := t.figure(site.name+": neighbors lost", inEvents, never)
		routes := t.figure(site.name+": routes lost", inEvents, never)
		normal := t.figure(site.name+": back to normal", inSeconds, within(5*time.Second))
		for trial := range min(*trials, radioTrials) {
			t.inTurn(site.name, func(w *world) func() {
				return func() {
					places := site.places(trial)
					_, nodes := w.channel(places)
					events := startAllWatched(mesh{}, nodes)
					pingAllPairs(nodes)
					time.Sleep(20 * time.Second)
					events()
					lostBefore := nearNeighborsLost(nodes, places)
					carried.add(mesh{}, overload(nodes, 2*site.capacity, 40*time.Second))
					start := time.Now()
					pingAllPairs(nodes)
					normal.add(mesh{}, time.Since(start).Seconds())
					time.Sleep(10 * time.Second)
					neighbors.add(mesh{}, float64(nearNeighborsLost(nodes, places)-lostBefore))
					routes.add(mesh{}, float64(events().lost))
				}
			})
		}
	}
	t.finish()
}

func nearNeighborsLost(nodes []*machine, places []place) (lost int) {
	for i, m := range nodes {
		for j, other := range nodes {
			if places[i].near(places[j]) {
				lost += m.logged(fmt.Sprintf(`"neighbor lost" mac=%v`, other.mac()))
			}
		}
	}
	return lost
}

// pingAllPairs returns when each node has had a reply from each other.
func pingAllPairs(nodes []*machine) {
	var pinging sync.WaitGroup
	for _, m := range nodes {
		pinging.Go(func() {
			for _, other := range nodes {
				address := other.ipv4()
				eventually(m.t, func() error {
					_, err := m.ns.Ping(address, 300*time.Millisecond)
					return err
				})
			}
		})
	}
	pinging.Wait()
}

// overload has the first four nodes send to the last four, and returns the percentage that arrived.
func overload(nodes []*machine, megabits float64, period time.Duration) float64 {
	const flows, payload = 4, 1400
	var sent, arrived atomic.Int64
	var sending sync.WaitGroup
	for i, m := range nodes[:flows] {
		to := nodes[len(nodes)-1-i]
		near, far := m.listenPacket("udp4", ":0"), to.listenPacket("udp4", netip.AddrPortFrom(to.ipv4(), 0).String())
		defer near.Close()
		defer far.Close()
		go countDatagrams(far, &arrived)
		sending.Go(func() {
			gap := time.Duration(flows * payload * 8 / megabits * float64(time.Microsecond))
			for start, at := time.Now(), time.Duration(0); at < period; at += gap {
				time.Sleep(time.Until(start.Add(at)))
				_, _ = near.WriteTo(make([]byte, payload), far.LocalAddr()) // A full queue is one way to lose it.
				sent.Add(1)
			}
		})
	}
	sending.Wait()
	return 100 * float64(arrived.Load()) / float64(sent.Load())
}

func countDatagrams(conn net.PacketConn, count *atomic.Int64) {
	for buffer := make([]byte, 1); ; count.Add(1) {
		if _, _, err := conn.ReadFrom(buffer); err != nil {
			return
		}
	}
}
