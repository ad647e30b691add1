package kernelpath

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var everyKind = []sighting{relayed(datagram(60)), sent(datagram(60)), delivered(datagram(60)), delivered(plainPayloads["TCP"])}

func (r *rig) awaitEveryKind() {
	r.t.Helper()
	for _, s := range everyKind {
		r.awaitKernel(s)
	}
}

func expect(ok bool, what string) error {
	if !ok {
		return errors.New("want " + what)
	}
	return nil
}

func TestTheObjectsWereBuiltFromTheseSources(t *testing.T) {
	sums, err := os.ReadFile("bpf/sources.sum")
	labtest.Must(t, err)
	sources, err := filepath.Glob("bpf/*.[ch]")
	labtest.Must(t, err)
	for _, source := range sources {
		text, err := os.ReadFile(source)
		labtest.Must(t, err)
		if !strings.Contains(string(sums), fmt.Sprintf("%x  %s\n", sha256.Sum256(text), filepath.Base(source))) {
			t.Errorf("%s has changed; run: make bpf", source)
		}
	}
}

func TestFramesAreCountedAndStayVisibleOnTheLinks(t *testing.T) {
	bothHooks(t, nil, func(t *testing.T, r *rig) {
		in, out := labtest.Watch(t, r.host.Interface("left"), lab.Received), labtest.Watch(t, r.host.Interface("right"), lab.Sent)
		r.awaitEveryKind()
		if got, err := r.path.Counters(); err != nil || got != (Counters{Relayed: 1, Sent: 1, Delivered: 2}) {
			t.Errorf("counters: %+v, %v", got, err)
		}
		if got := in.Frames(); len(got) < 3 || !slices.Equal(got[0].Data, everyKind[0].bytes) {
			t.Errorf("a capture saw these arrive: %v", got)
		}
		if got := out.Frames(); len(got) != 2 {
			t.Errorf("a capture saw these leave: %v", got)
		}
	})
}

func TestTheKernelFollowsTheNodeAtOnce(t *testing.T) {
	bothHooks(t, nil, func(_ *testing.T, r *rig) {
		b := r.nodes[1]
		r.awaitEveryKind()
		b.SetLink(r.now(), right, l2mesh.Link{Addr: linkAddress(nodeB, right), MTU: 1000})
		r.run(10 * time.Millisecond)
		r.wantDaemon(relayed(datagram(1000)))
		r.wantDaemon(sent(datagram(1000)))

		b.RemoveLink(r.now(), right)
		r.run(10 * time.Millisecond)
		r.wantDaemon(relayed(datagram(60)))
		r.wantDaemon(sent(datagram(60)))

		b.RemoveLink(r.now(), left)
		r.run(10 * time.Millisecond)
		r.wantDaemon(delivered(datagram(60)))
	})
}

func TestTheNodeLearnsFromFramesInTheKernelAndOnlyFromThose(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, false)
	toHost, fromHost := sighting{atTAP, ethernet(hostOfB, nodeB, datagram(60))}, ethernet(nodeA, hostOfB, datagram(60))
	finalOfHost := func(wanted frame.MAC) {
		t.Helper()
		labtest.Eventually(t, func() error {
			r.path.Sync(r.now())
			r.run(100 * time.Millisecond)
			final, _ := r.nodes[0].Forwarder().Outbound(r.now(), nodeA, hostOfB)
			return expect(final == wanted, fmt.Sprintf("the host at %v, got %v", wanted, final))
		})
	}
	r.awaitEveryKind()
	r.pass(sighting{atTAP, fromHost}) // The Forwarder never gets it.
	finalOfHost(nodeB)

	// The host moves to D and sends one frame. Its old flow must not bring it back.
	r.nodes[3].Forwarder().FromTAP(r.now(), append(make([]byte, l2mesh.Headroom), fromHost...), &recorder{})
	for range 20 {
		finalOfHost(nodeD)
	}
	r.awaitKernel(toHost)
}

func TestTrafficKeepsTheNextHopProbed(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, false)
	r.path.Sync(r.now())
	before := r.wakes.Load()
	r.pass(relayed(datagram(60)))
	labtest.Eventually(t, func() error { return expect(r.wakes.Load() > before, "the first frame to wake the node") })
	// It then probes for a second after the last frame that it has heard of.
	for range 3 {
		r.run(2 * time.Second)
		before = r.wakes.Load()
		labtest.Eventually(t, func() error {
			r.path.Sync(r.now())
			r.pass(relayed(datagram(60)))
			return expect(r.wakes.Load() > before, "the node to hear of traffic")
		})
	}
}

func TestForwardingStopsWithoutSync(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, false)
	r.awaitEveryKind()
	for _, s := range everyKind {
		labtest.Eventually(t, func() error {
			_, forwarded := r.pass(s)
			return expect(!forwarded, "the watchdog to expire")
		})
	}
	r.awaitEveryKind()
}

func TestFlowsAreBoundedAndDroppedWhenIdle(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, false)
	r.path.mu.Lock()
	for i := range flowLimit + 10 {
		labtest.Must(t, r.path.flows.note(r.now(), addresses{To: frame.MAC{2, 9, byte(i >> 8), byte(i)}, From: nodeB}, frame.MAC{}))
	}
	if got := len(r.path.flows.usedAt); got != flowLimit {
		t.Errorf("%d flows, want %d", got, flowLimit)
	}
	r.path.mu.Unlock()
	r.wantDaemon(sent(datagram(60)))
	r.ahead.Add(int64(idleLife))
	r.awaitEveryKind()
}

func TestInterfacesAreFollowedWhenTheyAreMadeAgain(t *testing.T) {
	bothHooks(t, nil, func(_ *testing.T, r *rig) {
		r.awaitEveryKind()
		out, _ := helperNames("mesh0")
		for _, name := range []string{"left", "right", "mesh0", out} {
			r.host.IP("link delete %s", name)
		}
		r.look()
		r.exits = nil
		r.addLink(left)
		r.addLink(right)
		r.addTAP()
		r.look()
		r.awaitEveryKind()
	})
}

func TestPathsShareALink(t *testing.T) {
	bothHooks(t, nil, func(t *testing.T, r *rig) {
		first, config := r.path, r.config
		config.TAP = "mesh1"
		r.path = r.open(config) // The first's watchdog has expired, and so must pass everything on.
		r.awaitKernel(relayed(datagram(60)))
		r.host.Inside(func() { labtest.Must(t, first.Close()) })
		r.awaitKernel(relayed(datagram(60)))
		r.host.Inside(func() { labtest.Must(t, r.path.Close()) })
		r.wantNoTraces()
	})
}

func TestSweepRemovesWhatACrashLeftAndNothingElse(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, true)
	r.awaitEveryKind()
	r.host.Inside(func() { labtest.Must(t, Sweep("mesh1")) })
	r.awaitEveryKind()
	r.host.Inside(func() { labtest.Must(t, Sweep("mesh0")) })
	r.wantNoTraces()
	for _, s := range everyKind[:2] {
		r.wantDaemon(s)
	}
}

func TestAnAdministratorsQueueingDisciplineStays(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, true)
	r.host.Inside(func() { labtest.Must(t, r.path.Close()) })
	link, err := r.host.Interface("left").Link()
	labtest.Must(t, err)
	labtest.Must(t, r.host.Netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_CLSACT}}))
	r.path = r.open(r.config)
	r.awaitEveryKind()
	r.host.Inside(func() {
		labtest.Must(t, r.path.Close())
		if filters, err := filtersOf(link.Attrs().Index); err != nil || len(filters) > 0 || !hasClsact(link.Attrs().Index) {
			t.Errorf("want an empty clsact, got the filters %v, %v", filters, err)
		}
	})
}

func (r *rig) wantNoTraces() {
	r.t.Helper()
	if links := r.host.IP("-oneline link"); strings.Contains(links, "l2m") {
		r.t.Errorf("a helper is left:\n%s", links)
	}
	qdiscs, err := r.host.Netlink.QdiscList(nil)
	if err != nil || slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "clsact" }) {
		r.t.Errorf("queueing disciplines: %v, %v", qdiscs, err)
	}
}

// Another host's large segments cross the helper twice. Its single ones would overtake them in one crossing.
func TestForwardedTCPAlwaysTakesTheLongWayThroughTheHelper(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil, false)
	segment := sent(plainPayloads["TCP"])
	r.awaitKernel(segment)
	for ingress, wantedGrowth := range map[uint32]int{0: frame.EthernetHeaderLen + frame.UnicastHeaderLen, 1: 0} {
		const redirect = 7
		context := struct {
			_       [9]uint32 // struct __sk_buff, up to ingress_ifindex
			Ingress uint32
		}{Ingress: ingress}
		run := ebpf.RunOptions{Data: segment.bytes, DataOut: make([]byte, 2048), Context: context}
		r.path.Sync(r.now())
		verdict, err := r.path.objects.FromTAP.Run(&run)
		if growth := len(run.DataOut) - len(segment.bytes); err != nil || verdict != redirect || growth != wantedGrowth {
			t.Errorf("from interface %d: verdict %d, error %v, and %d bytes more; want %d", ingress, verdict, err, growth, wantedGrowth)
		}
	}
}
