// Package layout places the nodes of a graph on a plane, for drawing.
package layout

import (
	"math"
	"math/rand/v2"
)

const (
	rounds = 30
	// anchors is how many nodes each round measures the distances from.
	anchors = 500
	// lastRate is that of the last round, which corrects even neighbors only slightly.
	lastRate = 0.02
)

// A Point is a place. Neighbors are about 1 apart.
type Point struct{ X, Y float64 }

// A Graph lists the neighbors of each node, by index.
type Graph [][]int

// Join makes two nodes neighbors.
func (g Graph) Join(a, b int) { g[a], g[b] = append(g[a], b), append(g[b], a) }

// Place returns points whose distances resemble the nodes' hop counts, turned to take the least height.
// The same graph always gets the same points.
func (g Graph) Place() []Point {
	if len(g) == 0 {
		return nil
	}
	random := rand.New(rand.NewPCG(1, 1))
	points := make([]Point, len(g))
	for i := range points {
		points[i] = Point{X: random.Float64(), Y: random.Float64()}
	}
	g.descend(points, random)
	return level(points)
}

// descend minimizes stress by stochastic gradient descent: each step moves one pair towards its right distance.
func (g Graph) descend(points []Point, random *rand.Rand) {
	someNodes := func() []int { return random.Perm(len(g))[:min(len(g), anchors)] }
	diameter := 2.0
	for _, anchor := range someNodes() {
		for _, hops := range g.hopsFrom(anchor) {
			diameter = max(diameter, hops)
		}
	}
	firstRate := diameter * diameter // it corrects every pair fully
	for round := range rounds {
		rate := firstRate * math.Pow(lastRate/firstRate, float64(round)/(rounds-1))
		for _, anchor := range someNodes() {
			for node, hops := range g.hopsFrom(anchor) {
				if hops == 0 { // unconnected nodes keep a distance, but stay in the picture
					hops = diameter/2 + 1
				}
				relax(&points[anchor], &points[node], hops, min(1, rate/(hops*hops)))
			}
		}
	}
}

// hopsFrom returns zero for the start, and for nodes with no path from it.
func (g Graph) hopsFrom(start int) []float64 {
	hops := make([]float64, len(g))
	for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range g[queue[0]] {
			if hops[next] == 0 && next != start {
				hops[next] = hops[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	return hops
}

func relax(p, q *Point, want, share float64) {
	if distance := math.Hypot(p.X-q.X, p.Y-q.Y); distance > 0 {
		move := share * (distance - want) / distance / 2
		dx, dy := move*(q.X-p.X), move*(q.Y-p.Y)
		p.X, p.Y, q.X, q.Y = p.X+dx, p.Y+dy, q.X-dx, q.Y-dy
	}
}

// level turns the points so that they take the least height.
func level(points []Point) []Point {
	best, leastHeight := points, math.Inf(1)
	for degrees := range 180 {
		sin, cos := math.Sincos(float64(degrees) * math.Pi / 180)
		turned := make([]Point, len(points))
		for i, p := range points {
			turned[i] = Point{X: p.X*cos + p.Y*sin, Y: p.Y*cos - p.X*sin}
		}
		if low, high := Corners(turned); high.Y-low.Y < leastHeight {
			best, leastHeight = turned, high.Y-low.Y
		}
	}
	return best
}

// Corners returns those of the smallest upright rectangle around one point or more.
func Corners(points []Point) (low, high Point) {
	low, high = points[0], points[0]
	for _, p := range points {
		low = Point{X: min(low.X, p.X), Y: min(low.Y, p.Y)}
		high = Point{X: max(high.X, p.X), Y: max(high.Y, p.Y)}
	}
	return low, high
}
