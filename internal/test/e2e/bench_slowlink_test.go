package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"
)

const slowLinkMethod = `In a chain of three, the first or the second link has a token bucket of 3 Mbit/s, with a queue of 50 ms or of 2 s.
For %g s the first node sends 6 Mbit/s of UDP in full-size packets: to the broadcast address while it pings the last node ten times a
second, or to the last node. The samples are these four set-ups.`

func BenchmarkSlowLink(b *testing.B) {
	carriers := []carrier{openKernel, openUser, sealedKernel, sealedUser}
	period := *window / 3
	t := newTable(b, "A slow link", fmt.Sprintf(slowLinkMethod, period.Seconds()), carriers...)
	lost := t.figure("Pings lost beside the broadcasts", unit{format: "%.1f%%"}, target{})
	took := t.figure("Their time", unit{format: "%.0f ms"}, target{})
	udp := t.figure("Full-size UDP delivered", unit{format: "%.2f Mbit/s", moreIsBetter: true}, target{})
	for _, c := range carriers {
		t.judge(lost, target{text: "at most 2%", limit: 2}.on(c))
		t.judge(udp, target{text: "at least 2.3 Mbit/s", limit: 2.3}.on(c))
		for hop := range 2 {
			for _, depth := range []time.Duration{50 * time.Millisecond, 2 * time.Second} {
				t.start(c.String(), func(w *world) {
					chain := w.chain(2)
					address := c.carry(chain)
					first, last := chain[0], chain[2]
					first.reach(address)
					chain[hop].throttle(chain[hop+1], depth)

					stop := first.overfill(netip.MustParseAddrPort("10.242.255.255:9"))
					loss, median := first.pingSeries(address, int(period/(100*time.Millisecond)))
					stop()
					lost.add(c, loss)
					took.add(c, median.Seconds()*1000)

					var arrived atomic.Int64
					far := last.listenPacket("udp4", netip.AddrPortFrom(address, 0).String())
					defer far.Close()
					go countDatagrams(far, &arrived)
					defer first.overfill(far.LocalAddr().(*net.UDPAddr).AddrPort())()
					time.Sleep(3 * depth)
					before := arrived.Load()
					time.Sleep(period)
					udp.add(c, float64(arrived.Load()-before)*fullDatagram*8/megabyte/period.Seconds())
				})
			}
		}
		awaitTrials(t.trials)
	}
	t.finish()
}

// pingSeries sends ten pings a second, and returns the percentage that was lost and the median time.
func (m *machine) pingSeries(address netip.Addr, count int) (lost float64, median time.Duration) {
	times := m.pingTimes(address, fmt.Sprintf("-c %d -i 0.1", count))
	return 100 * float64(count-len(times)) / float64(count), time.Duration(times[len(times)/2]) * time.Microsecond
}
