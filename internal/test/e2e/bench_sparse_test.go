package e2e

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

const sparseMethod = `The chains of three hops again, one at a time, with five pings a second and then five TCP connects a second.
Each sample is the median of ten.`

func BenchmarkSparse(b *testing.B) {
	carriers := []carrier{openKernel, openUser, sealedKernel, sealedUser, plainFastd, sealedFastd, tinc{}}
	t := newTable(b, "Sparse traffic", sparseMethod, carriers...)
	ping, connect := t.figure("Ping", inMicroseconds, target{}), t.figure("Connect", inMicroseconds, target{})
	t.judge(ping, atMostShareOf(1, plainFastd, tinc{}).on(sealedKernel), atMostShareOf(1.5, plainFastd, tinc{}).on(sealedUser))
	t.takeTurns(carriers, 3, func(c carrier, chain []*machine, address netip.Addr) {
		ping.add(c, chain[0].pingTime(address, "-c 10 -i 0.2"))
		connect.add(c, chain[0].connectTime(chain[len(chain)-1], address))
	})
}

// connectTime returns the median time of ten connects at five a second, in microseconds.
func (m *machine) connectTime(to *machine, address netip.Addr) float64 {
	var listener net.Listener
	must(m.t, to.ns.Do(func() (err error) {
		listener, err = net.Listen("tcp", netip.AddrPortFrom(address, 0).String())
		return err
	}))
	defer listener.Close()
	var times []float64
	for range 10 {
		time.Sleep(200 * time.Millisecond)
		must(m.t, m.ns.Do(func() error {
			start := time.Now()
			conn, err := net.Dial("tcp", listener.Addr().String())
			if times = append(times, float64(time.Since(start).Microseconds())); err != nil {
				return err
			}
			return conn.Close()
		}))
	}
	slices.Sort(times)
	return times[len(times)/2]
}
