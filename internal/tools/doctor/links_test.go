package doctor

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/internal/link"
)

// Package l2mesh does not export its limit.
func TestAnMTUIsAProblemJustWhereANodeWarnsOfIt(t *testing.T) {
	for _, mtu := range []int{smallMTU - 1, smallMTU} {
		e := &exam{Config: daemon.DefaultConfig(), links: []link.Interface{{Name: "eth0", State: link.Up, Addr: frame.MAC{2, 1}, MTU: mtu}}}
		node, err := e.newJudge()
		if err != nil {
			t.Fatal(err)
		}
		e.checkMTUs()
		if warnings := node.Warnings(0); Problems(e.findings) != len(warnings) {
			t.Errorf("at MTU %d the doctor finds %q, and a node warns %q", mtu, e.findings, warnings)
		}
	}
}
