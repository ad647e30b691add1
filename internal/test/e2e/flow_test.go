package e2e

import (
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
)

const (
	flowRate = 100 // packets a second
	// flowPayload is larger than any routing frame of a small mesh, so that data
	// shows by its size, whatever wraps or encrypts it.
	flowPayload = 600
	// flowPatience allows for babeld, which takes about a minute to go back to a path.
	flowPatience = 3 * labtest.Patience
)

// A flow sends packets at a constant rate, whether or not they arrive, until it
// is stopped or the test ends.
type flow struct {
	from *machine
	stop func()

	mu             sync.Mutex
	sent, arrivals timeline
}

// pingFlow sends pings to an IPv4 address. What arrives is their replies.
func (m *machine) pingFlow(address netip.Addr) *flow {
	m.t.Helper()
	conn := m.listenPacket("ip4:icmp", "")
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{Data: make([]byte, flowPayload)}}).Marshal(nil)
	must(m.t, err)
	return m.startFlow(conn, conn, &net.IPAddr{IP: address.AsSlice()}, request, func(packet []byte) bool {
		return len(packet) == len(request) && ipv4.ICMPType(packet[0]) == ipv4.ICMPTypeEchoReply
	})
}

// udpFlow sends datagrams to an IPv4 address of another machine, which sends nothing back.
func (m *machine) udpFlow(to *machine, address netip.Addr) *flow {
	m.t.Helper()
	near, far := m.listenPacket("udp4", ":0"), to.listenPacket("udp4", netip.AddrPortFrom(address, 0).String())
	return m.startFlow(near, far, far.LocalAddr(), make([]byte, flowPayload), func([]byte) bool { return true })
}

func (m *machine) listenPacket(network, address string) (conn net.PacketConn) {
	m.t.Helper()
	must(m.t, m.ns.Do(func() (err error) {
		conn, err = net.ListenPacket(network, address)
		return err
	}))
	return conn
}

func (m *machine) startFlow(out, in net.PacketConn, to net.Addr, packet []byte, counts func([]byte) bool) *flow {
	var running sync.WaitGroup
	stopped := make(chan struct{})
	f := &flow{from: m, stop: sync.OnceFunc(func() {
		close(stopped)
		out.Close()
		in.Close()
		running.Wait()
	})}
	m.t.Cleanup(f.stop)
	running.Go(func() {
		for tick := time.Tick(time.Second / flowRate); ; {
			f.note(&f.sent)
			_, _ = out.WriteTo(packet, to) // Having no route is one way to lose a packet.
			select {
			case <-tick:
			case <-stopped:
				return
			}
		}
	})
	running.Go(func() {
		for buffer := make([]byte, 2*flowPayload); ; {
			n, _, err := in.ReadFrom(buffer)
			if err != nil {
				return
			}
			if counts(buffer[:n]) {
				f.note(&f.arrivals)
			}
		}
	})
	return f
}

func (f *flow) note(times *timeline) {
	f.mu.Lock()
	defer f.mu.Unlock()
	*times = append(*times, time.Now())
}

// since returns when packets were sent and when they arrived, from a moment on.
func (f *flow) since(moment time.Time) (sent, arrivals timeline) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sent.since(moment), f.arrivals.since(moment)
}

// await waits for n arrivals since a moment, and returns the time of the first.
func (f *flow) await(since time.Time, n int) time.Time {
	f.from.t.Helper()
	var arrivals timeline
	labtest.EventuallyWithin(f.from.t, flowPatience, func() error {
		_, arrivals = f.since(since)
		return want(len(arrivals) >= n, "%d packets of the flow from %s, got %d", n, f.from.name, len(arrivals))
	})
	return arrivals[0]
}

// longestGap returns the longest time without an arrival, from a moment until now.
func (f *flow) longestGap(since time.Time) time.Duration {
	now := time.Now()
	_, arrivals := f.since(since)
	return slices.Concat(timeline{since}, arrivals, timeline{now}).longestGap()
}

// awaitWithout waits until n packets have arrived since data last showed in a
// capture. It returns when that was, or the time of the call if that is later.
func (f *flow) awaitWithout(detour *lab.Capture, n int) time.Time {
	f.from.t.Helper()
	last := time.Now()
	labtest.EventuallyWithin(f.from.t, flowPatience, func() error {
		if data := dataIn(detour).since(last); len(data) > 0 {
			last = data[len(data)-1]
		}
		_, arrivals := f.since(last)
		return want(len(arrivals) >= n, "%d packets from %s to arrive by the right path, got %d", n, f.from.name, len(arrivals))
	})
	return last
}

// dataIn returns the times of the frames that are large enough to carry a flow's packet.
func dataIn(capture *lab.Capture) (times timeline) {
	for _, f := range capture.Frames() {
		if len(f.Data) > flowPayload {
			times = append(times, f.Time)
		}
	}
	return times
}

// A timeline is moments in order.
type timeline []time.Time

func (l timeline) since(moment time.Time) timeline {
	first, _ := slices.BinarySearchFunc(l, moment, time.Time.Compare)
	return l[first:]
}

func (l timeline) longestGap() (longest time.Duration) {
	for i := 1; i < len(l); i++ {
		longest = max(longest, l[i].Sub(l[i-1]))
	}
	return longest
}
