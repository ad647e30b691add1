package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestASignalEndsACommandThatIsBlocked(t *testing.T) {
	t.Parallel()
	for line, signal := range map[string]syscall.Signal{"capture -w -": syscall.SIGINT, "manual": syscall.SIGTERM} {
		t.Run(line, func(t *testing.T) {
			nodes := newWorld(t).row(2)
			stalled, end, err := os.Pipe()
			must(t, err)
			defer stalled.Close()
			_, err = unix.FcntlInt(end.Fd(), unix.F_SETPIPE_SZ, os.Getpagesize())
			must(t, err)
			cmd := l2mesh(strings.Fields(line)...)
			cmd.Stdout = end
			p, err := nodes[0].ns.Start(cmd)
			must(t, errors.Join(err, end.Close()))
			eventually(t, func() error {
				before, err := unix.IoctlGetInt(int(stalled.Fd()), unix.TIOCINQ)
				nodes[0].ask("ping", "-c", "1", "-W", "30", "-s", "1400", "B")
				after, _ := unix.IoctlGetInt(int(stalled.Fd()), unix.TIOCINQ)
				return errors.Join(err, want(before > os.Getpagesize()/2 && after == before, "a full pipe"))
			})
			must(t, p.Signal(signal))
			eventually(t, func() error { return want(p.Ended(), "%v to exit", p) })
		})
	}
}

func TestASignalEndsANodeThatWaitsForItsConfiguration(t *testing.T) {
	a, path := newWorld(t).machine("A"), filepath.Join(t.TempDir(), "pipe")
	must(t, unix.Mkfifo(path, 0o600))
	p, err := a.ns.Start(l2mesh("up", "--config", path))
	must(t, err)
	eventually(t, func() error { // This fails until there is a reader.
		writer, err := os.OpenFile(path, os.O_WRONLY|unix.O_NONBLOCK, 0)
		if err == nil {
			t.Cleanup(func() { writer.Close() })
		}
		return err
	})
	must(t, p.Signal(syscall.SIGTERM))
	eventually(t, func() error { return want(p.Ended(), "%v to exit", p) })
}
