// Package labtest ties a lab to a test.
package labtest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// Patience is how long a test waits for a condition. It is far more than any
// should take, so that a loaded machine fails no test.
const Patience = 60 * time.Second

// errUnusable is why no lab can be built, if so.
var errUnusable = errors.New("the package's TestMain must call labtest.Run")

// Run runs a package's tests from its TestMain, in a user namespace if they are
// not run by root, and returns the exit status.
func Run(m *testing.M) int {
	errUnusable = nil
	if !lab.Privileged() {
		var status int
		if status, errUnusable = lab.Rerun(context.Background()); errUnusable == nil {
			return status
		}
	}
	// Tests in a lab mostly wait. The command line can still override this.
	if err := flag.Set("test.parallel", strconv.Itoa(8*runtime.GOMAXPROCS(0))); err != nil {
		panic(err)
	}
	flag.Parse() // m.Run would not, if TestMain has.
	return m.Run()
}

// New returns a lab that is closed when the test ends. A test that fails leaves
// the logs of its processes and a capture of its links in a temporary directory,
// and prints the path. Benchmarks have no capture.
func New(t testing.TB) *lab.Lab {
	t.Helper()
	if errUnusable != nil {
		testenv.Unavailable(t, "%v", errUnusable)
	}
	l := &lab.Lab{}
	if _, test := t.(*testing.T); test {
		l.Capture = &lab.Capture{}
	}
	t.Cleanup(func() {
		l.Close()
		if t.Failed() {
			dir, err := os.MkdirTemp("", "l2mesh-"+strings.ReplaceAll(t.Name(), "/", "-")+"-")
			Must(t, err)
			Must(t, saveEvidence(l, dir))
			t.Logf("logs and capture: %s", dir)
		}
	})
	return l
}

func saveEvidence(l *lab.Lab, dir string) error {
	for n, p := range l.Processes() {
		path := filepath.Join(dir, fmt.Sprintf("%02d-%s.log", n, p.Name))
		if err := os.WriteFile(path, fmt.Appendf(nil, "# %v\n%s", p, p.Log()), 0o644); err != nil {
			return err
		}
	}
	if l.Capture == nil {
		return nil
	}
	file, err := os.Create(filepath.Join(dir, "links.pcapng"))
	if err != nil {
		return err
	}
	return errors.Join(l.Capture.Save(file), file.Close())
}

// Watch captures the frames that pass an interface from now until the test ends.
func Watch(t testing.TB, i lab.Interface, d lab.Direction) *lab.Capture {
	t.Helper()
	capture := &lab.Capture{}
	Must(t, capture.Watch(i, d))
	t.Cleanup(capture.Close)
	return capture
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually calls check until it returns nil, and ends the test with its last
// error if that takes longer than [Patience]. The pauses between calls grow from
// 1 ms to a twentieth of the time waited, so the wait measures that time well.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	EventuallyWithin(t, Patience, check)
}

// EventuallyWithin is like [Eventually], for another program that is known to be slow.
func EventuallyWithin(t testing.TB, patience time.Duration, check func() error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(time.Millisecond + time.Since(start)/20) {
		err := check()
		if err == nil {
			return
		}
		if time.Since(start) > patience {
			t.Fatalf("still after %v: %v", patience, err)
		}
	}
}
