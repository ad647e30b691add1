package layout

import (
	"math"
	"testing"
)

func TestALineIsUnfolded(t *testing.T) {
	line := make(Graph, 20)
	for i := range 19 {
		line.Join(i, i+1)
	}
	if low, high := Corners(line.Place()); math.Abs(high.X-low.X-19) > 1 || high.Y-low.Y > 3 {
		t.Errorf("19 hops reach from %v to %v", low, high)
	}
}

func TestACrowdInWhichAllHearEachOtherIsSpread(t *testing.T) {
	crowd := make(Graph, 50)
	for i := range crowd {
		for j := range i {
			crowd.Join(i, j)
		}
	}
	points := crowd.Place()
	Spread(points, 1)
	for i, p := range points {
		for _, q := range points[:i] {
			if distance := math.Hypot(p.X-q.X, p.Y-q.Y); distance < 0.9 {
				t.Fatalf("two are %.2f apart", distance)
			}
		}
	}
}
