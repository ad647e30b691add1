package e2e

import (
	endian "encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/mdlayher/packet"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/link/kernelpath"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// classedSize is that of the datagrams below. No other frame of a small mesh is as large.
const classedSize = 1200

// queueKeys is what a link's queueing discipline sees of a frame.
type queueKeys struct {
	priority, hash int // three and six bits of them
	marked         bool
}

// watchQueue returns a function that waits for the next large frame on the machine's cable to another.
// A socket cannot see those keys, but its filter can, and tells them by how much of the frame it keeps.
func (m *machine) watchQueue(to *machine) func() queueKeys {
	const length, mark, priority, hash = 0, 8, 32, 68 // in struct __sk_buff
	filter, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SocketFilter, License: "MIT", Instructions: asm.Instructions{
		asm.Mov.Imm(asm.R0, 0),
		asm.LoadMem(asm.R2, asm.R1, length, asm.Word), asm.JLT.Imm(asm.R2, classedSize, "end"),
		asm.LoadMem(asm.R0, asm.R1, hash, asm.Word), asm.RSh.Imm(asm.R0, 26),
		asm.LoadMem(asm.R2, asm.R1, priority, asm.Word), asm.And.Imm(asm.R2, 7), asm.LSh.Imm(asm.R2, 6), asm.Or.Reg(asm.R0, asm.R2),
		asm.Add.Imm(asm.R0, 1),
		asm.LoadMem(asm.R2, asm.R1, mark, asm.Word), asm.JEq.Imm(asm.R2, 0, "end"), asm.Add.Imm(asm.R0, 512),
		asm.Return().WithSymbol("end"),
	}})
	must(m.t, err)
	defer filter.Close()
	var conn *packet.Conn
	must(m.t, m.ns.Do(func() error {
		device, err := net.InterfaceByName("to-" + to.name)
		if err == nil {
			conn, err = packet.Listen(device, packet.Raw, 0, nil)
		}
		if err != nil {
			return err
		}
		raw, err := conn.SyscallConn()
		if err != nil {
			return err
		}
		return raw.Control(func(fd uintptr) {
			must(m.t, unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_BPF, filter.FD()))
			all := endian.NativeEndian.Uint16(endian.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
			must(m.t, unix.Bind(int(fd), &unix.SockaddrLinklayer{Protocol: all, Ifindex: device.Index}))
		})
	}))
	m.t.Cleanup(func() { conn.Close() })
	return func() queueKeys {
		must(m.t, conn.SetReadDeadline(time.Now().Add(labtest.Patience)))
		n, _, err := conn.ReadFrom(make([]byte, classedSize))
		must(m.t, err)
		return queueKeys{(n - 1) >> 6 & 7, (n - 1) & 63, n > 512}
	}
}

func TestALinksQueueSeesEachFramesClassAndFlow(t *testing.T) {
	t.Parallel()
	// A sealed relay cannot tell flows apart.
	for path, hopsWithFlows := range map[meshPath]int{openKernel: 2, sealedKernel: 1, openUser: 2, sealedUser: 1} {
		t.Run(path.String(), func(t *testing.T) {
			if !path.user {
				skipUnderDSR(t, "the kernel path")
			}
			w := newOpenWorld(t)
			if err := kernelpath.Check(); err != nil {
				testenv.Unavailable(t, "%v", err)
			}
			if unmarker, err := kernelpath.OpenUnmarker(kernelpath.Config{}); err == nil {
				must(t, unmarker.Close())
			} else if path.user {
				testenv.KernelLacks(t, "tcx")
			}
			chain := w.chain(2)
			for _, m := range chain {
				for _, name := range m.links {
					m.flags = append(m.flags, "--link-cost", name+"=40") // so that no train is sent
				}
			}
			address := path.carry(chain)
			a := chain[0]
			a.reach(address)
			far := chain[2].listenPacket("udp4", netip.AddrPortFrom(address, 0).String())
			defer far.Close()
			hops := []func() queueKeys{a.watchQueue(chain[1]), chain[1].watchQueue(chain[2])}
			warm := a.listenPacket("udp4", ":0")
			defer warm.Close()
			must(t, ipv4.NewPacketConn(warm).SetTOS(46<<2))
			eventually(t, func() error {
				_, err := warm.WriteTo(make([]byte, classedSize), far.LocalAddr())
				must(t, err)
				return want(hops[0]().priority+hops[1]().priority > 0, "a unicast, once a sealed node knows the other's salt")
			})
			hashes := [2]map[int]bool{{}, {}}
			for dscp, priority := range map[int]int{0: 0, 1: 1, 8: 1, 10: 0, 18: 0, 24: 4, 34: 4, 46: 6, 48: 0} {
				near := a.listenPacket("udp4", ":0")
				defer near.Close()
				must(t, ipv4.NewPacketConn(near).SetTOS(dscp<<2))
				var first [2]queueKeys
				for i := range 3 {
					_, err := near.WriteTo(make([]byte, classedSize), far.LocalAddr())
					must(t, err)
					for hop, next := range hops {
						keys := next()
						if i == 0 {
							first[hop], hashes[hop][keys.hash] = keys, true
						}
						if keys.priority != priority || keys.marked || keys != first[hop] {
							t.Errorf("DSCP %d on hop %d: %+v after %+v, want the priority %d", dscp, hop+1, keys, first[hop], priority)
						}
					}
				}
			}
			for hop := range hopsWithFlows {
				if len(hashes[hop]) < 3 {
					t.Errorf("nine flows have the hashes %v on hop %d", hashes[hop], hop+1)
				}
			}
		})
	}
}

func TestARelayWithTwoRadiosSendsOnTheOther(t *testing.T) {
	w := newWorld(t)
	nodes := w.stations(3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	w.inRange(a, b, c)
	second := w.link(b, c)
	for _, m := range nodes {
		for i, name := range m.links {
			m.flags = append(m.flags, "--radio", name, "--link-cost", fmt.Sprint(name, "=", 100+30*i))
		}
	}
	w.form(nodes)
	await(b, control.Client.Neighbors, func(all []control.Neighbor) error {
		return want(len(slices.DeleteFunc(all, func(n control.Neighbor) bool { return !n.TwoWay })) == 3, "three hops")
	})
	a.udpFlow(c, c.ipv4())
	w.checkCarries(flowRate/4, hop{a.radio(), b.radio()}, hop{second.A, second.B})
	if route := b.route(c); route.Interface != b.radio().Name {
		t.Errorf("B's own route is %+v", route)
	}
}
