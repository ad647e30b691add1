package v1test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func TestThePinnedFilesAreThoseOfVersion1(t *testing.T) {
	dir := filepath.Join(Source(t), "testdata", "v1")
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		pinned, err := os.ReadFile(filepath.Join(dir, file.Name()))
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(Read(t, file.Name()), pinned) {
			t.Errorf("testdata/v1/%s has changed; restore it with `git checkout %s -- testdata/v1`", file.Name(), Commit)
		}
	}
}

// verdict records how a test would have ended.
type verdict struct {
	testing.TB
	text string
}

func (v *verdict) Fatalf(format string, args ...any) {
	v.text = "fail: " + fmt.Sprintf(format, args...)
}
func (v *verdict) Skipf(format string, args ...any) { v.text = "skip: " + fmt.Sprintf(format, args...) }

func TestOnlyMissingHistorySkipsInCI(t *testing.T) {
	testenv.Tool(t, "git")
	t.Setenv("CI", "true")
	for _, name := range []string{"GIT_DIR", "GIT_WORK_TREE"} { // A git hook has them, and they would lead to the real history.
		t.Setenv(name, "")
		os.Unsetenv(name)
	}
	dir := t.TempDir()
	t.Setenv("GIT_CEILING_DIRECTORIES", filepath.Dir(dir))
	t.Chdir(dir)
	expect := func(checkout, want string) {
		t.Helper()
		v := &verdict{TB: t}
		if Source(v); !strings.HasPrefix(v.text, want) {
			t.Errorf("%s: got %q, want %q", checkout, v.text, want)
		}
	}
	expect("no repository", "skip: this checkout lacks version 1")
	if _, err := git(dir, "init"); err != nil {
		t.Fatal(err)
	}
	expect("no such commit", "skip: this checkout lacks version 1")
	t.Setenv("PATH", dir)
	expect("no git", "fail: version 1's source comes from git")
}
