package memory

import (
	"fmt"
	"testing"
)

func TestEachSmallerMachineHalvesTheLimits(t *testing.T) {
	// The kernel keeps some of each for itself.
	for mebibytes, want := range map[int]int{12: 4, 27: 4, 57: 3, 120: 2, 244: 1, 430: 0, 64 << 10: 0} {
		if got := halvingsFor(fmt.Sprintf("MemTotal:       %d kB\nMemFree:  1 kB\n", mebibytes<<10)); got != want {
			t.Errorf("%d MiB: got %d halvings, want %d", mebibytes, got, want)
		}
	}
	if got := halvingsFor(""); got != 0 {
		t.Errorf("an unknown machine has %d halvings", got)
	}
}
