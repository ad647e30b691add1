package selfassign

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

func node(n byte, subnet string) *Assigner {
	return New(frame.MAC{2, 0, 0, 0, 0, n}, "l2mesh", netip.MustParsePrefix(subnet))
}

func holdings(nodes ...*Assigner) (holders []Holder) {
	for _, a := range nodes {
		for _, p := range a.Addresses() {
			holders = append(holders, Holder{Address: p.Addr(), MAC: a.mac, Tenure: a.Tenure()})
		}
	}
	return holders
}

func TestAddressesAreTheSameInEveryRelease(t *testing.T) {
	const want = "[10.242.54.101/16 fd79:f57e:5edd:0:336e:609a:bd6b:9dad/64]"
	if got := fmt.Sprint(node(1, "10.242.0.0/16").Addresses()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if ulaPool("a") == ulaPool("b") {
		t.Error("two meshes have one IPv6 prefix")
	}
}

func TestWhoGivesWay(t *testing.T) {
	for _, c := range []struct {
		ours, theirs frame.Tenure
		other        byte // we are 5
		yields       bool
	}{
		{frame.Fresh, frame.Settled, 9, true},
		{frame.Settled, frame.Fresh, 1, false},
		{frame.Settled, frame.Given, 9, true},
		{frame.Fresh, frame.Fresh, 1, true},
		{frame.Settled, frame.Settled, 9, false},
		{frame.Fresh, frame.Given, 5, false},
	} {
		for family := range 2 {
			a := node(5, "10.242.0.0/16")
			a.tenure = c.ours
			before := a.Addresses()
			winners := a.Resolve([]Holder{{before[family].Addr(), frame.MAC{2, 0, 0, 0, 0, c.other}, c.theirs}})
			after := a.Addresses()
			if moved := after[family] != before[family]; moved != c.yields || (len(winners) == 1) != c.yields || after[1-family] != before[1-family] {
				t.Errorf("%+v: went from %v to %v, giving way to %v", c, before, after, winners)
			}
		}
	}
}

func TestANodeSettlesOnceAfterItJoins(t *testing.T) {
	a := node(1, "10.242.0.0/16")
	if _, pending := a.Deadline(); pending || a.Settle(time.Hour) {
		t.Fatal("a lone node settles")
	}
	a.Join(time.Hour)
	a.Join(time.Hour + time.Second)
	at, pending := a.Deadline()
	if !pending || at != time.Hour+2*time.Second || a.Settle(at-1) || a.Tenure() != frame.Fresh {
		t.Fatalf("deadline %v, %t; tenure %d", at, pending, a.Tenure())
	}
	if !a.Settle(at) || a.Tenure() != frame.Settled || a.Settle(at) {
		t.Errorf("want one change to Settled, got tenure %d", a.Tenure())
	}
}

func TestAFullSubnetWarnsUntilAnAddressIsFree(t *testing.T) {
	a := node(1, "10.0.0.0/30")
	var holders []Holder
	for _, address := range []string{"10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.0"} {
		holders = append(holders, Holder{netip.MustParseAddr(address), frame.MAC{2}, frame.Given})
	}
	a.Resolve(holders)
	if len(a.Addresses()) != 1 || len(a.Warnings()) != 1 {
		t.Fatalf("want only IPv6 and a warning, got %v and %q", a.Addresses(), a.Warnings())
	}
	a.Resolve(holders[1:])
	if a.Addresses()[0].String() != "10.0.0.1/30" || len(a.Warnings()) != 0 {
		t.Errorf("want the free address, got %v and %q", a.Addresses(), a.Warnings())
	}
}

func TestNodesThatActAtOnceEndWithDifferentAddresses(t *testing.T) {
	const size = 14
	rapid.Check(t, func(t *rapid.T) {
		var nodes []*Assigner
		for _, n := range rapid.SliceOfNDistinct(rapid.Byte(), 1, 20, rapid.ID).Draw(t, "nodes") {
			a := node(n, "10.0.0.21/28")
			a.tenure = rapid.SampledFrom([]frame.Tenure{frame.Fresh, frame.Settled}).Draw(t, "tenure")
			nodes = append(nodes, a)
		}
		for range 2 * len(nodes) {
			holders := holdings(nodes...)
			for _, a := range nodes {
				a.Resolve(holders)
			}
		}
		held := map[netip.Addr]bool{}
		for _, h := range holdings(nodes...) {
			outside := h.Address.Is4() && (h.Address.Less(netip.MustParseAddr("10.0.0.17")) || netip.MustParseAddr("10.0.0.30").Less(h.Address))
			if held[h.Address] || outside {
				t.Fatalf("%v is held twice or out of range", h.Address)
			}
			held[h.Address] = true
		}
		if want := len(nodes) + min(len(nodes), size); len(held) != want {
			t.Fatalf("%d addresses are held, want %d", len(held), want)
		}
	})
}
