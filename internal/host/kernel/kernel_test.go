package kernel

import (
	"errors"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func TestOnlyAnInterruptedDumpIsRepeated(t *testing.T) {
	for _, c := range []struct {
		interruptions, dumps int
		then, want           error
	}{
		{0, 1, nil, nil},
		{2, 3, nil, nil},
		{1, 2, unix.EPERM, unix.EPERM},
		{maxDumps, maxDumps, nil, netlink.ErrDumpInterrupted},
	} {
		dumps := 0
		last, err := Whole(func() (int, error) {
			if dumps++; dumps <= c.interruptions {
				return dumps, netlink.ErrDumpInterrupted
			}
			return dumps, c.then
		})
		if last != c.dumps || !errors.Is(err, c.want) {
			t.Errorf("%+v: got dump %d and %v", c, last, err)
		}
	}
}
