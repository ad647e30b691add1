package e2e

import (
	"bytes"
	"context"
	endian "encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
)

const (
	postPort = tunnelPort + 1
	// largestDatagram fills a packet of 1500 bytes.
	largestDatagram = 1472
	// chatterRate is in datagrams a second. One in broadcastShare is for everyone.
	chatterRate    = 200
	broadcastShare = 10
	// floodTime is longer than a broadcast is under way.
	floodTime = 500 * time.Millisecond
)

// A serial numbers a datagram, and decides its size and its bytes.
type serial uint64

func (n serial) datagram() []byte {
	random := noise(uint64(n))
	b := make([]byte, 8+random.Uint64()%(largestDatagram-7))
	_, _ = random.Read(b) // It never fails.
	endian.BigEndian.PutUint64(b, uint64(n))
	return b
}

func noise(seed uint64) *rand.ChaCha8 {
	var key [32]byte
	endian.BigEndian.PutUint64(key[:], seed)
	return rand.NewChaCha8(key)
}

// A post carries numbered datagrams between endpoints. It fails the test if one arrives twice or changed.
type post struct {
	t         testing.TB
	endpoints []endpoint
	conns     []*net.UDPConn
	last      atomic.Uint64

	mu      sync.Mutex
	arrived map[delivery]time.Time
	// A host that moves may meet a broadcast that is under way on both LANs, as on any Ethernet.
	broadcasts map[serial]bool
	movedAt    map[*machine]time.Time
}

type delivery struct {
	serial
	at int // among the endpoints
}

func newPost(t testing.TB, endpoints []endpoint) *post {
	p := &post{t: t, endpoints: endpoints, arrived: map[delivery]time.Time{}, broadcasts: map[serial]bool{}, movedAt: map[*machine]time.Time{}}
	var readers sync.WaitGroup
	t.Cleanup(readers.Wait)
	for at, e := range endpoints {
		conn := e.listenPacket("udp4", netip.AddrPortFrom(netip.IPv4Unspecified(), postPort).String()).(*net.UDPConn)
		t.Cleanup(func() { conn.Close() })
		p.conns = append(p.conns, conn)
		readers.Go(func() { p.receive(conn, at) })
	}
	return p
}

func (p *post) receive(conn *net.UDPConn, at int) {
	for buffer := make([]byte, 2*largestDatagram); ; {
		size, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		d, now := delivery{serial(endian.BigEndian.Uint64(buffer)), at}, time.Now()
		p.mu.Lock()
		first, repeated := p.arrived[d]
		p.arrived[d] = now
		broadcast := p.broadcasts[d.serial]
		repeated = repeated && (!broadcast || p.movedAt[p.endpoints[at].machine].Sub(first).Abs() > floodTime)
		p.mu.Unlock()
		if changed := !bytes.Equal(buffer[:size], d.datagram()); changed || repeated {
			sender := p.endpoints[max(0, slices.IndexFunc(p.endpoints, func(e endpoint) bool { return e.address == from.Addr() }))]
			p.t.Errorf("%s: datagram %d from %s arrived at %s: broadcast %t, changed %t, repeated %t (first at %s)",
				now.Format(clockFormat), d.serial, sender.name, p.endpoints[at].name, broadcast, changed, repeated, first.Format(clockFormat))
		}
	}
}

func (p *post) noteMove(host *machine) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.movedAt[host] = time.Now()
}

func (p *post) send(from int, to netip.Addr) serial {
	n := serial(p.last.Add(1))
	if to == soakBroadcast {
		p.mu.Lock()
		p.broadcasts[n] = true
		p.mu.Unlock()
	}
	// Datagrams that wait for ARP fill the socket's buffer. That, or having no route, is a way to lose one.
	_ = p.conns[from].SetWriteDeadline(time.Now().Add(time.Millisecond))
	_, _ = p.conns[from].WriteToUDPAddrPort(n.datagram(), netip.AddrPortFrom(to, postPort))
	return n
}

func (p *post) has(d delivery) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, arrived := p.arrived[d]
	return arrived
}

func (p *post) arrivals() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.arrived)
}

// chatter has each endpoint send to two others and to all, until it is stopped or the test ends.
func (p *post) chatter(random *rand.Rand) (stop func()) {
	ctx, cancel := context.WithCancel(p.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for tick := time.Tick(time.Second / chatterRate); ctx.Err() == nil; <-tick {
			from := random.IntN(len(p.endpoints))
			to := p.endpoints[(from+[]int{3, 17}[random.IntN(2)])%len(p.endpoints)].address
			if random.IntN(broadcastShare) == 0 {
				to = soakBroadcast
			}
			p.send(from, to)
		}
	})
	p.t.Cleanup(running.Wait)
	return func() { cancel(); running.Wait() }
}

// sweep returns once a new datagram has got from each endpoint to each other.
func (p *post) sweep() {
	p.t.Helper()
	for from, sender := range p.endpoints {
		tries := map[int][]delivery{}
		for to := range p.endpoints {
			tries[to] = nil
		}
		delete(tries, from)
		var sentAt time.Time
		overdue := time.Now().Add(recoveryTarget / 5)
		eventually(p.t, func() error {
			again := time.Since(sentAt) > 100*time.Millisecond
			var missing []string
			for to, sent := range tries {
				if slices.ContainsFunc(sent, p.has) {
					delete(tries, to)
					continue
				}
				if missing = append(missing, p.endpoints[to].name); again {
					tries[to], sentAt = append(sent, delivery{p.send(from, p.endpoints[to].address), to}), time.Now()
				}
			}
			if len(missing) > 0 && time.Now().After(overdue) {
				overdue = overdue.Add(recoveryTarget)
				p.t.Logf("%s: %s is slow to reach %v; its ARP table:\n%s", time.Now().Format(clockFormat), sender.name, missing, sender.run("ip -4 neighbor"))
			}
			return want(len(missing) == 0, "%s to reach %v", sender.name, missing)
		})
		sender.forgetNeighbors()
	}
}

// broadcastToAll returns once one broadcast of an endpoint has reached all the others.
func (p *post) broadcastToAll(from int) {
	p.t.Helper()
	var sent []serial
	eventually(p.t, func() error {
		sent = append(sent, p.send(from, soakBroadcast))
		return want(slices.ContainsFunc(sent, func(n serial) bool {
			for at := range p.endpoints {
				if at != from && !p.has(delivery{n, at}) {
					return false
				}
			}
			return true
		}), "a broadcast of %s to reach all", p.endpoints[from].name)
	})
}

// forgetNeighbors empties the ARP table. All namespaces share a limit of about 1,000 entries.
func (m *machine) forgetNeighbors() {
	entries, _ := m.ns.Netlink.NeighList(0, netlink.FAMILY_V4) // Most of them will do.
	for _, entry := range entries {
		_ = m.ns.Netlink.NeighDel(&entry) // It may have gone by itself.
	}
}

// streams are TCP connections of about a megabyte a second each, whose every byte is checked.
type streams struct {
	t       testing.TB
	checked []*atomic.Int64
	stop    func()
}

func (s *soak) startStreams() *streams {
	s.t.Helper()
	const chunk, pause = 50_000, 50 * time.Millisecond
	ctx, cancel := context.WithCancel(s.t.Context())
	var ends sync.WaitGroup
	s.t.Cleanup(ends.Wait)
	all := &streams{t: s.t, stop: func() { cancel(); ends.Wait() }}
	// The plain hosts come first among the endpoints.
	for seed, pair := range [][2]int{{0, 1}, {1, 28}, {2, 3}, {4, 27}, {26, 5}, {9, 1}} {
		from, to, checked := s.endpoints[pair[0]], s.endpoints[pair[1]], new(atomic.Int64)
		near, far := from.connect(to.machine, to.address)
		all.checked = append(all.checked, checked)
		context.AfterFunc(ctx, func() { near.Close(); far.Close() })
		ends.Go(func() {
			for source, buffer, err := noise(uint64(seed)), make([]byte, chunk), error(nil); err == nil; time.Sleep(pause) {
				_, _ = source.Read(buffer)
				_, err = near.Write(buffer)
			}
		})
		ends.Go(func() {
			for source, wanted, got := noise(uint64(seed)), make([]byte, chunk), make([]byte, chunk); ; checked.Add(chunk) {
				_, _ = source.Read(wanted)
				if _, err := io.ReadFull(far, got); ctx.Err() != nil {
					return
				} else if err != nil || !bytes.Equal(got, wanted) {
					s.t.Errorf("TCP from %s to %s broke or changed after %d bytes: %v", from.name, to.name, checked.Load(), err)
					return
				}
			}
		})
	}
	return all
}

// finish waits until each stream has moved once more, and returns the bytes of all.
func (s *streams) finish() (total int64) {
	s.t.Helper()
	for i, checked := range s.checked {
		before := checked.Load()
		eventually(s.t, func() error { return want(checked.Load() > before, "stream %d to go on after %d bytes", i, before) })
		total += checked.Load()
	}
	s.stop()
	return total
}
