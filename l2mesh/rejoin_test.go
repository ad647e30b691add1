package l2mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestANodeThatRejoinsPreloadsOnlyItsOwnBridgeAndTakesBackWhatIsOnItsLAN(t *testing.T) {
	for _, own := range []bool{false, true} {
		m, s := cabledLine(t, "A", "B", "C")
		near, far := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.Bridge, s[2]).host(2)
		near.announce("10.0.0.1")
		far.announce("10.0.0.2")
		m.run(time.Second)

		b := s[1]
		near.lan.plug(b)
		b.take()
		b.RejoinLAN(m.now)
		b.SetHost(m.now, l2mesh.Host{Attachment: l2mesh.Bridge, OwnBridge: own})
		b.step()
		var preloaded []frame.MAC
		for _, sent := range b.take() {
			if frame.MAC(sent) == b.config.MAC {
				preloaded = append(preloaded, frame.MAC(sent[6:]))
			}
		}
		m.run(time.Second)

		var wantPreloaded, wantMisplaced []frame.MAC
		if own {
			wantPreloaded, wantMisplaced = []frame.MAC{s[0].config.MAC, near.config.MAC, s[2].config.MAC, far.config.MAC}, []frame.MAC{near.config.MAC}
		}
		if !slices.Equal(preloaded, wantPreloaded) || !slices.Equal(b.misplaced, wantMisplaced) {
			t.Errorf("own bridge %v: it was told of %v, and is to forget %v", own, preloaded, b.misplaced)
		}
	}
}
