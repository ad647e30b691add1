package e2e

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// loopRelays is more than any frame needs. While routes change, one may turn back and pass a node twice.
const loopRelays = 2 * soakSide * soakSide

// countRelays has the kernel count the unicasts that the node sends after one relay or more, and
// after loopRelays.
func (m *machine) countRelays() {
	m.t.Helper()
	const kind, hopLimit = "@ll,132,4", "@ll,136,8" // bits of the Ethernet frame
	rule := func(relays int) string {
		return fmt.Sprintf("ether type %d %s { %d, %d, %d } %s <= %d counter;",
			frame.EtherType, kind, frame.TypeUnicast, frame.TypeSealedUnicast, frame.TypeSourceRouted, hopLimit, frame.MaxHops-relays)
	}
	m.run("nft table netdev relays { chain out { type filter hook egress device radio0 priority 0; %s %s }; }", rule(1), rule(loopRelays))
}

var counterPattern = regexp.MustCompile(`counter packets (\d+)`)

func (s *soak) checkNoLoops() {
	s.t.Helper()
	relays := 0
	for _, m := range s.nodes {
		counters := counterPattern.FindAllStringSubmatch(m.run("nft list table netdev relays"), -1)
		if counters[0][1] != "0" {
			relays++
		}
		if looped := counters[1][1]; looped != "0" {
			s.t.Errorf("%s sent %s frames that had been relayed %d times or more", m.name, looped, loopRelays)
		}
	}
	if relays == 0 {
		s.t.Error("no relayed frame was counted, so no loop could be")
	}
}

func (s *soak) checkKernelRelayed() {
	s.t.Helper()
	if !strings.Contains(os.Getenv(flagsVariable), "--datapath user") && !suiteRuns(frame.DSR) && !slices.ContainsFunc(s.lasting, func(m *machine) bool {
		frames := current(m, control.Client.Status).KernelFrames
		return frames != nil && frames.Relayed > 0
	}) {
		s.t.Error("no kernel relayed a frame, so only one data path was tried")
	}
}

// checkChecksums finds the damaged packets that TCP and UDP have hidden.
func (s *soak) checkChecksums() {
	s.t.Helper()
	for _, e := range s.endpoints {
		var table []byte
		must(s.t, e.ns.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/snmp"); return err }))
		for lines := range slices.Chunk(slices.Collect(strings.Lines(string(table))), 2) {
			names, values := strings.Fields(lines[0]), strings.Fields(lines[1])
			if at := slices.Index(names, "InCsumErrors"); at >= 0 && values[at] != "0" {
				s.t.Errorf("%s: %s %s packets with a wrong checksum", e.name, names[0], values[at])
			}
		}
	}
}

type resourceUse struct{ goroutines, descriptors, mebibytes float64 }

func (u resourceUse) String() string {
	return fmt.Sprintf("%.1f goroutines, %.1f descriptors, %.1f MiB", u.goroutines, u.descriptors, u.mebibytes)
}

// resourceUse takes the median of several scrapes, since each counts some of its own goroutines.
func (m *machine) resourceUse() resourceUse {
	m.t.Helper()
	scrapes := make([]string, 9)
	for i := range scrapes {
		var err error
		scrapes[i], err = m.fetch(http.MethodGet, "http://127.0.0.1:9100/metrics", "")
		must(m.t, err)
	}
	median := func(name string) float64 {
		var values []float64
		for _, metrics := range scrapes {
			_, rest, _ := strings.Cut(metrics, "\n"+name+" ")
			text, _, _ := strings.Cut(rest, "\n")
			value, err := strconv.ParseFloat(text, 64)
			must(m.t, err)
			values = append(values, value)
		}
		slices.Sort(values)
		return values[len(values)/2]
	}
	return resourceUse{median("go_goroutines"), median("process_open_fds"), median("process_resident_memory_bytes") / (1 << 20)}
}

// A census has the resources of each daemon that is never killed.
type census map[*machine]resourceUse

func (s *soak) census() census {
	s.t.Helper()
	c := census{}
	for _, m := range s.lasting {
		c[m] = m.resourceUse()
	}
	return c
}

func (c census) mean() (mean resourceUse) {
	for _, u := range c {
		mean.goroutines += u.goroutines / float64(len(c))
		mean.descriptors += u.descriptors / float64(len(c))
		mean.mebibytes += u.mebibytes / float64(len(c))
	}
	return mean
}

// checkFlat waits until each daemon has no more goroutines and descriptors than before the first
// fault. Memory grows until the collector has run, so it is compared between the halves of a long run.
func (s *soak) checkFlat(uses []census) {
	s.t.Helper()
	for m, before := range uses[0] {
		eventually(s.t, func() error {
			now := m.resourceUse()
			return want(now.goroutines <= before.goroutines && now.descriptors <= before.descriptors, "at most %v at %s, got %v", before, m.name, now)
		})
	}
	const longRun, slack = 16, 1.05 // rounds, and a ratio
	peak := func(uses []census) (most float64) {
		for _, c := range uses {
			most = max(most, c.mean().mebibytes)
		}
		return most
	}
	first, second := peak(uses[:len(uses)/2]), peak(uses[len(uses)/2:])
	s.t.Logf("at the start %v; peak memory %.1f MiB in the first half, and %.1f MiB in the second", uses[0].mean(), first, second)
	if len(uses) > longRun && second > slack*first {
		s.t.Error("memory grows")
	}
}
