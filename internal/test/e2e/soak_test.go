package e2e

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

var (
	soakPeriod = flag.Duration("soak", 0, "how long TestSoak lasts; zero is one round, with no limit on the time to recover")
	soakSeed   = flag.Uint64("seed", 1, "chooses the faults of TestSoak")
)

// recoveryTarget is how soon after the last fault all must reach each other again.
const recoveryTarget = 15 * time.Second

// TestSoak runs rounds of overlapping faults under traffic. After each, every node and host must reach
// every other. Nothing may loop, arrive twice or arrive changed at any time.
func TestSoak(t *testing.T) {
	s := newSoak(newWorld(t), rand.New(rand.NewPCG(*soakSeed, 0)))
	before := s.hostStates()
	s.start()
	post := newPost(t, s.endpoints)
	s.post = post
	post.sweep()
	stopChatter := post.chatter(rand.New(rand.NewPCG(*soakSeed, 1)))
	streams := s.startStreams()

	var recoveries []time.Duration
	uses := []census{s.census()}
	for start := time.Now(); len(recoveries) == 0 || time.Since(start) < *soakPeriod; {
		faults := s.play(s.planRound())
		mended := time.Now()
		post.sweep()
		took := time.Since(mended)
		if recoveries = append(recoveries, took); *soakPeriod > 0 && took > recoveryTarget {
			t.Errorf("full reachability took %v, after:\n%s", took, strings.Join(faults, "\n"))
		}
		post.broadcastToAll(len(recoveries) % len(s.endpoints))
		s.checkNoLoops()
		uses = append(uses, s.census())
		t.Logf("round %d: %d faults, whole again after %v; %v", len(recoveries), len(faults), took.Round(time.Millisecond), uses[len(uses)-1].mean())
		if t.Failed() {
			t.Fatalf("the faults of the last round:\n%s", strings.Join(faults, "\n"))
		}
	}

	streamed := streams.finish()
	stopChatter()
	s.checkChecksums()
	s.checkKernelRelayed()
	s.checkFlat(uses)
	slices.Sort(recoveries)
	t.Logf("seed %d: %d rounds; whole again after %v in the median and %v at worst; %d datagrams and %d MB of TCP arrived once and unchanged",
		*soakSeed, len(recoveries), recoveries[len(recoveries)/2].Round(time.Millisecond), slices.Max(recoveries).Round(time.Millisecond),
		post.arrivals(), streamed/megabyte)

	must(t, s.site.server.Stop())
	var stopped sync.WaitGroup
	for _, m := range s.nodes {
		daemon := m.daemon
		m.daemon = nil
		stopped.Go(func() {
			if err := daemon.Stop(); err != nil {
				t.Errorf("stop the daemon of %s: %v\n%s", m.name, err, daemon.Log())
			}
		})
	}
	stopped.Wait()
	for i, m := range s.nodes {
		m.awaitHostState(before[i])
	}
}
