package cow

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSnapshotsNeverChangeAndKnowTheirDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var m Map[int, int]
	model := map[int]int{}
	snapshots, models := []Snapshot[int, int]{{}}, []map[int]int{{}}
	for range 100 {
		for range random.IntN(60) {
			if key, value := random.IntN(1000), 1+random.IntN(3); value == 1 {
				m.Delete(key)
				delete(model, key)
			} else {
				m.Set(key, value)
				model[key] = value
			}
		}
		snapshots, models = append(snapshots, m.Freeze()), append(models, maps.Clone(model))
	}
	for i, s := range snapshots {
		if !maps.Equal(maps.Collect(s.All()), models[i]) || s.Len() != len(models[i]) {
			t.Fatalf("snapshot %d has changed", i)
		}
		earlier := random.IntN(i + 1)
		changed := slices.Collect(s.ChangedSince(snapshots[earlier]))
		for key := range 1000 {
			if value, ok := s.Lookup(key); value != models[i][key] || ok != (value != 0) {
				t.Fatalf("snapshot %d has %d for %d, want %d", i, value, key, models[i][key])
			}
			if models[i][key] != models[earlier][key] && !slices.Contains(changed, key) {
				t.Fatalf("from snapshot %d to %d, the change of %d is missed", earlier, i, key)
			}
		}
	}
}

func TestAChangeTouchesOneLeafOfALargeMap(t *testing.T) {
	var m Map[int, int]
	for key := range 50_000 {
		m.Set(key, key)
	}
	before := m.Freeze()
	m.Set(7, 0)
	if changed := slices.Collect(m.Freeze().ChangedSince(before)); len(changed) > 4*leafLimit {
		t.Errorf("%d keys may have changed", len(changed))
	}
}

func BenchmarkLookup(b *testing.B) {
	for _, size := range []int{5, 30, 400, 5000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			key := func(i int) [6]byte { return [6]byte{2, 4: byte(i >> 8), 5: byte(i)} }
			var m Map[[6]byte, [6]int]
			for i := range size {
				m.Set(key(i), [6]int{i})
			}
			for i := 0; b.Loop(); i = (i + 1) % size {
				if m.Get(key(i))[0] != i {
					b.Fatalf("key %d is lost", i)
				}
			}
		})
	}
}
