package lab_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func TestFaultsOnACable(t *testing.T) {
	t.Parallel()
	_, c := cable(t)
	testFaults(t, c.A, c.B, func(f lab.Fault) error { return c.Impair(c.A, f) })
}

func TestFaultsOnAMedium(t *testing.T) {
	t.Parallel()
	medium, s := stations(t, 2)
	must(t, medium.Connect(s[0], s[1]))
	testFaults(t, s[0], s[1], func(f lab.Fault) error { return medium.Impair(s[0], s[1], f) })
}

func testFaults(t *testing.T, a, b lab.Interface, impair func(lab.Fault) error) {
	// The slack for random loss is six standard deviations.
	const sent, slack = 400, 60
	for _, c := range []struct {
		name               string
		fault              lab.Fault
		unicast, broadcast int
	}{
		{"cut", lab.Cut, 0, 0},
		{"lossy", lab.Fault{LossPercent: 40}, 240, 240},
		{"unicast only", lab.Fault{LossPercent: 75, UnicastOnly: true}, 100, sent},
		{"mended", lab.Fault{}, sent, sent},
	} {
		atA, atB := labtest.Watch(t, a, lab.Received), labtest.Watch(t, b, lab.Received)
		check := func(heard *lab.Capture, from lab.Interface, frame []byte, want int) {
			for range 4 { // in batches that fit the smallest socket buffer
				must(t, from.Send(slices.Repeat([][]byte{frame}, sent/4)...))
				heard.Frames()
			}
			least, most := want-slack, want+slack
			if want == 0 || want == sent {
				least, most = want, want
			}
			labtest.Eventually(t, func() error {
				if got := count(heard, frame); got < least || got > most {
					return fmt.Errorf("%s: %d of %d frames from %v to %x arrived, want %d", c.name, got, sent, from, frame[:6], want)
				}
				return nil
			})
		}
		must(t, impair(c.fault))
		check(atB, a, note(stranger, c.name), c.unicast)
		check(atB, a, broadcast(c.name), c.broadcast)
		check(atA, b, broadcast(c.name), sent)
	}
}
