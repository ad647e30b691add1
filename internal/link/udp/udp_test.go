package udp

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A running is a Link on loopback, with the data frames that it has got.
type running struct {
	*Link
	frames chan []byte
	stop   func()
}

func run(t *testing.T, n byte, listen Address, lookUp func() []netip.Addr) running {
	t.Helper()
	l, err := Open(Config{
		Listen: listen, Mesh: "farm", Addr: frame.MAC{2, 5: n}, EtherType: frame.EtherType, Wake: func() {},
		LookUp: func(context.Context, string, string) ([]netip.Addr, error) {
			if found := lookUp(); found != nil {
				return found, nil
			}
			return nil, &net.DNSError{IsNotFound: true}
		},
	})
	labtest.Must(t, err)
	l.SetKeys([]l2mesh.Key{oldKey})
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	r := running{l, make(chan []byte, 1000), func() { cancel(); done.Wait() }}
	done.Go(func() { l.Run(ctx); l.Close() })
	done.Go(func() {
		for l.ReadData(func(b []byte) { r.frames <- bytes.Clone(b) }) {
		}
	})
	t.Cleanup(r.stop)
	return r
}

func (r running) awaitPeer(t *testing.T, other running) {
	t.Helper()
	labtest.Eventually(t, func() error {
		peers := r.Peers()
		if slices.ContainsFunc(peers, func(p Peer) bool { return p.Addr == other.config.Addr }) {
			return nil
		}
		return fmt.Errorf("the peers are %v", peers)
	})
}

func (r running) frameTo(to frame.MAC, size int, fill byte) []byte {
	return slices.Concat(to[:], r.config.Addr[:], []byte{0x88, 0xb5}, bytes.Repeat([]byte{fill}, size))
}

func (r running) next(t *testing.T) []byte {
	t.Helper()
	select {
	case b := <-r.frames:
		return b
	case <-time.After(time.Minute):
		t.Fatalf("no frame came: %v", r.Drops())
		return nil
	}
}

func local(last byte) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, last}) }

func TestBatchesOfAnySizesArriveWholeAndInOrder(t *testing.T) {
	for _, c := range []struct {
		name, host string
		listen     netip.Addr
		segments   bool
	}{
		{"IPv4", "127.0.0.1", local(1), true}, {"IPv6", "::1", netip.IPv6Loopback(), true}, {"no offload", "127.0.0.1", local(1), false},
	} {
		t.Run(c.name, func(t *testing.T) {
			hub, a := run(t, 1, Address{IP: c.listen}, nil), run(t, 2, Address{IP: c.listen}, nil)
			a.socket.segments.Store(c.segments)
			a.SetTargets([]Target{{c.host, hub.socket.port}})
			hub.awaitPeer(t, a)
			var batch Batch
			var sent [][]byte
			for i, size := range slices.Concat(slices.Repeat([]int{MTU}, 50), slices.Repeat([]int{60}, 70), []int{200, MTU, 200, MTU, 59, 59}) {
				to := []frame.MAC{hub.config.Addr, frame.Broadcast()}[i%7/6]
				sent = append(sent, a.frameTo(to, size, byte(i)))
				batch.Add(a.Link, sent[i])
			}
			batch.Flush()
			for i, want := range sent {
				if got := hub.next(t); !bytes.Equal(got, want) {
					t.Fatalf("frame %d is %x", i, got)
				}
			}
			hub.stop()
			if n := testing.AllocsPerRun(100, func() { batch.Add(a.Link, sent[0]); batch.Add(a.Link, sent[0]); batch.Flush() }); n > 0 {
				t.Errorf("a batch takes %v allocations", n)
			}
		})
	}
}

func TestANameIsLookedUpUntilItsPeerAnswersAndAgainWhenThatHasMoved(t *testing.T) {
	t.Parallel()
	var name atomic.Pointer[[]netip.Addr]
	name.Store(new([]netip.Addr))
	first := run(t, 1, Address{IP: local(2)}, nil)
	a := run(t, 2, Address{IP: local(1)}, func() []netip.Addr { return slices.Clone(*name.Load()) })
	a.SetTargets([]Target{{"barn.example", first.socket.port}})
	labtest.Eventually(t, func() error {
		if got := fmt.Sprint(a.Problems()); !strings.Contains(got, "cannot look up peer barn.example: no such name") {
			return fmt.Errorf("the problems are %s", got)
		}
		return nil
	})
	name.Store(&[]netip.Addr{netip.IPv6Loopback(), local(9), local(2)}) // the socket cannot reach the first, and the second is silent
	first.awaitPeer(t, a)

	first.stop()
	second := run(t, 1, Address{local(3), first.socket.port}, nil)
	name.Store(&[]netip.Addr{local(3)})
	var batch Batch
	for range streamLen {
		batch.Add(a.Link, a.frameTo(second.config.Addr, 60, 0))
	}
	batch.Flush()
	second.awaitPeer(t, a)
	labtest.Eventually(t, func() error {
		if got := a.Problems(); len(got) > 0 {
			return fmt.Errorf("the problems are %s", got)
		}
		return nil
	})
	if a.SetTargets(nil); len(a.Peers()) > 0 {
		t.Error("a peer outlived its target")
	}
}
