// Package testenv decides what becomes of a test that this machine cannot run.
// Such a test always says why, and CI never passes by skipping what could have
// been installed or allowed.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Tool returns the path of an outside program. It also looks in the sbin
// directories, which Debian leaves out of an ordinary user's PATH. A missing
// program makes the test [Unavailable].
func Tool(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name), filepath.Join("/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Unavailable(t, "%s is not installed; `make test` installs it", name)
	return ""
}

// Unavailable ends a test that lacks a tool or a privilege. It skips with the
// reason, or fails when the environment has CI=true.
func Unavailable(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	} else {
		t.Skipf(format, args...)
	}
}

// KernelLacks skips a test that needs a feature which the running kernel was
// built without. It skips in CI too, since no installation can mend that.
func KernelLacks(t testing.TB, feature string) {
	t.Helper()
	t.Skipf("this kernel lacks %s", feature)
}
