package v1test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// Commit is version 1.
const Commit = "884ad7e280343335f51f0956355b6036a546a528"

var errNoHistory = errors.New("this checkout lacks version 1, commit " + Commit +
	"; run `git fetch --unshallow` or use a full clone, and then `go clean -testcache`")

// Source returns a directory with the source of version 1, which the test may change, and which
// goes when the test ends. A test that cannot have it ends as in [Require].
func Source(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	Require(t, Extract(dir))
	return dir
}

// Extract is [Source] for a TestMain. It fills dir from the repository around the working directory.
func Extract(dir string) error {
	top, err := git(".", "rev-parse", "--show-toplevel")
	if err == nil {
		_, err = git(".", "cat-file", "-t", Commit)
	}
	if errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("version 1's source comes from git, which `make test` installs: %w", err)
	} else if err != nil {
		return fmt.Errorf("%w (%w)", errNoHistory, err)
	}
	// In a subdirectory, git would archive only that.
	archive, err := git(strings.TrimSpace(string(top)), "archive", "--format=zip", "-0", Commit)
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

// Require ends the test if there is an error from [Extract], or from what was done with the source.
// Missing history skips it even in CI, since no installation can mend that.
func Require(t testing.TB, err error) {
	t.Helper()
	switch {
	case errors.Is(err, errNoHistory):
		t.Skipf("%v", err)
	case errors.Is(err, exec.ErrNotFound):
		testenv.Unavailable(t, "%v", err)
	case err != nil:
		t.Fatalf("%v", err)
	}
}

func git(dir string, args ...string) ([]byte, error) {
	cmd := exec.Command("git", args...)
	cmd.Dir = dir
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("git %s: %w: %s", args[0], err, bytes.TrimSpace(exit.Stderr))
	}
	return out, err
}
