package lab_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func TestAFrameReachesExactlyTheStationsInRange(t *testing.T) {
	t.Parallel()
	const side = 7
	medium, grid := stations(t, side*side)
	inRange := func(a, b int) bool {
		dx, dy := a%side-b%side, a/side-b/side
		return dx*dx+dy*dy == 1
	}
	var heard []*lab.Capture
	for a := range grid {
		heard = append(heard, labtest.Watch(t, grid[a], lab.Received))
		for b := range a {
			if inRange(a, b) {
				must(t, medium.Connect(grid[a], grid[b]))
			}
		}
	}
	frames := func(sender int) [][]byte {
		return [][]byte{broadcast(fmt.Sprint(sender)), note(stranger, fmt.Sprint(sender))}
	}
	for a := range grid {
		must(t, grid[a].Send(frames(a)...))
	}
	for a := range grid {
		for b := range grid {
			for _, frame := range frames(a) {
				want := 0
				if inRange(a, b) {
					await(t, heard[b], frame)
					want = 1
				}
				if got := count(heard[b], frame); got != want {
					t.Errorf("%v heard %q from %v %d times, want %d", grid[b], frame, grid[a], got, want)
				}
			}
		}
	}
}

func TestAStationMovesAwayAndBack(t *testing.T) {
	t.Parallel()
	medium, s := stations(t, 3)
	heard := []*lab.Capture{labtest.Watch(t, s[0], lab.Received), labtest.Watch(t, s[1], lab.Received)}
	for step, near := range []int{0, 1, 0} {
		frame := broadcast(fmt.Sprint("step ", step))
		must(t, medium.Move(s[2], s[near]))
		must(t, s[2].Send(frame))
		await(t, heard[near], frame)
		if count(heard[1-near], frame) != 0 {
			t.Errorf("step %d: %v is still in range", step, s[1-near])
		}
	}
}

func TestTheMediumSendsNothingOfItsOwn(t *testing.T) {
	t.Parallel()
	l := labtest.New(t)
	medium, err := l.Medium()
	must(t, err)
	s := machines(t, l, 2)
	must(t, medium.Attach(s[0]))
	heard := labtest.Watch(t, s[0], lab.Received)
	must(t, medium.Attach(s[1]))
	must(t, medium.Connect(s[0], s[1]))
	link, err := s[1].Link()
	must(t, err)
	// By a station's fourth frame of IPv6 start-up, the medium's would have come too.
	labtest.Eventually(t, func() error {
		if n := len(heard.Frames()); n < 4 {
			return fmt.Errorf("heard %d frames", n)
		}
		return nil
	})
	for _, f := range heard.Frames() {
		if !bytes.Equal(f.Data[6:12], link.Attrs().HardwareAddr) {
			t.Errorf("heard a frame from no station: %x", f.Data)
		}
	}
}
