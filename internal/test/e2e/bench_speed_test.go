package e2e

import (
	"flag"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

var burst = flag.Duration("burst", time.Second, "how long each transfer in the benchmarks of speed lasts")

const speedMethod = `Each contender has a chain of its own, %s long, on veths with MTU 1500 and segmentation offloads off.
They take turns, round after round. TCP is one connection (%s) for %g s, after a fifth as long to start; processor
time is that of all cores meanwhile, with the sender and the receiver. Small packets are UDP with 18 bytes, which is a
64-byte frame over IPv4, sent by one thread as fast as it can and counted at the receiving socket. Ping times are
medians, from iputils. "l2mesh" is --datapath kernel, where sealed ends still work in the daemon, and "user" is
--datapath user. "fastd" and "tinc" are unencrypted. Checksum offload is on, which only l2mesh cannot use. The links'
receive offload is off, except for the peers marked GRO.%s`

var (
	inThousands     = unit{format: "%.0f k/s", moreIsBetter: true}
	inMicroseconds  = unit{format: "%.0f µs"}
	inSecondsPerGB  = unit{format: "%.1f s/GB"}
	inPercentOfCore = unit{format: "%.2f%%"}
)

func BenchmarkSpeed(b *testing.B) {
	carriers := []carrier{openKernel, openUser, sealedKernel, sealedUser, meshOverUDP{}, linuxBridge{}, bridgeGRO, plainFastd, sealedFastd, tinc{}, yggdrasil{}, yggdrasilGRO}
	withBatman, note := batman{}.available(b), " This kernel has no batman-adv."
	if withBatman {
		carriers, note = append(carriers, batman{}), ""
	}
	congestion, err := os.ReadFile("/proc/sys/net/ipv4/tcp_congestion_control")
	must(b, err)
	newSpeedTable := func(b *testing.B, length string) *speedTable {
		method := fmt.Sprintf(speedMethod, length, strings.TrimSpace(string(congestion)), burst.Seconds(), note)
		t := newTable(b, "Speed over "+length, method, carriers...)
		return &speedTable{
			table: t, carriers: carriers,
			tcp:        t.figure("TCP", inMegabits, target{}),
			small:      t.figure("Small packets", inThousands, target{}),
			ping:       t.figure("Ping", inMicroseconds, target{}),
			loadedPing: t.figure("Ping during TCP", inMicroseconds, target{}),
			cost:       t.figure("Processor time for TCP", inSecondsPerGB, target{}),
		}
	}
	b.Run("OneHop", func(b *testing.B) {
		t := newSpeedTable(b, "one hop")
		t.judge(t.tcp, atLeastShareOf(1, yggdrasil{}, yggdrasilGRO, plainFastd, sealedFastd, tinc{}).on(meshOverUDP{}))
		t.run(1)
	})
	b.Run("ThreeHops", func(b *testing.B) { newSpeedTable(b, "three hops").judgeThreeHops(withBatman) })
}

func (t *speedTable) judgeThreeHops(withBatman bool) {
	t.relay = t.figure("Busier relay's daemon during TCP, share of a core", inPercentOfCore, target{})
	t.judge(t.tcp, atLeastShareOf(0.8, linuxBridge{}, bridgeGRO))
	if withBatman {
		t.judge(t.tcp, atLeastShareOf(1, batman{}))
	}
	t.judge(t.tcp, atLeastShareOf(2, yggdrasil{}, yggdrasilGRO).on(sealedKernel), atLeastShareOf(5, sealedFastd).on(sealedKernel),
		atLeastShareOf(4, plainFastd, tinc{}).on(openUser))
	t.judge(t.small, atLeastShareOf(0.6, linuxBridge{}))
	t.judge(t.ping, atMostShareOf(2, linuxBridge{}, bridgeGRO), atMostShareOf(0.1, plainFastd, sealedFastd, tinc{}, yggdrasil{}))
	t.judge(t.loadedPing, target{text: "at most 1500 µs", limit: 1500}.on(sealedKernel))
	t.judge(t.relay, target{text: "at most 2%", limit: 2})
	t.run(3)
}

type speedTable struct {
	*table
	carriers                                  []carrier
	tcp, small, ping, loadedPing, cost, relay *figure
}

func (t *speedTable) run(hops int) { t.takeTurns(t.carriers, hops, t.measure) }

// takeTurns sets a chain up for each carrier, lets them take turns, and only then takes any down.
func (t *table) takeTurns(carriers []carrier, hops int, measure func(carrier, []*machine, netip.Addr)) {
	var ready, measured sync.WaitGroup
	ready.Add(len(carriers))
	measured.Add(len(carriers))
	turn := make(chan struct{}, 1) // those who wait for it are served in order
	for _, c := range carriers {
		t.start(c.String(), func(w *world) {
			defer measured.Wait()
			defer measured.Done()
			chain, address := func() ([]*machine, netip.Addr) {
				defer ready.Done()
				chain := w.chain(hops)
				address := c.carry(chain)
				chain[0].reach(address)
				chain[0].pingTime(address, pingSpell(3*time.Second)) // tinc starts over TCP, until it has probed the path
				return chain, address
			}()
			ready.Wait()
			for range *trials {
				func() {
					turn <- struct{}{}
					defer func() { <-turn }()
					measure(c, chain, address)
				}()
			}
		})
	}
	t.finish()
}

func (t *speedTable) measure(c carrier, chain []*machine, address netip.Addr) {
	first, last := chain[0], chain[len(chain)-1]
	t.ping.add(c, first.pingTime(address, "-c 50 -i 0.002"))

	transfer := first.startTransfer(last, address)
	time.Sleep(*burst / 5)
	before := transfer.read(chain)
	t.loadedPing.add(c, first.pingTime(address, pingSpell(*burst)))
	after := transfer.read(chain)
	transfer.stop()

	seconds, bytes := after.at.Sub(before.at).Seconds(), after.arrived-before.arrived
	if linkBytes, frames := after.linkBytes-before.linkBytes, after.linkFrames-before.linkFrames; bytes == 0 || linkBytes > 1514*frames {
		first.t.Fatalf("%g bytes arrived, and the last link carried %g in %g frames", bytes, linkBytes, frames)
	}
	t.tcp.add(c, 8*bytes/megabyte/seconds)
	t.cost.add(c, (after.busy-before.busy).Seconds()/(bytes/1e9))
	var shares []float64
	for i := range after.relays {
		shares = append(shares, 100*(after.relays[i]-before.relays[i]).Seconds()/seconds)
	}
	if len(shares) > 0 {
		t.relay.add(c, slices.Max(shares))
	}

	t.small.add(c, first.floodRate(last, address, *burst/2)/1000)
	first.reach(address) // The queues have emptied before the next one's turn.
}
