package l2mesh_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A churn is a random mesh whose nodes have two links each. The simulator's nodes have one.
type churn struct {
	*mesh
	random *rand.Rand
	pairs  [][2]port
}

func TestLinksOfChangingKindAndSizeMakeNoLoopAndSettle(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c := newChurn(t, seed)
			loss := c.random.Float64() * 0.3
			c.tap = func(*station, l2mesh.LinkID, []byte) bool { return c.random.Float64() >= loss }
			for range 25 {
				c.disturb()
				for range 1 << c.random.IntN(7) {
					c.run(20 * time.Millisecond)
					c.eachPair(c.wantNoLoop)
				}
			}
			c.tap = nil
			for _, pair := range c.pairs {
				c.connect(pair)
			}
			c.run(2 * time.Minute)
			c.eachPair(func(a, b *station) {
				if a.via(b) == "" || !slices.Equal(a.protocolsOf(b), b.protocolsOf(b)) || missedFloods(a, b, time.Second, time.Second) > 0 {
					t.Errorf("%s lacks a route to %s or its profile, or cannot flood to it", a.config.Name, b.config.Name)
				}
			})
		})
	}
}

func newChurn(t *testing.T, seed uint64) *churn {
	c := &churn{mesh: newMesh(t, frame.DSDV), random: rand.New(rand.NewPCG(seed, 7))}
	if seed%2 == 0 {
		c.keys = []l2mesh.Key{oldKey}
	}
	for i := range 3 + c.random.IntN(5) {
		s := c.station(fmt.Sprint(i))
		c.changeLink(port{s, 1})
		c.changeLink(port{s, 2})
		for range min(i, 1+c.random.IntN(3)) {
			link := l2mesh.LinkID(1 + c.random.IntN(2))
			pair := [2]port{{s, link}, {c.stations[c.random.IntN(i)], link}}
			c.pairs = append(c.pairs, pair)
			c.connect(pair)
		}
		s.start()
	}
	return c
}

// changeLink draws a link's kind and MTU. The MTU of a running node only grows, as frames may be under way.
func (c *churn) changeLink(p port) {
	mtu := []int{1500, 1500, 576, 120, 68}[c.random.IntN(5)]
	if p.Node != nil {
		mtu = max(mtu, p.station.links[p.link].MTU)
	}
	p.setLink(p.link, l2mesh.Link{MTU: mtu, Radio: c.random.IntN(2) == 0})
}

func (c *churn) connect(pair [2]port) {
	delay := time.Duration(1+c.random.IntN(40)) * time.Millisecond
	c.reach[pair], c.reach[[2]port{pair[1], pair[0]}] = delay, delay
}

func (c *churn) disturb() {
	pair := c.pairs[c.random.IntN(len(c.pairs))]
	p := pair[c.random.IntN(2)]
	switch s := p.station; c.random.IntN(7) {
	case 0:
		s.start()
	case 1:
		c.changeLink(p)
	case 2:
		delete(c.reach, pair)
	case 3:
		c.connect(pair)
	case 4:
		s.setHost(manyAddresses(300)[c.random.IntN(25):][:c.random.IntN(250)]...)
	case 5:
		stream(s, c.stations[c.random.IntN(len(c.stations))], 200, 10*time.Millisecond, 300*time.Millisecond)
	case 6:
		s.RemoveLink(c.now, p.link)
		s.setLink(p.link, s.links[p.link])
	}
}

func (c *churn) eachPair(check func(a, b *station)) {
	for _, a := range c.stations {
		for _, b := range c.stations {
			if a != b {
				check(a, b)
			}
		}
	}
}

// wantNoLoop follows next hops as far as each would accept a frame from the last.
func (c *churn) wantNoLoop(s, to *station) {
	for hops := 0; s != to && s.via(to) != ""; hops++ {
		hop, _ := s.NextHop(to.config.MAC)
		next := c.station(s.via(to))
		if !slices.ContainsFunc(next.Neighbors(), func(n l2mesh.Neighbor) bool { return n.MAC == s.config.MAC && n.TwoWay && n.Link == hop.Link }) {
			return
		}
		if s = next; hops > len(c.stations) {
			c.t.Fatalf("a loop at %v", c.now)
		}
	}
}
