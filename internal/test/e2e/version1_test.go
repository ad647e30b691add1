package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/v1test"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// version1Variable hands the binary of version 1 to the tests, which may run in another process than its build.
const version1Variable = "L2MESH_TEST_VERSION1_BINARY"

// errVersion1 is why that binary could not be built.
var errVersion1 error

// buildVersion1 leaves out -trimpath and cgo, so that it shares the compiled libraries with the tests of `make test`.
func buildVersion1(dir string) error {
	source, path := filepath.Join(dir, "source"), filepath.Join(dir, "l2mesh-v1")
	if err := v1test.Extract(source); err != nil {
		return err
	}
	build := exec.Command("go", "build", "-race=false", "-buildvcs=false", "-ldflags=-s -X main.release="+v1test.Commit, "-o", path, "./cmd/l2mesh")
	build.Dir, build.Env = source, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build version 1: %w\n%s", err, out)
	}
	return os.Setenv(version1Variable, path)
}

// needVersion1 ends the test unless machines can be old.
func needVersion1(t testing.TB) {
	t.Helper()
	v1test.Require(t, errVersion1)
	if os.Getenv(version1Variable) == "" {
		t.Fatalf("version 1 is built only for %s; make this one of its scenarios", mixedTest)
	}
}

// checkVersion makes sure that the daemon is of the version which the test means.
func (m *machine) checkVersion() {
	m.t.Helper()
	if got := current(m, control.Client.Status).Version; m.old != (got == v1test.Commit) {
		m.t.Fatalf("%s runs version %q; want version 1: %t", m.name, got, m.old)
	}
}

// knownToVersion1 leaves out the flags that version 1 lacks, with their values.
func knownToVersion1(t testing.TB, words []string) (known []string) {
	t.Helper()
	commands, keep := v1test.Lines(t, "commands.txt"), true
	for _, word := range words {
		if name, _, _ := strings.Cut(word, "="); strings.HasPrefix(name, "--") {
			keep = slices.Contains(commands, "l2mesh up "+name)
		}
		if keep {
			known = append(known, word)
		}
	}
	return known
}

func TestOldDaemonsGetOnlyTheFlagsThatTheyHave(t *testing.T) {
	t.Setenv(flagsVariable, "--later a --mesh camp --later=b --datapath=user --later")
	m := &machine{t: t, name: "A", links: []string{"eth0"}, flags: []string{"--later", "c"}, open: true, old: true}
	if got, want := strings.Join(m.upArgs("--gateway", "eth1"), " "), "up --name A --mesh camp --datapath=user --gateway eth1 eth0"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
