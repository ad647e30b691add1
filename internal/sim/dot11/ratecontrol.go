package dot11

import (
	"math/rand/v2"
	"time"
)

const (
	// updateInterval is how often the outcomes of tries are folded into the estimates, and
	// freshWeight is their weight there.
	updateInterval = 100 * time.Millisecond
	freshWeight    = 0.25
	// One frame in sampleEvery starts at another rate than the best. A slower one can only be better
	// if things have changed, so it is sampled once it has been left alone for staleAfter updates.
	sampleEvery = 10
	staleAfter  = 20
	// typicalSize is the frame by whose duration rates are compared.
	typicalSize = 1200
)

// A chain has the rate of each try of a frame.
type chain []Rate

// A rateControl chooses the rates toward one receiver, after the outline of Minstrel. Like it, it
// cannot tell a collision from a weak signal, so a crowded channel drives it to slow rates.
type rateControl struct {
	stats                  [rateCount]rateStats
	best, second, reliable Rate
	usual                  chain
	frames                 int
	nextUpdate             time.Duration
}

type rateStats struct {
	tries, successes int     // since the last update
	chance           float64 // of success
	idle             int     // updates since the last try
}

func (r *radio) rateControl(to RadioID) *rateControl {
	c := r.rates[to]
	if c == nil {
		c = &rateControl{}
		c.usual = c.chainOf(Rate1, Rate1)
		r.rates[to] = c
	}
	return c
}

func (c *rateControl) chain(random *rand.Rand) chain {
	if c.frames++; c.frames%sampleEvery != 2 {
		return c.usual
	}
	first := Rate(random.IntN(int(rateCount)))
	for i := range rateCount {
		if sample := (first + i) % rateCount; sample > c.best || c.stats[sample].idle >= staleAfter {
			return c.chainOf(sample, c.best)
		}
	}
	return c.usual
}

// chainOf ends with the most reliable rate. Each stage has two tries, or one at the slowest rates,
// and the second has one more: 4 to 7 in all.
func (c *rateControl) chainOf(first, second Rate) (tries chain) {
	for stage, rate := range []Rate{first, second, c.reliable} {
		if tries = append(tries, rate); rate > Rate2 {
			tries = append(tries, rate)
		}
		if stage == 1 {
			tries = append(tries, rate)
		}
	}
	return tries
}

func (c *rateControl) note(now time.Duration, rate Rate, success bool) {
	if c.stats[rate].tries++; success {
		c.stats[rate].successes++
	}
	if now >= c.nextUpdate {
		c.nextUpdate = now + updateInterval
		c.update()
	}
}

func (c *rateControl) update() {
	c.best, c.second, c.reliable = Rate1, Rate1, Rate1
	var throughput [rateCount]float64
	for rate := range rateCount {
		s := &c.stats[rate]
		if s.update(); s.chance >= 0.1 {
			throughput[rate] = min(s.chance, 0.9) / rate.duration(typicalSize).Seconds()
		}
		if throughput[rate] > throughput[c.best] {
			c.best, c.second = rate, c.best
		} else if throughput[rate] > throughput[c.second] {
			c.second = rate
		}
		if s.chance >= 0.95 || s.chance > c.stats[c.reliable].chance {
			c.reliable = rate
		}
	}
	c.usual = c.chainOf(c.best, c.second)
}

func (s *rateStats) update() {
	if s.tries == 0 {
		s.idle++
		return
	}
	fresh := float64(s.successes) / float64(s.tries)
	if s.chance == 0 {
		s.chance = fresh
	}
	*s = rateStats{chance: s.chance + freshWeight*(fresh-s.chance)}
}
