package e2e

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// ours is the column that targets apply to, unless they name another.
const ours = "l2mesh"

// A unit says how a figure is printed, and which way is worse.
type unit struct {
	format       string
	moreIsBetter bool
}

var (
	inSeconds        = unit{format: "%.3f s"}
	inBytesPerSecond = unit{format: "%.1f B/s"}
	inEvents         = unit{format: "%g"}
	inPercentGood    = unit{format: "%.1f%%", moreIsBetter: true}
	inMegabits       = unit{format: "%.0f Mbit/s", moreIsBetter: true}
)

// A target is a bound on l2mesh's samples. The zero target is none.
type target struct {
	text string
	// Without peers, limit bounds the worst sample. With some, it bounds the ratio of the median to
	// the best of theirs.
	limit  float64
	peers  []string
	column string
}

var never = target{text: "none"}

func within(limit time.Duration) target {
	return target{text: fmt.Sprintf("at most %g s", limit.Seconds()), limit: limit.Seconds()}
}

func atMostShareOf(share float64, peers ...contender) target  { return ratio("at most", share, peers) }
func atLeastShareOf(share float64, peers ...contender) target { return ratio("at least", share, peers) }

func ratio(bound string, share float64, peers []contender) target {
	t := target{limit: share}
	for _, peer := range peers {
		t.peers = append(t.peers, peer.String())
	}
	if t.text = strings.Join(t.peers, ", "); len(peers) > 1 {
		t.text = "the best of " + t.text
	}
	t.text = fmt.Sprintf("%s %g of %s", bound, share, t.text)
	return t
}

// on returns the same target for another column.
func (t target) on(c contender) target {
	t.text, t.column = fmt.Sprintf("%v: %s", c, t.text), c.String()
	return t
}

func (t target) subject() string { return cmp.Or(t.column, ours) }

// A figure is one row of a table: a measurement, with the samples of each contender.
type figure struct {
	name   string
	unit   unit
	target target
	// excerpt says that the row repeats another's samples, and shows only those of its target.
	excerpt bool

	mu      sync.Mutex
	samples map[string][]float64 // by column, best first
}

// add records a sample. Trials may call it at the same time.
func (f *figure) add(c contender, sample float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.samples == nil {
		f.samples = map[string][]float64{}
	}
	samples := f.samples[c.String()]
	samples = append(samples, sample)
	slices.Sort(samples)
	if f.unit.moreIsBetter {
		slices.Reverse(samples)
	}
	f.samples[c.String()] = samples
}

func (f *figure) median(column string) float64 {
	s := f.samples[column]
	return (s[(len(s)-1)/2] + s[len(s)/2]) / 2
}

func (f *figure) bestMedian(columns []string) float64 {
	var medians []float64
	for _, column := range columns {
		medians = append(medians, f.median(column))
	}
	if f.unit.moreIsBetter {
		return slices.Max(medians)
	}
	return slices.Min(medians)
}

func (f *figure) worst(column string) float64 { return f.samples[column][len(f.samples[column])-1] }

func (f *figure) cell(column string) string {
	if f.excerpt && column != f.target.subject() && !slices.Contains(f.target.peers, column) {
		return ""
	}
	switch len(f.samples[column]) {
	case 0:
		return "not measured"
	case 1:
		return fmt.Sprintf(f.unit.format, f.median(column))
	}
	return fmt.Sprintf(f.unit.format+" ("+f.unit.format+")", f.median(column), f.worst(column))
}

// verdict says whether the target was met. What was not measured has not met it.
func (f *figure) verdict() (text string, missed bool) {
	t := f.target
	switch {
	case t.text == "":
		return "", false
	case len(f.samples[t.subject()]) == 0, slices.ContainsFunc(t.peers, func(peer string) bool { return len(f.samples[peer]) == 0 }):
		return "not measured", true
	}
	value := f.worst(t.subject())
	if len(t.peers) > 0 {
		value = f.median(t.subject()) / f.bestMedian(t.peers)
		text = fmt.Sprintf(": %.2f", value)
	}
	if f.unit.moreIsBetter && value >= t.limit || !f.unit.moreIsBetter && value <= t.limit {
		return "yes" + text, false
	}
	return "**no**" + text, true
}

func TestAFigureIsJudgedByItsWorstSampleOrByTheMedians(t *testing.T) {
	fifth := atMostShareOf(0.2, babeld{})
	for _, c := range []struct {
		unit          unit
		target        target
		ours, peer    []float64
		cell, verdict string
		missed        bool
	}{
		{inEvents, within(2 * time.Second), []float64{2, 0, 1}, nil, "1 (2)", "yes", false},
		{inEvents, within(2 * time.Second), []float64{3, 0, 1, 0}, nil, "0.5 (3)", "**no**", true},
		{inEvents, never, []float64{1}, nil, "1", "**no**", true},
		{inEvents, never, nil, []float64{0}, "not measured", "not measured", true},
		{inEvents, fifth, []float64{1, 9, 1}, []float64{10}, "1 (9)", "yes: 0.10", false},
		{inEvents, fifth, []float64{3}, []float64{10}, "3", "**no**: 0.30", true},
		{inEvents, fifth, []float64{3}, nil, "3", "not measured", true},
		{inEvents, atMostShareOf(1, mesh{}), []float64{3}, nil, "3", "yes: 1.00", false},
		{inMegabits, target{text: "9", limit: 9}, []float64{8, 10, 12}, nil, "10 Mbit/s (8 Mbit/s)", "**no**", true},
		{inMegabits, atLeastShareOf(2, babeld{}), []float64{9}, []float64{4}, "9 Mbit/s", "yes: 2.25", false},
		{inMegabits, atLeastShareOf(2, babeld{}, mesh{}), []float64{9}, []float64{4}, "9 Mbit/s", "**no**: 1.00", true},
		{inEvents, atMostShareOf(1, mesh{}, babeld{}), []float64{9}, []float64{4}, "9", "**no**: 2.25", true},
		{inEvents, never.on(babeld{}), []float64{9}, []float64{0}, "9", "yes", false},
		{inEvents, target{}, []float64{7}, nil, "7", "", false},
	} {
		f := &figure{unit: c.unit, target: c.target}
		for _, sample := range c.ours {
			f.add(mesh{}, sample)
		}
		for _, sample := range c.peer {
			f.add(babeld{}, sample)
		}
		if verdict, missed := f.verdict(); f.cell(ours) != c.cell || verdict != c.verdict || missed != c.missed {
			t.Errorf("%+v: got %q, %q, %v", c, f.cell(ours), verdict, missed)
		}
	}
}
