package lan

import (
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
)

func TestAgeingKeepsTheRoutesThatWaitToBePreloaded(t *testing.T) {
	self, member, distant := frame.MAC{2, 1}, frame.MAC{2, 2}, frame.MAC{2, 3}
	l := New(NewPort(Config{Self: self}, 1), nil, directory.New(self, 0))
	l.status = Status{Role: Designated, Members: map[frame.MAC]frame.MAC{member: member}}
	l.ReachChanged(distant)
	if l.Age(0, false); !slices.Contains(l.announcer.rerouted, distant) {
		t.Error("the new route is forgotten")
	}
}
