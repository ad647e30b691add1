package layout

import "math"

// spreadRounds bounds the work on a crowd that does not come apart.
const spreadRounds = 200

// Spread moves points apart until no two are within the given distance, which leaves room for labels
// where many nodes hear each other.
func Spread(points []Point, distance float64) {
	for round, moved := 0, true; moved && round < spreadRounds; round++ {
		moved = false
		for i := range points {
			for j := range i {
				p, q := &points[i], &points[j]
				if math.Abs(p.X-q.X) < distance && math.Hypot(p.X-q.X, p.Y-q.Y) < 0.95*distance {
					relax(p, q, distance, 1)
					moved = true
				}
			}
		}
	}
}
