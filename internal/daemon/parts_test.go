package daemon

import (
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestTheDerivedMACIsTheSameInEveryRelease(t *testing.T) {
	hardware := frame.MAC{2, 0, 0, 0, 0, 1}
	if got := deriveMAC("l2mesh", hardware); got.String() != "0e:ec:d1:de:f3:79" || got == deriveMAC("other", hardware) {
		t.Errorf("got %v", got)
	}
}

func TestOnlyTheSelfAssignedAddressHasALowTenureAndOneGivenUpIsNotAdvertised(t *testing.T) {
	a := newAddresses(DefaultConfig(), frame.MAC{2, 0, 0, 0, 0, 1})
	ours, given := a.wanted()[0].Addr(), netip.MustParseAddr("192.0.2.1")
	a.report.applied, a.report.Addresses = a.wanted(), []hostconf.Address{{IP: ours}, {IP: ours, VLAN: 10}, {IP: given}}
	check := func(want ...frame.Tenure) {
		t.Helper()
		var got []frame.Tenure
		for _, p := range a.host().Protocols {
			got = append(got, p.Tenure)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got the tenures %v, want %v", got, want)
		}
	}
	check(frame.Fresh, frame.Given, frame.Given)
	a.assigner.Resolve([]selfassign.Holder{{Address: ours, MAC: frame.MAC{2}, Tenure: frame.Settled}})
	check(frame.Given, frame.Given)
}

func TestTheJournalLogsEachChangeOnceAsPlainText(t *testing.T) {
	var out strings.Builder
	log, flush := newLog(&out, slog.LevelInfo)
	j := journal{log: log}
	n := l2mesh.Neighbor{Name: "x\x1b[2J\u202e\n"}
	for _, n.TwoWay = range []bool{false, true, true, false} {
		j.noteNeighbors([]l2mesh.Neighbor{n})
		j.noteWarnings([]l2mesh.Warning{{Text: "trouble with " + n.Name}})
	}
	flush()
	for text, want := range map[string]int{"neighbor found": 1, "neighbor lost": 1, "trouble": 1, `x\x1b[2J\u202e\n`: 3, "\n": 3} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%q appears %d times, want %d:\n%s", text, got, want, &out)
		}
	}
}

func TestTheLogIsRateLimitedAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		log, flush := newLog(&out, slog.LevelInfo)
		for range logBurst + 50 {
			log.Info("event")
			synctest.Wait()
		}
		flush()
		if got := out.String(); strings.Count(got, "event") != logBurst || !strings.HasSuffix(got, "count=50\n") {
			t.Errorf("got\n%s", got)
		}
	})
}

func TestAStalledReaderOfTheLogHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer r.Close()
		log, flush := newLog(w, slog.LevelInfo)
		start := time.Now()
		for range 10 * logBurst {
			log.Info("event")
		}
		flush()
		if waited := time.Since(start); waited != logPatience {
			t.Errorf("waited %v, want %v", waited, logPatience)
		}
	})
}

func TestPacedCallsRunAtOnceThenMergeButAreNeverLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var runs atomic.Int32
		call := paced(func() { runs.Add(1) }, time.Second)
		for range 100 {
			call()
			synctest.Wait()
		}
		first := runs.Load()
		time.Sleep(time.Hour)
		if first != 1 || runs.Load() != 2 {
			t.Errorf("%d runs at once and %d in all, want 1 and 2", first, runs.Load())
		}
	})
}

func TestQuestionsGetATenthOfTheNodesTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := newQueryQueue()
		go func() {
			for range 3 {
				(<-k.pending)(nil)
			}
			k.close()
		}()
		start := time.Now()
		slow := func(*daemon) bool {
			time.Sleep(time.Second)
			return true
		}
		answers := 0
		for {
			if _, err := ask(t.Context(), k, slow); err != nil {
				break
			}
			answers++
		}
		if took := time.Since(start); answers != 3 || took != 30*time.Second {
			t.Errorf("%d answers took %v, want 3 in 30s", answers, took)
		}
	})
}
