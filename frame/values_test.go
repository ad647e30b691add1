package frame_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

func TestSequenceOrderSurvivesWraparound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Small draws are the likeliest, so counting down gathers them at the wrap.
		s := -frame.Sequence(rapid.Uint32().Draw(t, "before the wrap"))
		later := s + frame.Sequence(rapid.Uint32Range(1, math.MaxInt32).Draw(t, "step"))
		if same := s; same.After(s) {
			t.Fatalf("%d is newer than itself", s)
		}
		if opposite := s + 1<<31; !later.After(s) || s.After(later) || opposite.After(s) || s.After(opposite) {
			t.Fatalf("wrong order around %d and %d", s, later)
		}
	})
}

func TestBrokenAndNext(t *testing.T) {
	const last = math.MaxUint32
	for s, want := range map[frame.Sequence][2]frame.Sequence{
		0: {1, 2}, 406: {407, 408}, 407: {407, 408}, last - 1: {last, 0}, last: {last, 0},
	} {
		wantEqual(t, [2]frame.Sequence{s.Broken(), s.Next()}, want)
		wantEqual(t, s.Next().After(s.Broken()), true)
	}
}

func TestOnlyABrokenPartBreaksAPath(t *testing.T) {
	const largest = frame.Infinity - 1
	for _, c := range [][3]frame.Metric{
		{1, 2, 3}, {largest, 1, largest}, {largest, largest, largest}, {frame.Infinity, 0, frame.Infinity}, {1, frame.Infinity, frame.Infinity},
	} {
		wantEqual(t, c[0].Plus(c[1]), c[2])
	}
}

func TestMeshIDIsTheStartOfSHA256(t *testing.T) {
	wantEqual(t, frame.MeshIDOf("abc"), 0xba7816bf)
}

func TestRoutingNames(t *testing.T) {
	for name, want := range map[string]frame.Routing{"dsdv": 1, "dsdv-classic": 2, "dsdv-adaptive": 3, "aodv": 4, "dsr": 5, "zrp": 6} {
		var got frame.Routing
		wantEqual(t, got.UnmarshalText([]byte(name)), nil)
		wantEqual(t, got, want)
		text, err := want.MarshalText()
		wantEqual(t, err, nil)
		wantEqual(t, string(text), name)
	}
	if err := new(frame.Routing).UnmarshalText([]byte("olsr")); err == nil {
		t.Error("an unknown name was accepted")
	}
}

func TestVersionsAndTagsSurviveWraparound(t *testing.T) {
	const last = math.MaxUint32
	wantEqual(t, []bool{frame.TableVersion(0).After(last), frame.TableVersion(last).After(0)}, []bool{true, false})
	for _, c := range []struct {
		tag, other      frame.ProfileTag
		related, covers bool
	}{
		{5, 5, true, true}, {1, last, true, true}, {last, 1, true, false},
		{0x10000, 1, true, true}, {0x10001, 1, false, false}, {1, 0, false, false}, {0, last, false, false},
	} {
		if related, covers := c.tag.Related(c.other), c.tag.Covers(c.other); related != c.related || covers != c.covers {
			t.Errorf("%+v: related %t, covers %t", c, related, covers)
		}
	}
}
