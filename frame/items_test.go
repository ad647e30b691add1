package frame_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/frame/internal/frametest"
)

// related draws a list from a few items, known and unknown, so that two lists share some.
func related(t *rapid.T) frame.Items {
	items := []string{"\x01\x01a", "\x01\x02ab", "\x02\x01\x01", "\x03\x05\x80\x9b\x00\x00\x03", "\x7e\x00", "\x7f\x02\x81\x00"}
	return frame.Items(strings.Join(slices.DeleteFunc(items, func(string) bool { return rapid.Bool().Draw(t, "absent") }), ""))
}

func TestProfileRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := frametest.Like(frame.Profile{}).Draw(t, "profile")
		got := want.Items().Profile()
		wantEqual(t, setOf(got.Protocols), setOf(want.Protocols))
		wantEqual(t, setOf(got.Hosts), setOf(want.Hosts))
		wantEqual(t, setOf(got.Bindings), setOf(want.Bindings))
		wantEqual(t, setOf(got.Groups), setOf(want.Groups))
		wantEqual(t, setOf(got.Snooped), setOf(want.Snooped))
		got.Groups, want.Groups, got.Snooped, want.Snooped = nil, nil, nil, nil
		got.Protocols, want.Protocols, got.Hosts, want.Hosts, got.Bindings, want.Bindings = nil, nil, nil, nil, nil, nil
		wantEqual(t, got, want)
	})
}

func TestBriefLacksOnlyTheHosts(t *testing.T) {
	want := goldenProfile
	want.Hosts, want.Bindings = nil, nil
	wantEqual(t, goldenProfile.Items().Brief(), want)
}

func setOf[T comparable](list []T) map[T]bool {
	set := map[T]bool{}
	for _, p := range list {
		set[p] = true
	}
	return set
}

func TestOrderAndRepeatsDoNotChangeTheBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := frametest.Like(frame.Profile{}).Draw(t, "profile")
		want := p.Items()
		p.Protocols = rapid.Permutation(slices.Repeat(p.Protocols, 2)).Draw(t, "order")
		wantEqual(t, p.Items(), want)
	})
}

func TestChangeLeadsToTheSameBytes(t *testing.T) {
	lists := rapid.OneOf(rapid.Custom(related), frametest.Items())
	rapid.Check(t, func(t *rapid.T) {
		before, after := lists.Draw(t, "before"), lists.Draw(t, "after")
		change := before.ChangeTo(after)
		wantEqual(t, change.Valid(), true)
		wantEqual(t, change == "", before == after)
		wantEqual(t, before.Apply(change), after)
		wantEqual(t, after.Apply(change), after)
	})
}

func TestChangeHoldsOnlyWhatChanged(t *testing.T) {
	p := goldenProfile
	p.Roles = frame.RoleRouter
	wantEqual(t, goldenProfile.Items().ChangeTo(p.Items()), "\x82\x01\x02\x02\x01\x01")
}

func TestItemsAreValidOnlyBetweenItems(t *testing.T) {
	list := frame.Items(golden(t, goldenProfile))
	var valid []int
	for size := range len(list) + 1 {
		if list[:size].Valid() {
			valid = append(valid, size)
		}
	}
	wantEqual(t, valid, []int{0, 5, 8, 15, 26, 49, 57, 65, 76, 90, 100})
}

func TestProfileSkipsWhatItCannotRead(t *testing.T) {
	const unknown, removedName, shortRoles, shortProtocol, oddAddress = "7f01ee", "810161", "0200", "0304 08000000", "0306 0800 0000 03 ee"
	got := frame.Items(unhex(unknown + removedName + shortRoles + shortProtocol + oddAddress)).Profile()
	wantEqual(t, got, frame.Profile{Protocols: []frame.Protocol{{EtherType: frame.EtherTypeIPv4, Tenure: frame.Given}}})
}

func TestLongNamesAreCut(t *testing.T) {
	name := strings.Repeat("n", frame.MaxNameLen)
	wantEqual(t, frame.Profile{Name: strings.Repeat("n", 300)}.Items(), frame.Profile{Name: name}.Items())
	wantEqual(t, frame.Items("\x01\x41"+name+"n").Profile().Name, name)
}

func FuzzItems(f *testing.F) {
	f.Add(golden(f, goldenProfile), unhex("8103 6d6834 0101 61"))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		first, second := frame.Items(a), frame.Items(b)
		encoded := first.Profile().Items()
		wantEqual(t, encoded.Profile().Items(), encoded)
		wantEqual(t, first.Apply(second).Valid(), true)
		wantEqual(t, first.ChangeTo(second).Valid(), true)

		// Apply sorts any bytes into a list without removals, such as a node holds.
		before, after := first.Apply(""), second.Apply("")
		wantEqual(t, before.Apply(before.ChangeTo(after)), after)
	})
}
