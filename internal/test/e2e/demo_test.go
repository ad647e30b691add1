package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func TestTheDemoCrossesTheMeshBeforeAndAfterTheMove(t *testing.T) {
	m := newWorld(t).machine("host")
	capture := filepath.Join(t.TempDir(), "demo.pcapng")
	before := m.run("ip address show")
	out, err := m.ns.Output(l2mesh("demo", "--capture", capture))
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if story := `(?s)MH1 > MH2 > MH4 > MH6 > MH5\s+reply from.*MH4\$ l2mesh routes.*` +
		`MH1 > MH7 > MH6 > MH5\s+reply from.*MH4\$ l2mesh routes.*default,base-station.*` +
		`MH3 > MH2 > MH4 > MH6 > MH7 > MH8\s+reply from 10\.242\.0\.1 `; !regexp.MustCompile(story).Match(out) {
		t.Errorf("the output does not match %s:\n%s", story, out)
	}
	senders := tshark(t, capture, `eth.type == 0x88b5 && frame.interface_name contains "radio0"`, "frame.interface_name")
	slices.Sort(senders)
	if senders = slices.Compact(senders); len(senders) != 8 {
		t.Errorf("the capture has mesh frames from %v, want eight nodes", senders)
	}
	if after := m.run("ip address show"); after != before {
		t.Errorf("the demo changed its host:\n%s", after)
	}
}

// inUserNamespace returns a command that unshare runs in a new user namespace.
func (m *machine) inUserNamespace(args ...string) *exec.Cmd {
	m.t.Helper()
	if _, err := m.try("unshare --map-root-user --net true"); err != nil {
		testenv.Unavailable(m.t, "user namespaces are not allowed: %v", err)
	}
	return command(m.tool("unshare"), append([]string{"--user"}, args...)...)
}

func TestTheDemoRunsForAnOrdinaryUser(t *testing.T) {
	m := newWorld(t).machine("host")
	out, err := m.ns.Output(m.inUserNamespace("--map-user=1000", "--map-group=1000", binary(), "demo"))
	if err != nil || !bytes.Contains(out, []byte("Traffic crossed")) {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestTheDemoSaysWhatTheMachineLacks(t *testing.T) {
	m := newWorld(t).machine("host")
	for script, words := range map[string][]string{
		`mount -t tmpfs none /dev/net && exec "$0" demo`:                                           {"/dev/net/tun", "modprobe tun"},
		`echo 0 >/proc/sys/user/max_user_namespaces && exec setpriv --bounding-set=-all "$0" demo`: {"user namespaces", "sudo"},
	} {
		m.fails(m.inUserNamespace("--map-root-user", "--mount", "--net", "sh", "-c", script, binary()), words...)
	}
}

func TestAnInterruptedDemoLeavesNoProcess(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			m := newWorld(t).machine("host")
			demo, err := m.ns.Start(l2mesh("demo"))
			must(t, err)
			eventually(t, func() error { return want(bytes.Contains(demo.Log(), []byte("\n2. ")), "a mesh, got %s", demo.Log()) })
			daemons := children(t, demo)
			if len(daemons) < 8 {
				t.Fatalf("the demo has the children %v, want eight daemons", daemons)
			}
			must(t, demo.Signal(signal))
			if demo.Wait() == nil {
				t.Error("the interrupted demo exited with 0")
			}
			for _, dir := range daemons {
				eventually(t, func() error {
					_, err := os.Readlink(dir + "/exe") // A zombie has none.
					return want(err != nil, "%s to end", dir)
				})
			}
		})
	}
}

// children returns the directories in /proc of the children of a process.
func children(t *testing.T, parent *lab.Process) []string {
	t.Helper()
	dirs, err := filepath.Glob("/proc/[0-9]*")
	must(t, err)
	return slices.DeleteFunc(dirs, func(dir string) bool {
		status, _ := os.ReadFile(dir + "/status") // The process may have ended.
		return !bytes.Contains(status, fmt.Appendf(nil, "\nPPid:\t%d\n", parent.PID()))
	})
}

func TestTheDemoRefusesACaptureThatItCannotWrite(t *testing.T) {
	m := newWorld(t).machine("host")
	m.fails(l2mesh("demo", "--capture", filepath.Join(t.TempDir(), "absent", "demo.pcapng")), "absent", "--capture")
}
