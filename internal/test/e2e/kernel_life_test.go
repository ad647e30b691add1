package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func TestTheKernelStopsForwardingForADaemonThatHangs(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B", "C")
	a, b, c := line[0], line[1], line[2]
	a.awaitKernelPing(c)
	var ping []byte
	for _, f := range w.sentSince(time.Time{}) {
		if f.Interface.Namespace == a.ns && f.parsed.Type() == frame.TypeUnicast {
			ping = f.Data
		}
	}
	relays := func() bool {
		start := time.Now()
		must(t, a.ns.Interface("to-B").Send(ping))
		return slices.ContainsFunc(w.sentSince(start), func(f meshFrame) bool { return f.Interface.Namespace == b.ns && f.carried() != nil })
	}
	eventually(t, func() error { return want(relays(), "B to relay a ping again") })
	must(t, b.daemon.Signal(syscall.SIGSTOP))
	t.Cleanup(func() { must(t, b.daemon.Signal(syscall.SIGCONT)) })
	a.awaitRoutes(a)
	eventually(t, func() error { return want(!relays(), "silence from B") })
	must(t, b.daemon.Signal(syscall.SIGCONT))
	a.awaitKernelPing(c)
}

func TestTheKernelPathFollowsInterfacesAndLeavesNothingBehind(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B")
	a, b := line[0], line[1]
	traces := func() (found []string) {
		for line := range strings.Lines(a.run("ip -oneline link") + a.run("tc qdisc")) {
			if strings.Contains(line, "l2m") || strings.Contains(line, "clsact") {
				found = append(found, line)
			}
		}
		return found
	}
	a.awaitKernelPing(b)
	helper, _, _ := strings.Cut(strings.Fields(traces()[0])[1], "@")
	if addresses := a.run("ip -oneline address show dev %s", helper); addresses != "" {
		t.Errorf("the helper has addresses: %s", addresses)
	}
	for _, name := range []string{helper, a.tap.Name} {
		a.run("ip link delete %s", name)
		a.awaitKernelPing(b)
	}

	a.stop()
	if left := traces(); left != nil {
		t.Errorf("left after a stop: %q", left)
	}
	a.up("--datapath", "kernel")
	a.awaitKernelPing(b)
	a.kill()
	a.up("--datapath", "user")
	a.reach(b.ipv4())
	if left := traces(); left != nil {
		t.Errorf("left after a crash and a start: %q", left)
	}
}

func TestTcpdumpOnTheTAPSeesBothDirections(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B")
	a, b := line[0], line[1]
	a.awaitKernelPing(b)
	sent, received := labtest.Watch(t, a.tap, lab.Sent), labtest.Watch(t, a.tap, lab.Received)
	a.run("ip link set %s promisc on", a.tap.Name)
	isPing := func(f lab.Frame) bool {
		return f.Data[12] == 8 && f.Data[13] == 0 && f.Data[23] == syscall.IPPROTO_ICMP
	}
	eventually(t, func() error {
		a.reach(b.ipv4())
		return want(slices.ContainsFunc(sent.Frames(), isPing) && slices.ContainsFunc(received.Frames(), isPing), "pings both ways")
	})
	a.run("ip link set %s promisc off", a.tap.Name)
	a.awaitKernelPing(b)
}

func TestWithoutThePrivilegeAutoFallsBackAndKernelFails(t *testing.T) {
	skipUnderDSR(t, "the kernel path")
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	w.link(a, b)
	up := func(datapath string) *exec.Cmd { return a.upWithCapabilities("-bpf,-sys_admin", datapath) }
	if _, err := a.ns.Output(up("kernel")); err == nil || !containsAll(err.Error(), "exit status 1", "CAP_BPF", "--datapath auto") {
		t.Errorf("--datapath kernel ended with: %v", err)
	}

	var err error
	a.daemon, err = a.ns.Start(up("auto"))
	must(t, err)
	b.up()
	a.reach(b.ipv4())
	if s := current(a, control.Client.Status); s.Datapath != "user" || !strings.Contains(s.DatapathReason, "CAP_BPF") {
		t.Errorf("the datapath is %q, for the reason %q", s.Datapath, s.DatapathReason)
	}
	if out, err := a.ns.Output(l2mesh("status")); err != nil || !strings.Contains(string(out), "CAP_BPF") {
		t.Errorf("status does not say why: %v\n%s", err, out)
	}
}

func TestTheKernelPathNeedsOnlyCapBPFMoreOrSaysThatItNeedsCapPerfmon(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B")
	a, b := line[0], line[1]
	a.stop()
	for _, capabilities := range []string{"+bpf", "+bpf,+perfmon"} {
		var err error
		a.daemon, err = a.ns.Start(a.upWithCapabilities("-all,+net_admin,+net_raw,"+capabilities, "auto"))
		must(t, err)
		if a.mac(); !strings.Contains(current(a, control.Client.Status).DatapathReason, "CAP_PERFMON") {
			break
		}
		a.stop()
	}
	a.awaitKernelPing(b)
}

func TestWhatADaemonThatHangsLeavesUnreadIsCounted(t *testing.T) {
	w := newWorld(t)
	nodes := w.row(2, "--datapath", "user")
	a, b := nodes[0], nodes[1]
	a.reach(b.ipv4())
	a.run("ip link set %s txqueuelen 1", a.tap.Name)
	own := a.mac()
	must(t, a.daemon.Signal(syscall.SIGSTOP))
	t.Cleanup(func() { must(t, a.daemon.Signal(syscall.SIGCONT)) })
	eventually(t, func() error {
		_ = a.tap.Send(slices.Concat(own[:], own[:], make([]byte, 48))) // a full queue may refuse it
		link, err := a.tap.Link()
		must(t, err)
		return want(link.Attrs().Statistics.TxDropped > 0, "the TAP to drop a frame")
	})
	must(t, a.daemon.Signal(syscall.SIGCONT))
	await(a, control.Client.Status, func(s status) error { return want(s.Drops["tap_queue_full"] > 0, "a count, got %v", s.Drops) })
}
