package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// The limits of docs/internals/routing.md.
const (
	neighborLimit     = 512
	nodeLimit         = 10_000
	offerLimit        = 524_288
	profileLimit      = 256 << 10
	allProfilesLimit  = 3 << 20
	hostLimit         = 2048
	hostAddressLimit  = 8192
	senderLimit       = 16_384
	originLimit       = 16_384
	reassemblyLimit   = 256
	controlRateLimit  = 2000
	floodingRateLimit = 5000
)

// A stress test is the row A, B, C, with a crowd at B and pings from A to C. Its steps fill B's tables
// one after another, and leave them full.
type stress struct {
	*crowd
	t       testing.TB
	a, b, c *machine
	pings   *pinger
	// sender is a two-way neighbor of B, if the mesh is open.
	sender frame.MAC
	stressSize
}

type stressSize struct {
	excess    float64 // how many times each limit is offered
	malformed int
	hostsEach int // in a profile, and as many addresses; items of an unknown type fill the rest
	halvings  int // of the limits that follow the machine's memory
}

var (
	smallStress = stressSize{excess: 1.1, malformed: 10_000, hostsEach: 100}
	fullStress  = stressSize{excess: 10, malformed: 1_000_000, hostsEach: 10_000}
)

func (w *world) stress(size stressSize, flags ...string) *stress {
	w.t.Helper()
	s := &stress{t: w.t, a: w.machine("A"), b: w.machine("B"), c: w.machine("C"), sender: fakeNeighbors.mac(0), stressSize: size}
	w.link(s.a, s.b)
	w.link(s.b, s.c)
	s.crowd = w.crowd(s.b, s.a, s.c)
	s.burst >>= size.halvings
	w.form(s.nodes, flags...)
	s.pings = s.a.keepPinging(s.c.ipv4())
	return s
}

func (s *stress) past(limit int) int { return int(s.excess * float64(limit)) }

func (s *stress) fit(limit int) int { return limit >> s.halvings }

// A stressStep offers too much of one thing, and waits until B has counted the excess.
type stressStep struct {
	name string
	run  func(*stress)
}

var stressSteps = []stressStep{
	{"neighbors", (*stress).offerNeighbors},
	{"malformed frames", (*stress).offerMalformed},
	{"rates", (*stress).exceedRates},
	{"reassembly", (*stress).offerFragments},
	{"flood origins", (*stress).offerOrigins},
	{"hosts", (*stress).offerHosts},
	{"nodes", (*stress).offerNodes},
	{"offers", (*stress).offerOffers},
	{"profiles", (*stress).offerProfiles},
	{"reading the tables", (*stress).readTables},
}

// until repeats something until B has dropped a frame for the reason.
func (s *stress) until(reason string, repeat func()) {
	s.t.Helper()
	before := s.b.dropped(reason)
	eventually(s.t, func() error {
		repeat()
		return want(s.b.dropped(reason) > before, "a drop for %s", reason)
	})
}

// lostNeighbors counts how often a real node gave up another.
func (s *stress) lostNeighbors() int {
	return s.a.logged("neighbor lost") + s.c.logged("neighbor lost")
}

// The test is not parallel, so that these heavy parts run beside no others. Each has a mesh of its own;
// only the benchmark fills all tables at once.
func TestAnOpenMeshOfferedMoreThanEachLimitKeepsItsRoutes(t *testing.T) {
	needsProactive(t, "DSDV's records and numbers")
	for _, names := range []string{"neighbors, malformed frames, rates, reassembly", "flood origins, hosts", "nodes, offers", "profiles, reading the tables"} {
		t.Run(names, func(t *testing.T) {
			s := newOpenWorld(t).stress(smallStress)
			s.meet(2)
			for _, step := range stressSteps {
				if slices.Contains(strings.Split(names, ", "), step.name) {
					step.run(s)
					s.pings.awaitMore()
				}
			}
			s.pings.checkNoneLost()
			if n := s.lostNeighbors(); n > 0 {
				t.Errorf("real neighbors were lost %d times", n)
			}
		})
	}
}

func TestASealedMeshCountsMalformedFramesAndKeepsItsRoutes(t *testing.T) {
	s := newWorld(t).stress(smallStress, newKeyFlags(t)...)
	s.offerMalformed()
	s.pings.checkNoneLost()
}
