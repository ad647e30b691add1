package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// fullDatagram fills an IPv4 packet of 1500 bytes.
const fullDatagram = 1472

// throttle holds the machine's cable to another to 3 Mbit/s.
func (m *machine) throttle(to *machine, queue time.Duration) {
	m.t.Helper()
	m.run("tc qdisc replace dev to-%s root tbf rate 3mbit burst 4kb latency %dms", to.name, queue.Milliseconds())
}

// overfill sends 6 Mbit/s of full datagrams until it is stopped.
func (m *machine) overfill(to netip.AddrPort) (stop func()) {
	const gap = fullDatagram * 8 * time.Microsecond / 6
	conn, stopped := m.listenPacket("udp4", ":0"), make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() {
		for next := time.Now(); ; next = next.Add(gap) {
			select {
			case <-time.After(time.Until(next)):
				_, _ = conn.WriteTo(make([]byte, fullDatagram), net.UDPAddrFromAddrPort(to)) // Half must be lost.
			case <-stopped:
				return
			}
		}
	})
	return func() { close(stopped); conn.Close(); sending.Wait() }
}

func TestAStreamOfBroadcastsLeavesRoomOnASlowLinkAndIsNamed(t *testing.T) {
	w := newWorld(t)
	chain := w.chain(2)
	w.form(chain)
	a, b, c := chain[0], chain[1], chain[2]
	a.reach(c.ipv4())
	b.throttle(c, time.Second)
	defer a.overfill(netip.MustParseAddrPort("10.242.255.255:9"))()
	await(b, control.Client.Status, func(s status) error {
		i := slices.Index(s.WarningKinds, "too_many_broadcasts")
		named := i >= 0 && containsAll(s.Warnings[i], `share of to-C`, `"A"`)
		return want(named && s.Drops["flood_share"] > 300, "the origin named and its floods dropped, got %+v", s)
	})
	a.ping(c.ipv4(), "")
	if drops := current(b, control.Client.Status).Drops; drops["link_send_queue_full"] > 0 {
		t.Errorf("the queue was full: %v", drops)
	}
}

func TestTrafficMeasuresASlowCableAndLeavesItForTwoFastOnes(t *testing.T) {
	w := newWorld(t)
	nodes := []*machine{w.machine("A"), w.machine("B"), w.machine("C")}
	a, b, c := nodes[0], nodes[1], nodes[2]
	w.link(a, b)
	w.link(b, c)
	w.link(a, c)
	a.throttle(c, time.Second)
	w.form(nodes)
	a.udpFlow(c, c.ipv4())
	await(a, control.Client.Neighbors, func(all []control.Neighbor) error {
		return want(slices.ContainsFunc(all, func(n control.Neighbor) bool {
			return n.Name == "C" && n.BitsPerSecond != nil && *n.BitsPerSecond > frame.Megabit && *n.BitsPerSecond < 6*frame.Megabit && n.SignalDBm == nil
		}), "about 3 Mbit/s to C, got %+v", all)
	})
	eventually(t, func() error { return want(a.route(c).NextHop == b.mac(), "the way through B, got %+v", a.route(c)) })
}

func TestAFlowKeepsItsOrderWhenSomeOfItsFramesAreCut(t *testing.T) {
	t.Parallel()
	for _, mtus := range [][2]int{{1500, 1500}, {1600, 1500}} {
		t.Run(fmt.Sprint(mtus), func(t *testing.T) {
			w := newWorld(t)
			chain := w.chain(2)
			for hop, mtu := range mtus {
				chain[hop].run("ip link set to-%s mtu %d", chain[hop+1].name, mtu)
				chain[hop+1].run("ip link set to-%s mtu %d", chain[hop].name, mtu)
			}
			w.form(chain)
			a, c := chain[0], chain[2]
			a.reach(c.ipv4())
			near, far := a.listenPacket("udp4", ":0"), c.listenPacket("udp4", netip.AddrPortFrom(c.ipv4(), 0).String())
			defer near.Close()
			defer far.Close()
			// A daemon that the test's load holds up for long can be overtaken, so most rounds must do.
			const rounds = 100
			b, ordered := make([]byte, fullDatagram), 0
			must(t, far.SetReadDeadline(time.Now().Add(labtest.Patience)))
			for range rounds {
				var sent, arrived []byte
				for i, size := range []int{100, fullDatagram, 100, fullDatagram, 100} {
					b[0] = byte(i)
					_, err := near.WriteTo(b[:size], far.LocalAddr())
					must(t, err)
					sent = append(sent, b[0])
				}
				for range sent {
					_, _, err := far.ReadFrom(b)
					must(t, err)
					arrived = append(arrived, b[0])
				}
				if slices.Equal(sent, arrived) {
					ordered++
				}
			}
			if ordered < rounds*9/10 {
				t.Errorf("%d of %d rounds came in order", ordered, rounds)
			}
		})
	}
}
