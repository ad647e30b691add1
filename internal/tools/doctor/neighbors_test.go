package doctor

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/daemon"
)

func TestSilenceIsNoFaultWhereIdleNodesSendNothing(t *testing.T) {
	for protocol, want := range map[frame.Routing]Level{frame.DSDV: Warning, frame.ZRP: Warning, frame.AODV: Skipped, frame.DSR: Skipped} {
		e := &exam{Config: daemon.DefaultConfig()}
		e.Protocol = protocol
		if e.noteMeshes(nil); len(e.findings) != 1 || e.findings[0].Level != want {
			t.Errorf("%v: got %q, want %s", protocol, e.findings, want)
		}
	}
}
