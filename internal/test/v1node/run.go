// Package v1node lets tests simulate the real node of version 1, whose source comes from git.
//
// As committed, adapter.go imports today's packages twice, so that it compiles and is linted. Run
// builds the calling test again with an overlay, in which the second imports lead to version 1.
package v1node

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/sim"
)

// rerunVariable is set in the second process, which must not start a third.
const rerunVariable = "L2MESH_TEST_RERUN"

// Run calls test with version 1. To do so it runs t again in another process, with the same flags,
// which takes some seconds: so call it first in a test, and put the subtests inside.
func Run(t *testing.T, test func(old sim.Release)) {
	t.Helper()
	if linked() {
		test(start)
		return
	}
	if os.Getenv(rerunVariable) != "" {
		t.Fatal("the overlay has missed version 1's imports in adapter.go; start their names with old")
	}
	args := []string{"test", "-overlay", writeOverlay(t), "-vet=off", "-count=1", "-run", pattern(t), "-timeout", flag.Lookup("test.timeout").Value.String()}
	if testing.Verbose() {
		args = append(args, "-v")
	}
	args = append(args, "-args")
	flag.Visit(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") {
			args = append(args, "-"+f.Name+"="+f.Value.String())
		}
	})
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Env = append(os.Environ(), rerunVariable+"=1")
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	if err := cmd.Run(); err != nil {
		t.Fatalf("with version 1: %v", err)
	}
}

// pattern selects t, and those of its subtests that -run does.
func pattern(t *testing.T) string {
	levels := strings.Split(t.Name(), "/")
	for i, name := range levels {
		levels[i] = "^" + regexp.QuoteMeta(name) + "$"
	}
	asked := strings.Split(flag.Lookup("test.run").Value.String(), "/")
	return strings.Join(append(levels, asked[min(len(levels), len(asked)):]...), "/")
}
