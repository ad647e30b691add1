package paged

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

func hosts(first, count int) (p frame.Profile) {
	for i := first; i < first+count; i++ {
		p.Hosts = append(p.Hosts, frame.Host{MAC: frame.MAC{2, 0, 0, 0, byte(i >> 8), byte(i)}})
	}
	return p
}

func drawList(t *rapid.T) frame.Items {
	p := hosts(rapid.IntRange(0, 300).Draw(t, "first"), max(0, rapid.IntRange(-100, 300).Draw(t, "count")))
	p.Name, p.Salt = rapid.SampledFrom([]string{"", "a", "barn"}).Draw(t, "name"), frame.Salt(rapid.IntRange(0, 2).Draw(t, "salt"))
	for _, i := range rapid.SliceOf(rapid.IntRange(0, 300)).Draw(t, "gaps") {
		p.Hosts = slices.Delete(p.Hosts, min(i, len(p.Hosts)), min(i+1, len(p.Hosts)))
	}
	return p.Items()
}

func TestPagesBehaveAsTheFlatList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		flat := drawList(t)
		if rapid.Bool().Draw(t, "out of order") {
			flat += hosts(0, 40).Items()
		}
		p := Of(flat)
		for range 4 {
			offset := rapid.IntRange(0, len(flat)).Draw(t, "offset")
			if got, want := p.Bytes(offset, 100), flat[offset:min(offset+100, len(flat))]; frame.Items(got) != want || p.Len() != len(flat) {
				t.Fatalf("%d bytes, and at %d: %q; want %d and %q", p.Len(), offset, got, len(flat), want)
			}
			wanted := drawList(t)
			next := p.Apply(p.ChangeTo(Of(wanted)))
			if !slices.Equal(next.pages(), Of(wanted).pages()) || next.content().brief != wanted.WithoutHosts() {
				t.Fatalf("got %q, want %q", next.pages(), Of(wanted).pages())
			}
			removed, added := p.Diff(next)
			if flat.Apply(removed.ChangeTo(added)) != wanted || len(flat.Apply(""))-len(removed)+len(added) != len(wanted) {
				t.Fatalf("removed %q and added %q", removed, added)
			}
			p, flat = next, wanted
		}
	})
}

func TestANewHostChangesOnlyThePageWhereItLands(t *testing.T) {
	p := Of(hosts(0, 2000).Items())
	next := p.Apply(frame.Profile{Hosts: []frame.Host{{MAC: frame.MAC{2, 0, 0, 0, 3, 0}, Moves: 1}}}.Items())
	if before, after := unshared(p.pages(), next.pages()); len(split(before)) > 1 || len(after)-len(before) != next.Len()-p.Len() || len(before) > p.Len()/4 {
		t.Errorf("%d bytes of %d gave way to %d", len(before), p.Len(), len(after))
	}
}
