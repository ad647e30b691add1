package topology

import "sort"

// A Track is a node's movement: straight and steady from each waypoint to the next, and then at rest.
// The waypoints are in order of time, and the first is at zero.
type Track []Waypoint

// A Waypoint is a place at a time, in seconds.
type Waypoint struct {
	Time float64
	Point
}

// after returns the index of the first waypoint that is later than a time.
func (t Track) after(time float64) int {
	return sort.Search(len(t), func(i int) bool { return t[i].Time > time })
}

// At returns the position at a time that is not negative.
func (t Track) At(time float64) Point {
	next := t.after(time)
	from := t[next-1]
	if next == len(t) {
		return from.Point
	}
	return from.Toward(t[next].Point, (time-from.Time)/(t[next].Time-from.Time))
}

// Toward returns the point that is a share of the way from p to q.
func (p Point) Toward(q Point, share float64) Point {
	return Point{p.X + share*(q.X-p.X), p.Y + share*(q.Y-p.Y)}
}
