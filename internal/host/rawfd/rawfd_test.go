package rawfd

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func pipe(t *testing.T) (*FD, *os.File) {
	var ends [2]int
	labtest.Must(t, unix.Pipe2(ends[:], unix.O_NONBLOCK|unix.O_CLOEXEC))
	d, err := New(ends[0])
	labtest.Must(t, err)
	w := os.NewFile(uintptr(ends[1]), "pipe")
	t.Cleanup(func() { d.Close(); w.Close() })
	return d, w
}

// waitLong starts to read a byte, and returns when the reader has left its system call for the runtime's poller.
// Like every reader it waits again if there was nothing to read, since the poller may report one arrival twice.
func waitLong(t *testing.T, d *FD) <-chan error {
	ended := make(chan error, 1)
	go func() {
		ended <- d.Use(func(fd int) (err error) {
			for err = unix.EAGAIN; errors.Is(err, unix.EAGAIN); {
				if err = d.Wait(); err == nil {
					_, err = Read(fd, make([]byte, 1))
				}
			}
			return err
		})
	}()
	labtest.Eventually(t, func() error {
		stacks := make([]byte, 1<<16)
		if !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "[IO wait]") {
			return errors.New("the wait holds its thread")
		}
		return nil
	})
	return ended
}

func TestALongWaitGivesUpItsThreadAndEndsWithDataOrClose(t *testing.T) {
	d, w := pipe(t)
	for range 3 {
		ended := waitLong(t, d)
		_, err := w.WriteString("x")
		labtest.Must(t, errors.Join(err, <-ended))
	}
	ended := waitLong(t, d)
	labtest.Must(t, d.Close())
	if err, again := <-ended, d.Close(); err == nil || again == nil {
		t.Errorf("the wait ended with %v, and a second Close with %v", err, again)
	}
}

func TestCloseWaitsForAUseAndRefusesOneInsideIt(t *testing.T) {
	d, _ := pipe(t)
	closed := make(chan error)
	labtest.Must(t, d.Use(func(fd int) error {
		go func() { closed <- d.Close() }()
		for d.Use(func(int) error { return nil }) == nil {
			runtime.Gosched()
		}
		_, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
		return err
	}))
	labtest.Must(t, <-closed)
}
