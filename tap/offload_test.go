package tap

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A wire passes frames from one TAP to another.
type wire struct {
	drops           Drops
	frames, tooLong atomic.Uint64
}

func (w *wire) run(from, to *Device) {
	reader, writer := from.NewReader(0, 0, &w.drops), to.NewWriter(&w.drops)
	pass := func(b []byte) {
		if w.frames.Add(1); len(b) > 1518 {
			w.tooLong.Add(1)
		}
		writer.Add(b)
	}
	for reader.Read(pass) == nil {
		writer.Flush()
	}
}

// The receiver sits behind a bridge whose port has no offloads, so the kernel has to cut what we
// joined, and the receiver checks the result.
func TestTCPCrossesTwoTAPsAndABridge(t *testing.T) {
	for name, c := range map[string]struct {
		near, far      string
		offloads, vlan bool
	}{
		"IPv4":      {"10.0.0.1/24", "10.0.0.2/24", true, false},
		"IPv6":      {"fd00::1/64", "fd00::2/64", true, false},
		"IPv4 VLAN": {"10.0.0.1/24", "10.0.0.2/24", true, true},
		"IPv6 VLAN": {"fd00::1/64", "fd00::2/64", true, true},
		"plain":     {"10.0.0.1/24", "10.0.0.2/24", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := labtest.New(t)
			near, bridge, far := labtest.HostIn(t, l, "near"), labtest.HostIn(t, l, "bridge"), labtest.HostIn(t, l, "far")
			a, b := raise(t, near, c.offloads), raise(t, bridge, c.offloads)
			bridgeTo(t, l, bridge, far)
			assign(near, "tap0", c.near, c.vlan)
			assign(far, "eth0", c.far, c.vlan)
			var there, back wire
			go there.run(a, b)
			go back.run(b, a)

			transfer(t, near, far, netip.MustParsePrefix(c.far).Addr())
			read, _ := packets(t, near)
			_, written := packets(t, bridge)
			frames := there.frames.Load()
			if cut, joined := 2*read < frames, 2*written < frames; cut != c.offloads || joined != c.offloads {
				t.Errorf("%d packets became %d frames, and those %d packets", read, frames, written)
			}
			if long, bad, refused := there.tooLong.Load(), there.drops.Malformed.Load(), there.drops.Refused.Load(); long+bad+refused > 0 {
				t.Errorf("%d frames were too long, %d malformed and %d refused", long, bad, refused)
			}
		})
	}
}

func raise(t *testing.T, h labtest.Host, offloads bool) (d *Device) {
	t.Helper()
	labtest.Must(t, h.Do(func() (err error) {
		d, err = open("tap0", offloads)
		return err
	}))
	t.Cleanup(func() { d.Close() })
	h.IP("link set tap0 up")
	return d
}

func bridgeTo(t *testing.T, l *lab.Lab, bridge, host labtest.Host) {
	t.Helper()
	_, err := l.Cable(bridge.Interface("eth0"), host.Interface("eth0"))
	labtest.Must(t, err)
	bridge.IP("link add br0 up type bridge")
	bridge.IP("link set tap0 master br0")
	bridge.IP("link set eth0 master br0")
	for _, h := range []labtest.Host{bridge, host} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "ethtool"), "-K", "eth0", "tx", "off", "rx", "off"))
		labtest.Must(t, err)
	}
}

func assign(h labtest.Host, device, address string, vlan bool) {
	if vlan {
		h.IP("link add link %s name vlan10 up type vlan id 10", device)
		device = "vlan10"
	}
	if netip.MustParsePrefix(address).Addr().Is6() {
		address += " nodad"
	}
	h.IP("address add %s dev %s", address, device)
}

func packets(t *testing.T, h labtest.Host) (sent, received uint64) {
	t.Helper()
	link, err := h.Interface("tap0").Link()
	labtest.Must(t, err)
	return link.Attrs().Statistics.TxPackets, link.Attrs().Statistics.RxPackets
}

func transfer(t *testing.T, from, to labtest.Host, address netip.Addr) {
	t.Helper()
	var listener net.Listener
	var sender net.Conn
	labtest.Eventually(t, func() error {
		_, err := from.Ping(address, 100*time.Millisecond)
		return err
	})
	labtest.Must(t, to.Do(func() (err error) {
		listener, err = net.Listen("tcp", netip.AddrPortFrom(address, 0).String())
		return err
	}))
	defer listener.Close()
	labtest.Must(t, from.Do(func() (err error) {
		sender, err = net.DialTimeout("tcp", listener.Addr().String(), labtest.Patience)
		return err
	}))
	receiver, err := listener.Accept()
	labtest.Must(t, err)
	defer receiver.Close()
	labtest.Must(t, receiver.SetDeadline(time.Now().Add(labtest.Patience)))

	sent := make([]byte, 8<<20)
	_, _ = rand.Read(sent) // It never fails.
	var sending errgroup.Group
	sending.Go(func() error {
		defer sender.Close()
		_, err := sender.Write(sent)
		return err
	})
	received, err := io.ReadAll(receiver)
	labtest.Must(t, err)
	labtest.Must(t, sending.Wait())
	if !bytes.Equal(received, sent) {
		t.Errorf("sent %d bytes, and %d others arrived", len(sent), len(received))
	}
}
