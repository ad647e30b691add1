package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// buildForRouters returns the path of the router build.
func buildForRouters(t testing.TB) string {
	t.Helper()
	binary() // for its care of the test cache
	path := filepath.Join(t.TempDir(), "l2mesh")
	build := exec.Command("go", "build", "-tags=small", "-race=false", "-buildvcs=false", "-ldflags=-s -w", "-o", path, moduleRoot+"/cmd/l2mesh")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build for routers: %v\n%s", err, out)
	}
	return path
}

// withMemory returns a launcher under which a program sees a machine of the given size.
func withMemory(t testing.TB, mebibytes int, program string) []string {
	t.Helper()
	info := writeFile(t, t.TempDir(), "meminfo", "MemTotal: %d kB\n", mebibytes<<10)
	return []string{testenv.Tool(t, "unshare"), "--mount", "--propagation=private", "sh", "-ec", `mount --bind "$0" /proc/meminfo; exec "$@"`, info, program}
}

func TestTheRouterBuildMeshesWithTheFullOneAndSaysWhatItLacks(t *testing.T) {
	w := newWorld(t)
	nodes := w.stations(3)
	w.inRange(nodes...)
	a, router, c := nodes[0], nodes[1], nodes[2]
	program := buildForRouters(t)
	image, err := os.ReadFile(program)
	must(t, err)
	for _, function := range []string{"net/http.(", "text/template.(*state)"} {
		if bytes.Contains(image, []byte(function)) {
			t.Errorf("the router build links %s...; see docs/contributing.md", function)
		}
	}
	router.launcher = []string{program}
	w.form(nodes)
	a.reach(router.ipv4(), c.ipv4())
	for _, line := range []string{"routes", "topology --format dot", "ping -c 1 C"} {
		if out, err := router.ns.Output(router.l2mesh(strings.Fields(line)...)); err != nil || !strings.Contains(string(out), c.name) {
			t.Errorf("%s: got %v and %s", line, err, out)
		}
	}
	file := writeFile(t, t.TempDir(), "l2mesh.toml", "http = 8080\n")
	for line, lacking := range map[string]string{
		"sim --topology ring:5": "no sim", "demo": "no demo", "wireshark install": "no wireshark", "topology --format svg": "no SVG",
		"up --http 8080 eth0": "no status page", "up eth0 --config " + file: "line 1",
	} {
		if out, err := router.l2mesh(strings.Fields(line)...).CombinedOutput(); err == nil || !containsAll(string(out), lacking, "use the full build") {
			t.Errorf("%s: got %v and %s", line, err, out)
		}
	}
}

func TestAMachineWithLittleMemoryHasSmallerTables(t *testing.T) {
	needsProactive(t, "DSDV's records and numbers")
	launcher := withMemory(t, 27, binary()) // Its file must outlast the world.
	w, size := newOpenWorld(t), smallStress
	w.launcher, size.halvings = launcher, 4
	s := w.stress(size)
	s.meet(2)
	s.offerOrigins()
	s.offerNodes()
	eventually(t, func() error {
		s.offerRoutes(s.sender, s.past(s.fit(nodeLimit))) // The warning lapses when nothing is dropped.
		warnings := fmt.Sprint(current(s.b, control.Client.Status).Warnings)
		return want(strings.Contains(warnings, "at most 625 nodes"), "a warning of the smaller limit, got %s", warnings)
	})
	s.pings.awaitMore()
}
