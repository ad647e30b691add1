package directory

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
)

func mac(letter byte) frame.MAC { return frame.MAC{2, 5: letter} }

func address(last byte) Address { return Address{IP: netip.AddrFrom4([4]byte{10, 3: last})} }

func set(d *Directory, now time.Duration, node byte, p frame.Profile) {
	d.Add(mac(node))
	d.Update(now, mac(node), paged.Of(p.Items()))
}

func owning(a Address) frame.Profile {
	return frame.Profile{Protocols: []frame.Protocol{{EtherType: frame.EtherTypeIPv4, Address: a.IP}}}
}

func serving(host byte, moves frame.Moves, a Address) frame.Profile {
	return frame.Profile{Hosts: []frame.Host{{MAC: mac(host), Moves: moves}}, Bindings: []frame.Binding{{Host: mac(host), Address: a.IP}}}
}

// resolve returns the letter of the answer, or '-'. Later letters are further away than the node itself, which is A.
func resolve(d *Directory, now time.Duration, a Address) byte {
	if holder, ok := d.View().Resolve(now, a, func(node frame.MAC) frame.Metric { return frame.Metric(node[5] - 'A') }); ok {
		return holder.MAC[5]
	}
	return '-'
}

func TestTheLaterCountOfMovesWinsAndThenTheLowerNode(t *testing.T) {
	for _, c := range []struct {
		atB, atC frame.Moves
		want     byte
	}{{0, 1, 'C'}, {1, 0, 'B'}, {3, 3, 'B'}, {^frame.Moves(0), 0, 'C'}} {
		d := New(mac('A'), 0)
		set(d, 0, 'C', serving('h', c.atC, address(1)))
		set(d, 0, 'B', serving('h', c.atB, address(1)))
		if at, _ := d.View().Locate(mac('h')); at.Node != mac(c.want) || d.View().NextMoves(mac('h')) != at.Moves+1 {
			t.Errorf("%+v: it is at %+v", c, at)
		}
	}
}

func TestAnAddressIsLeftToItsHoldersWhileTheProfilesLagBehindAMove(t *testing.T) {
	d, a := New(mac('A'), 0), address(1)
	var got []byte
	look := func(now time.Duration) { got = append(got, resolve(d, now, a)) }
	set(d, 0, 'C', owning(a))
	look(0)
	// A frame shows it elsewhere, and no profile follows.
	d.View().Saw(0, carried.Sighting{Host: mac('x'), Address: a.IP})
	look(profileDelay - 1)
	look(profileDelay)
	// A second node has it, and the first keeps it.
	set(d, time.Minute, 'B', owning(a))
	look(time.Minute + withdrawalDelay - 1)
	look(time.Minute + withdrawalDelay)
	// A third has it, and the others let go.
	set(d, time.Hour, 'D', owning(a))
	d.Remove(mac('B'))
	look(time.Hour)
	set(d, time.Hour, 'C', frame.Profile{})
	look(time.Hour)
	if string(got) != "C-C-B-D" {
		t.Errorf("the answers are %s", got)
	}
}

func TestAHostThatRoamsKeepsItsAnswer(t *testing.T) {
	d, a := New(mac('A'), 0), address(1)
	set(d, 0, 'B', serving('h', 0, a))
	set(d, 0, 'C', serving('h', 1, a))
	if got := resolve(d, 0, a); got != 'h' {
		t.Errorf("the answer is %c", got)
	}
}

func TestAViewNeverChanges(t *testing.T) {
	d := New(mac('A'), 0)
	set(d, 0, 'B', serving('h', 0, address(1)))
	before := d.View()
	d.Remove(mac('B'))
	_, then := before.Locate(mac('h'))
	if _, now := d.View().Locate(mac('h')); !then || now || !slices.Contains(slices.Collect(d.View().HostsChangedSince(before)), mac('h')) {
		t.Errorf("the host is in the old view: %v; in the new: %v", then, now)
	}
}

func TestAnExitIsLeftOnlyToGainMoreThanHalfAHop(t *testing.T) {
	d := New(mac('A'), 0)
	set(d, 0, 'B', frame.Profile{Roles: frame.RoleGateway})
	set(d, 0, 'C', frame.Profile{Roles: frame.RoleGateway})
	var got []byte
	for _, toB := range []frame.Metric{190, 250, 251, 190, frame.Infinity} {
		d.DistanceChanged(mac('B'))
		d.ChooseExits(func(node frame.MAC) (frame.Metric, int) { return map[byte]frame.Metric{'B': toB, 'C': 200}[node[5]], 2 })
		got = append(got, d.Gateway[5])
	}
	if string(got) != "BBCCC" || d.Base != (frame.MAC{}) {
		t.Errorf("the gateways are %s, and the base station %v", got, d.Base)
	}
}

func TestChangesInPlaceGiveWhatTheLastProfilesAloneWould(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(first byte) byte { return first + byte(random.IntN(5)) }
	group := func(last byte) frame.Group { return frame.Group{Address: netip.AddrFrom4([4]byte{239, 3: last})} }
	describe := func(d *Directory) string {
		v := d.View()
		nodes := map[frame.MAC]string{}
		for mac, n := range v.Nodes.All() {
			nodes[mac] = fmt.Sprint(n.Roles, n.Base, n.Segment, n.Multicast, n.Salt, n.Snooped(), n.Profile.Flat())
		}
		text := fmt.Sprint(v.Listeners, v.Unselective, nodes, v.hosts.Len(), v.addresses.Len(), d.memberships, len(d.shared))
		for i := range byte(5) {
			at, _ := v.Locate(mac('h' + i))
			text += fmt.Sprint(at, resolve(d, time.Hour, address(i)), slices.SortedFunc(slices.Values(v.Groups.Get(group(i))), frame.MAC.Compare))
		}
		return text
	}
	d, profiles := New(mac('A'), 0), map[byte]frame.Profile{}
	for step := range 2000 {
		node := pick('B')
		if random.IntN(8) == 0 {
			d.Remove(mac(node))
			delete(profiles, node)
		} else {
			p := serving(pick('h'), frame.Moves(pick(0)), address(pick(0)))
			p.Protocols, p.Groups = owning(address(pick(0))).Protocols, []frame.Group{group(pick(0))}
			p.Roles, p.Multicast = frame.Roles(random.Uint32())&frame.RoleListener, frame.MulticastFlags(random.Uint32())&frame.MulticastAble
			profiles[node] = p
			set(d, 0, node, p)
		}
		fresh := New(mac('A'), 0)
		for node, p := range profiles {
			set(fresh, 0, node, p)
		}
		if got, want := describe(d), describe(fresh); got != want {
			t.Fatalf("after step %d it is\n%s\nwant\n%s", step, got, want)
		}
	}
}

func TestMovesAreForgottenOnceTheyNoLongerCount(t *testing.T) {
	m := moves{last: map[Address]move{}}
	for i := range indexLimit + 1 {
		m.note(Address{IP: netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})}, move{})
	}
	full := len(m.last)
	if m.note(address(1), move{at: withdrawalDelay}); full != indexLimit || len(m.last) != 1 {
		t.Errorf("%d moves are kept, and later %d", full, len(m.last))
	}
}
