package e2e

import (
	endian "encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A transfer is a TCP connection that sends as fast as it can.
type transfer struct {
	arrived atomic.Int64
	stop    func()
}

func (m *machine) startTransfer(to *machine, address netip.Addr) *transfer {
	m.t.Helper()
	near, far := m.connect(to, address)
	var ends sync.WaitGroup
	t := &transfer{stop: func() {
		// With no lingering, what is still unsent does not run on into the next measurement.
		must(m.t, errors.Join(near.(*net.TCPConn).SetLinger(0), near.Close(), far.Close()))
		ends.Wait()
	}}
	repeat := func(move func([]byte) (int, error), moved *atomic.Int64) {
		for buffer := make([]byte, 128<<10); ; {
			n, err := move(buffer)
			if moved.Add(int64(n)); err != nil {
				return
			}
		}
	}
	ends.Go(func() { repeat(near.Write, new(atomic.Int64)) })
	ends.Go(func() { repeat(far.Read, &t.arrived) })
	return t
}

// A reading has the counters of a chain at one moment of a transfer.
type reading struct {
	at                    time.Time
	arrived               float64 // bytes
	linkBytes, linkFrames float64 // that the last machine received
	busy                  time.Duration
	relays                []time.Duration // the processor time of their daemons, if they have any
}

func (t *transfer) read(chain []*machine) reading {
	last := chain[len(chain)-1]
	link, err := last.ns.Interface(last.links[0]).Link()
	must(last.t, err)
	const tick = 10 * time.Millisecond // of /proc/stat
	use, counters := readProcessorUse(last.t), link.Attrs().Statistics
	r := reading{
		at: time.Now(), arrived: float64(t.arrived.Load()), busy: time.Duration(use.total-use.idle) * tick,
		linkBytes: float64(counters.RxBytes), linkFrames: float64(counters.RxPackets),
	}
	for _, relay := range chain[1 : len(chain)-1] {
		if relay.daemon != nil {
			r.relays = append(r.relays, relay.processorTime())
		}
	}
	return r
}

// processorTime returns how long all the threads of the machine's daemon have run.
func (m *machine) processorTime() time.Duration {
	m.t.Helper()
	const scheduler = 2 // with the PID, this makes the clock of clock_getcpuclockid(3)
	var used unix.Timespec
	must(m.t, unix.ClockGettime(int32(^m.daemon.PID()<<3|scheduler), &used))
	return time.Duration(used.Nano())
}

// pingSpell returns the options for 100 pings a second, for about the given time.
func pingSpell(d time.Duration) string {
	return fmt.Sprintf("-c %d -i 0.01", max(d/(10*time.Millisecond), 1))
}

var pingTimePattern = regexp.MustCompile(`time=([0-9.]+) ms`)

// pingTime returns the median of the replies' times, in microseconds.
func (m *machine) pingTime(address netip.Addr, options string) float64 {
	m.t.Helper()
	times := m.pingTimes(address, options)
	return times[len(times)/2] // Without any reply, ping has failed.
}

// pingTimes returns them all, the shortest first.
func (m *machine) pingTimes(address netip.Addr, options string) (times []float64) {
	m.t.Helper()
	for _, match := range pingTimePattern.FindAllStringSubmatch(m.run("ping -n %s %v", options, address), -1) {
		milliseconds, err := strconv.ParseFloat(match[1], 64)
		must(m.t, err)
		times = append(times, 1000*milliseconds)
	}
	slices.Sort(times)
	return times
}

// floodRate sends small datagrams as fast as it can, and returns how many arrive in a second. They
// are counted as they overflow a socket that nobody reads, so the receiver is not what is measured.
func (m *machine) floodRate(to *machine, address netip.Addr, d time.Duration) float64 {
	m.t.Helper()
	sink := to.listenPacket("udp", netip.AddrPortFrom(address, 0).String()).(*net.UDPConn)
	defer sink.Close()
	must(m.t, sink.SetReadBuffer(0))
	fd := m.dialBlocking(address, sink.LocalAddr().(*net.UDPAddr).Port)
	defer unix.Close(fd)
	payload, start := make([]byte, 18), time.Now()
	for time.Since(start) < d {
		for range 64 {
			_, _ = unix.Write(fd, payload) // What is lost is not counted.
		}
	}
	return to.overflows(address) / time.Since(start).Seconds()
}

// dialBlocking returns a UDP socket outside Go's poller, which would wake a thread for each datagram.
func (m *machine) dialBlocking(address netip.Addr, port int) (fd int) {
	m.t.Helper()
	family, to := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: address.As16(), Port: port})
	if address.Is4() {
		family, to = unix.AF_INET, &unix.SockaddrInet4{Addr: address.As4(), Port: port}
	}
	must(m.t, m.ns.Do(func() (err error) {
		fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		return err
	}))
	must(m.t, unix.Connect(fd, to))
	return fd
}

// overflows returns the drops of the machine's UDP socket that is bound to the address.
func (m *machine) overflows(address netip.Addr) float64 {
	m.t.Helper()
	path, local := "/proc/thread-self/net/udp", ""
	if address.Is6() {
		path += "6"
	}
	for word := range slices.Chunk(address.AsSlice(), 4) {
		local += fmt.Sprintf("%08X", endian.NativeEndian.Uint32(word))
	}
	var table []byte
	must(m.t, m.ns.Do(func() (err error) {
		table, err = os.ReadFile(path)
		return err
	}))
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); strings.HasPrefix(fields[1], local+":") {
			drops, err := strconv.ParseFloat(fields[len(fields)-1], 64)
			must(m.t, err)
			return drops
		}
	}
	m.t.Fatalf("no socket at %v in:\n%s", address, table)
	return 0
}
