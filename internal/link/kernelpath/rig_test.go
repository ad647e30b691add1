package kernelpath

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestMain(m *testing.M) { os.Exit(labtest.Run(m)) }

// A place is where a frame enters or leaves node B: a link, or the TAP.
type place = l2mesh.LinkID

const atTAP place = 0

var placeNames = map[place]string{atTAP: "mesh0", left: "left", right: "right"}

// A sighting is a frame at a place.
type sighting struct {
	at    place
	bytes []byte
}

func (s sighting) String() string { return fmt.Sprintf("%s: %x", placeNames[s.at], s.bytes) }

// A rig gives node B of a line real interfaces and a Path, but no daemon. The test sees which frames
// the kernel forwards, and which it leaves.
type rig struct {
	*line
	t             *testing.T
	lab           *lab.Lab
	host, outside labtest.Host
	config        Config
	path          *Path
	exits         []exit
}

// An exit is a descriptor at which frames come out.
type exit struct {
	at       place
	fd       int
	toDaemon bool
}

// bothHooks runs a test with tcx, if the kernel has it, and with clsact.
func bothHooks(t *testing.T, keys []l2mesh.Key, test func(*testing.T, *rig)) {
	t.Parallel()
	for name, clsact := range map[string]bool{"tcx": false, "clsact": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, keys, clsact)
			if !clsact && !r.path.hooks.tcx {
				testenv.KernelLacks(t, "tcx")
			}
			test(t, r)
		})
	}
}

func newRig(t *testing.T, keys []l2mesh.Key, clsact bool) *rig {
	l := labtest.New(t)
	r := &rig{line: newLine(t, keys), t: t, lab: l, host: labtest.HostIn(t, l, "B"), outside: labtest.HostIn(t, l, "outside")}
	for _, h := range []labtest.Host{r.host, r.outside} {
		_ = h.Sysctl("ipv6/conf/default/disable_ipv6", "1") // a kernel without IPv6 is as silent
	}
	r.addLink(left)
	r.addLink(right)
	r.addTAP()
	r.config = Config{
		MAC: nodeB, EtherType: frame.EtherType, Sealed: keys != nil, TAP: placeNames[atTAP],
		Links: func() map[l2mesh.LinkID]string {
			return map[l2mesh.LinkID]string{left: placeNames[left], right: placeNames[right]}
		},
		Forwarder: r.forwarder(), Sink: &r.wakes, Now: r.now, clsact: clsact, unordered: true,
	}
	r.path = r.open(r.config)
	return r
}

func (r *rig) open(config Config) (p *Path) {
	var err error
	r.host.Inside(func() { p, err = Open(config) })
	if errors.Is(err, errForbidden) {
		testenv.Unavailable(r.t, "%v", err)
	}
	labtest.Must(r.t, err)
	r.t.Cleanup(func() { r.host.Inside(func() { _ = p.Close() }) }) // it may be the second time
	return p
}

func (r *rig) look() { r.host.Inside(func() { labtest.Must(r.t, r.path.Look()) }) }

func (r *rig) addLink(at place) {
	name := placeNames[at]
	_, err := r.lab.Cable(r.host.Interface(name), r.outside.Interface(name))
	labtest.Must(r.t, err)
	r.host.IP("link set %s address %v", name, linkAddress(nodeB, at))
	r.listen(r.host, at, frame.EtherType, true)
	r.listen(r.outside, at, unix.ETH_P_ALL, false)
}

func (r *rig) addTAP() {
	tap := &netlink.Tuntap{Mode: netlink.TUNTAP_MODE_TAP, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
	tap.Name = placeNames[atTAP]
	r.host.Inside(func() { labtest.Must(r.t, netlink.LinkAdd(tap)) })
	r.t.Cleanup(func() { tap.Fds[0].Close() })
	r.host.IP("link set %s address %v up", tap.Name, nodeB)
	r.exits = append(r.exits, exit{atTAP, int(tap.Fds[0].Fd()), true})
	r.listen(r.host, atTAP, unix.ETH_P_ALL, false)
}

func (r *rig) listen(h labtest.Host, at place, etherType int, toDaemon bool) {
	h.Inside(func() {
		device, err := net.InterfaceByName(placeNames[at])
		labtest.Must(r.t, err)
		conn, err := packet.Listen(device, packet.Raw, etherType, nil)
		labtest.Must(r.t, err)
		r.t.Cleanup(func() { conn.Close() })
		raw, err := conn.SyscallConn()
		labtest.Must(r.t, err)
		labtest.Must(r.t, raw.Control(func(fd uintptr) {
			labtest.Must(r.t, unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
			r.exits = append(r.exits, exit{at, int(fd), toDaemon})
		}))
	})
}

// pass gives the kernel a frame, and returns what comes out and whether the kernel forwarded that.
func (r *rig) pass(in sighting) (out sighting, forwarded bool) {
	r.t.Helper()
	sender := r.outside
	if in.at == atTAP {
		sender = r.host
	}
	labtest.Must(r.t, sender.Interface(placeNames[in.at]).Send(in.bytes))
	var fds []unix.PollFd
	for _, e := range r.exits {
		fds = append(fds, unix.PollFd{Fd: int32(e.fd), Events: unix.POLLIN})
	}
	b := make([]byte, 2048)
	for deadline := time.Now().Add(labtest.Patience); time.Now().Before(deadline); {
		_, _ = unix.Poll(fds, 100) // an interruption only brings the next round
		for i, e := range r.exits {
			if fds[i].Revents&unix.POLLIN == 0 {
				continue
			}
			if n, err := unix.Read(e.fd, b); err == nil {
				return sighting{e.at, b[:n]}, !e.toDaemon
			}
		}
	}
	r.t.Fatalf("the kernel swallowed %v", in)
	return sighting{}, false
}

// compare gives a frame to both paths. The kernel must put out just what the Forwarder does, or else
// leave the frame to the daemon untouched.
func (r *rig) compare(in sighting) (forwarded bool) {
	r.t.Helper()
	r.path.Sync(r.now())
	out, forwarded := r.pass(in)
	wanted := []sighting{in}
	if forwarded {
		wanted = r.reference(in)
	}
	if len(wanted) != 1 || out.at != wanted[0].at || !bytes.Equal(out.bytes, wanted[0].bytes) {
		r.t.Fatalf("of %v\nthe kernel made (forwarded: %v) %v\nwant %v", in, forwarded, out, wanted)
	}
	return forwarded
}

// awaitKernel repeats a frame until the kernel forwards it. The first of a flow goes to the daemon.
func (r *rig) awaitKernel(in sighting) {
	r.t.Helper()
	labtest.Eventually(r.t, func() error {
		if !r.compare(in) {
			r.look() // a new helper may not have been ready
			return fmt.Errorf("the kernel leaves %v", in)
		}
		return nil
	})
}

func (r *rig) wantDaemon(in sighting) {
	r.t.Helper()
	if r.compare(in) {
		r.t.Fatalf("the kernel forwarded %v", in)
	}
}
