package e2e

import (
	"bytes"
	"crypto/rand"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// transportChecksum sums the TCP or UDP of an IP frame, which gives 0xffff if its checksum is right.
func transportChecksum(carried []byte) (sum int, ok bool) {
	protocol, addresses, transport := 23, 26, 34
	if bytes.HasPrefix(carried[min(12, len(carried)):], []byte{0x86, 0xdd}) {
		protocol, addresses, transport = 20, 22, 54
	} else if !bytes.HasPrefix(carried[min(12, len(carried)):], []byte{8, 0}) {
		return 0, false
	}
	if len(carried) < transport+8 || carried[protocol] != syscall.IPPROTO_TCP && carried[protocol] != syscall.IPPROTO_UDP {
		return 0, false
	}
	sum = int(carried[protocol]) + len(carried[transport:])
	for i, b := range carried[addresses:] {
		sum += int(b) << (8 * (1 - i%2))
	}
	return (sum-1)%0xffff + 1, true
}

// The links here would take frames without checksums, and unsegmented ones. Real cards would not.
func TestTheKernelSendsWholeFramesWithChecksums(t *testing.T) {
	const size = 2 * megabyte
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B", "C")
	a, b, c := line[0], line[1], line[2]
	h := w.routedHost(a, 1)
	c.run("ip route add 192.168.1.0/24 via %v", a.ipv4())
	a.awaitKernelPing(c)
	c.awaitKernelPing(a)
	h.reach(c.ipv4())

	start := time.Now()
	for _, sender := range []*machine{a, h} {
		before := a.kernelFrames()
		sender.exchangeTCP(c, c.ipv4(), size)
		sender.sendUDP(c, c.ipv4(), 1, 333, 1400)
		if after := a.kernelFrames(); min(after.Sent-before.Sent, after.Delivered-before.Delivered) < size/1500 {
			t.Errorf("the traffic of %s took the kernel's counts only from %+v to %+v", sender.name, before, after)
		}
	}
	before := a.kernelFrames().Sent
	a.exchangeTCP(c, c.ipv6(), size)
	if sent := a.kernelFrames().Sent - before; sent < size/1500 {
		t.Errorf("A's kernel sent only %d frames of IPv6", sent)
	}
	if got := b.kernelFrames(); got.Relayed < 6*size/1500 {
		t.Errorf("B's kernel relayed only %d frames", got.Relayed)
	}

	checked := 0
	for _, f := range w.sentSince(start) {
		if sum, ok := transportChecksum(f.carried()); ok {
			if checked++; sum != 0xffff || len(f.Data) > 1514 || len(f.Data) != frame.EthernetHeaderLen+frame.UnicastHeaderLen+len(f.carried()) {
				t.Fatalf("%v sent %d bytes with the sum %#x: %.80x", f.Interface, len(f.Data), sum, f.Data)
			}
		}
	}
	if checked < 12*size/1500 {
		t.Errorf("only %d frames were captured", checked)
	}
}

func TestBothPathsPutTheSameBytesOnEveryLink(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B", "C")
	a, c := line[0], line[2]
	a.awaitKernelPing(c)
	c.awaitKernelPing(a)
	// IPv4 of an experimental protocol, between addresses that nobody has.
	probe := a.newFrame(c.mac(), 1000)
	copy(probe[12:], []byte{8, 0, 0x45, 0, 3, 232, 0, 0, 0, 0, 64, 253, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2})
	trace := func() (frames [][]byte) {
		start, in := time.Now(), c.inbox()
		must(t, a.tap.Send(probe))
		in.await(probe)
		for _, f := range w.sentSince(start) {
			if bytes.Equal(f.carried(), probe) {
				frames = append(frames, f.Data)
			}
		}
		return frames
	}
	// The node may hold a route back from the kernel for a moment, when a probe is late.
	var inKernel [][]byte
	eventually(t, func() error {
		sent, relayed := a.kernelFrames().Sent, line[1].kernelFrames().Relayed
		inKernel = trace()
		return want(a.kernelFrames().Sent > sent && line[1].kernelFrames().Relayed > relayed, "the kernel to carry the probe")
	})
	for _, m := range line {
		m.stop()
	}
	w.form(line, "--datapath", "user")
	a.reach(c.ipv4())
	if inDaemon := trace(); len(inKernel) != 2 || !slices.EqualFunc(inKernel, inDaemon, bytes.Equal) {
		t.Errorf("the kernel sent\n%.60x\nand the daemon\n%.60x", inKernel, inDaemon)
	}
}

func TestASealedRelayForwardsInTheKernel(t *testing.T) {
	const size = megabyte
	w := newWorld(t)
	row := w.row(3, append(newKeyFlags(t), "--datapath", "auto")...)
	a, b, c := row[0], row[1], row[2]
	b.needKernelPath()
	a.reach(c.ipv4())
	a.exchangeTCP(c, c.ipv4(), size)
	if end, relay := a.kernelFrames(), b.kernelFrames(); end != (control.KernelFrames{}) || relay.Relayed < 2*size/1500 {
		t.Errorf("the kernel forwarded %+v at an end and %+v at the relay", end, relay)
	}
}

// QUIC hands the kernel many datagrams at once. Those that turn out too large must reach the daemon.
func TestUDPThatTheKernelSegmentsArrivesAtAnySize(t *testing.T) {
	const count = 20
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B")
	a, b := line[0], line[1]
	a.awaitKernelPing(b)
	var near, far *net.UDPConn
	address := &net.UDPAddr{IP: b.ipv4().AsSlice(), Port: 443}
	must(t, b.ns.Do(func() (err error) { far, err = net.ListenUDP("udp", address); return err }))
	defer far.Close()
	must(t, a.ns.Do(func() (err error) { near, err = net.DialUDP("udp", nil, address); return err }))
	defer near.Close()
	must(t, far.SetDeadline(time.Now().Add(labtest.Patience)))
	raw, err := near.SyscallConn()
	must(t, err)

	for size, inKernel := range map[int]bool{1200: true, 1472: false} {
		must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size)) }))
		// The node may hold a route back from the kernel for a moment, when a probe is late. The
		// datagrams around that moment can overtake each other.
		eventually(t, func() error {
			sent, before := make([]byte, count*size), a.kernelFrames().Sent
			_, _ = rand.Read(sent) // It never fails.
			_, err := near.Write(sent)
			must(t, err)
			missing, received := slices.Collect(slices.Chunk(sent, size)), make([]byte, 2*size)
			for len(missing) > 0 {
				n, err := far.Read(received)
				at := slices.IndexFunc(missing, func(datagram []byte) bool { return bytes.Equal(received[:n], datagram) })
				if at < 0 {
					t.Fatalf("%d datagrams of %d bytes are missing: got %d other bytes, error %v", len(missing), size, n, err)
				}
				missing = slices.Delete(missing, at, at+1)
			}
			got := a.kernelFrames().Sent - before
			return want(got >= count == inKernel, "another share of the kernel than %d of %d datagrams of %d bytes", got, count, size)
		})
	}
}
