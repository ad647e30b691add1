package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// awaitRead waits until the daemons have taken the frames that wait in their sockets. A sender that
// calls it often enough has each frame judged by the node, and none dropped by the kernel.
func awaitRead(nodes ...*machine) {
	for _, m := range nodes {
		eventually(m.t, func() error {
			table, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/packet", m.daemon.PID()))
			for line := range strings.Lines(string(table)) {
				// sk, RefCnt, Type, Proto, Iface, R, Rmem, User, Inode
				if f := strings.Fields(line); f[3] == fmt.Sprintf("%x", frame.EtherType) && f[6] != "0" {
					return fmt.Errorf("%s has not read %s bytes", m.name, f[6])
				}
			}
			return err
		})
	}
}

// A series is a range of made-up MACs.
type series byte

const (
	fakeNeighbors series = iota + 1
	fakeNodes
	fakeHosts
	fakeSenders
	fakeOrigins
)

func (s series) mac(i int) frame.MAC {
	return frame.MAC{6, byte(s), 0, byte(i >> 16), byte(i >> 8), byte(i)}
}

// A crowd poses as any number of nodes of an open mesh, on a cable to one daemon. They answer its
// probes, and say whatever the test has them say.
type crowd struct {
	conn   *packet.Conn
	target frame.MAC // the daemon's link address
	// nodes are the daemons that must keep up.
	nodes []*machine
	// burst is how many frames their queues surely hold.
	burst int64
	sent  atomic.Int64
}

// crowd cables a crowd to the first of the machines, whose daemons are yet to start.
func (w *world) crowd(nodes ...*machine) *crowd {
	w.t.Helper()
	cable := w.link(w.machine("X"), nodes[0])
	c := &crowd{conn: meshSocket(w.t, cable.A), target: hardwareAddress(w.t, cable.B), nodes: nodes, burst: 200}
	must(w.t, growReceiveBuffer(c.conn))
	serve(w.t, c.conn, c.answer)
	return c
}

func growReceiveBuffer(conn *packet.Conn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(func(fd uintptr) {
		// Only the machine's own root may. For others, a few more probes are lost.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)
	})
}

// A fake's table never changes its version, so it can add routes at any time.
var fakeHello = frame.Hello{Routing: frame.DSDV, Interval: 2 * time.Second, MTU: 1500, Table: 1}

var defaultMesh = frame.MeshIDOf("l2mesh")

func (c *crowd) answer(data []byte) {
	fake := frame.MAC(data)
	heard, err := frame.ParseControl(data[frame.EthernetHeaderLen:])
	if err != nil || fake.IsGroup() {
		return
	}
	for _, record := range heard.Records {
		switch r := record.(type) {
		case frame.Probe:
			send(c.conn, c.control(fake, fakeHello, frame.Answer{Nonce: r.Nonce, Heard: 255}))
		case frame.UpdateRequest:
			send(c.conn, c.control(fake, frame.Update{Dump: frame.Full, From: r.From, To: r.To}))
		}
	}
}

// header returns the Ethernet header of a fake neighbor's frames.
func (c *crowd) header(from frame.MAC) []byte {
	return slices.Concat(c.target[:], from[:], []byte{frame.EtherType >> 8, frame.EtherType & 0xff})
}

func (c *crowd) control(from frame.MAC, records ...frame.Record) []byte {
	return frame.Control{Mesh: defaultMesh, Sender: from, Boot: 1, Records: records}.Append(c.header(from))
}

// offer sends a frame, no faster than the daemons read.
func (c *crowd) offer(data []byte) {
	if send(c.conn, data); c.sent.Add(1)%c.burst == 0 {
		awaitRead(c.nodes...)
	}
}

// offerRoutes has a fake neighbor advertise the first n fake nodes.
func (c *crowd) offerRoutes(from frame.MAC, n int) {
	const perFrame = 80
	for first := 0; first < n; first += perFrame {
		update := frame.Update{Dump: frame.Refresh, From: fakeHello.Table, To: fakeHello.Table}
		for i := first; i < min(first+perFrame, n); i++ {
			update.Routes = append(update.Routes, frame.Route{Destination: fakeNodes.mac(i), Sequence: 2, Metric: 40, Hops: 1, Profile: fakeTag})
		}
		c.offer(c.control(from, update))
	}
}

const fakeTag frame.ProfileTag = 1 << 20

// offerProfile sends the profile of a node, unasked.
func (c *crowd) offerProfile(from, node frame.MAC, items frame.Items) {
	const perFrame = 1400
	for offset := 0; offset < len(items); offset += perFrame {
		data := []byte(items[offset:min(offset+perFrame, len(items))])
		c.offer(c.control(from, frame.ProfileChunk{Node: node, Tag: fakeTag, Offset: uint32(offset), Total: uint32(len(items)), Data: data}))
	}
}
