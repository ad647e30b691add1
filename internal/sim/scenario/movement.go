package scenario

import (
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

const (
	// moveStep is how often positions and links are brought up to date.
	moveStep = 50 * time.Millisecond
	// warmUpLegs is the least number of legs that each node walks before the run.
	warmUpLegs = 20
)

// Movement is the random-waypoint model: each node goes straight to a random point at a random
// speed, pauses, and goes on. Speeds are in meters a second, and a MaxSpeed of zero means rest.
type Movement struct {
	MinSpeed, MaxSpeed float64
	Pause              time.Duration
}

// A crowd is a set of nodes on the move. Its times are in seconds.
type crowd struct {
	Movement
	field     topology.Field
	random    *rand.Rand
	legs      []leg
	tracks    []topology.Track // in place of all the above, for a trace
	positions []topology.Point
	walked    float64 // by all nodes, in meters
}

type leg struct {
	from, to     topology.Point
	start, going float64 // when it starts, and how long it takes without the pause
}

// newCrowd starts the model in its steady state. Slow legs last longer, so a crowd that starts
// with fresh legs slows down; this one has been walking since long before time zero.
func newCrowd(m Movement, field topology.Field, start []topology.Point, random *rand.Rand) *crowd {
	c := &crowd{Movement: m, field: field, random: random, positions: make([]topology.Point, len(start))}
	diagonal := topology.Point{}.Distance(topology.Point{X: field.Width, Y: field.Height})
	longestLeg := diagonal/m.MinSpeed + m.Pause.Seconds()
	for _, point := range start {
		c.legs = append(c.legs, c.newLeg(point, -longestLeg*(warmUpLegs+random.Float64())))
	}
	c.moveTo(0)
	c.walked = 0
	return c
}

func (c *crowd) newLeg(from topology.Point, start float64) leg {
	l := leg{from: from, to: c.field.RandomPoint(c.random), start: start}
	speed := c.MinSpeed + c.random.Float64()*(c.MaxSpeed-c.MinSpeed)
	l.going = from.Distance(l.to) / speed
	return l
}

// moveTo sets the positions for a time no earlier than the last.
func (c *crowd) moveTo(t time.Duration) {
	for i, before := range c.positions {
		if c.tracks != nil {
			c.positions[i] = c.tracks[i].At(t.Seconds())
		} else {
			c.positions[i] = c.walk(&c.legs[i], t.Seconds())
		}
		c.walked += before.Distance(c.positions[i])
	}
}

// walk returns where a node is now, and gives it new legs as far as it needs them.
func (c *crowd) walk(l *leg, now float64) topology.Point {
	for pause := c.Pause.Seconds(); now >= l.start+l.going+pause; {
		*l = c.newLeg(l.to, l.start+l.going+pause)
	}
	return l.from.Toward(l.to, min(1, (now-l.start)/l.going))
}
