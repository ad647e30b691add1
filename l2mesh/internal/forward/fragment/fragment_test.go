package fragment

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

func split(t rapid.TB, f frame.Fragment, mtu int) (pieces []frame.Fragment) {
	Split(f, mtu, func(b []byte) {
		piece, err := frame.ParseFragment(bytes.Clone(b[frame.EthernetHeaderLen:]))
		if err != nil || len(b)-frame.EthernetHeaderLen > mtu {
			t.Fatalf("a piece of %d bytes for MTU %d: %v", len(b), mtu, err)
		}
		pieces = append(pieces, piece)
	})
	return pieces
}

func TestOverlappingPiecesInAnyOrderGiveTheFrame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, mtu := rapid.IntRange(1, MaxTotal).Draw(t, "size"), rapid.IntRange(68, 1500)
		whole := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "frame")
		pieces := split(t, frame.Fragment{Total: uint16(size), Piece: whole}, mtu.Draw(t, "first MTU"))
		pieces = append(pieces, split(t, pieces[0], mtu.Draw(t, "second MTU"))...)
		r := NewReassembler(new(drop.Counters))
		for _, piece := range rapid.Permutation(pieces).Draw(t, "order") {
			if buf := r.Add(0, piece); buf != nil {
				if got := buf[frame.EthernetHeaderLen:][:size]; !bytes.Equal(got, whole) {
					t.Fatalf("got %x", got)
				}
				return
			}
		}
		t.Fatal("never complete")
	})
}

func TestOldAndSurplusFramesAreGivenUp(t *testing.T) {
	drops := new(drop.Counters)
	r := NewReassembler(drops)
	half := func(id frame.FragmentID, offset uint16) frame.Fragment {
		return frame.Fragment{ID: id, Offset: offset, Total: 2, Piece: []byte{1}}
	}
	for id := range frame.FragmentID(Limit + 10) {
		r.Add(0, half(id, 0))
	}
	if got := drops.Count(drop.Incomplete); got != 10 || len(r.byKey) != Limit {
		t.Errorf("%d given up and %d kept", got, len(r.byKey))
	}
	if r.Add(timeout, half(20, 1)) == nil || r.Add(timeout+1, half(21, 1)) != nil {
		t.Error("want a piece taken just in time, and not after")
	}
}
