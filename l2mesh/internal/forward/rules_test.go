package forward

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Nodes and hosts are letters. The rig is node A. Its neighbors B and C are on cables 1 and 2, and D lies beyond B.
func mac(letter byte) frame.MAC { return frame.MAC{2, 5: letter} }

type rig struct {
	*Forwarder
	t         *testing.T
	now       time.Duration
	links     []*Link
	hops      map[byte]*Hop
	routes    cow.Map[frame.MAC, Route]
	base      frame.MAC
	directory *directory.Directory
	out       []string // what has been put out: a frame's kind, its final node, and its next hop
	last      []byte
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: time.Minute, hops: map[byte]*Hop{}, directory: directory.New(mac('A'), 0)}
	r.Forwarder = New(Config{Self: mac('A'), Boot: 'A', EtherType: frame.EtherType, HostMTU: 1500, Drops: &drop.Counters{}}, rand.New(rand.NewPCG(1, 1)))
	for i, node := range []byte("BC") {
		l := &Link{ID: neighbor.LinkID(i + 1), Addr: mac('A'), Floods: newShare(r.now)}
		l.Everyone = Hop{Link: l, Addr: frame.Broadcast(), MTU: 1500}
		hop := &Hop{Link: l, Node: mac(node), Boot: frame.BootID(node), Addr: mac(node), MTU: 1500, Out: 1, Traffic: &neighbor.Traffic{}}
		l.Hops, l.ByAddr = []*Hop{hop}, map[frame.MAC]*Hop{hop.Addr: hop}
		r.links, r.hops[node] = append(r.links, l), hop
		r.setRoute(node, via(hop))
	}
	r.setRoute('D', via(r.hops['B']))
	return r
}

func via(hop *Hop) Route {
	return Route{Hop: hop, Metric: 40, Reach: lan.Healthy, HoldUntil: pace.LongAgo}
}

func (r *rig) setRoute(node byte, route Route) {
	r.routes.Set(mac(node), route)
	r.directory.Add(mac(node))
	r.publish()
}

func (r *rig) setProfile(node byte, p frame.Profile) {
	r.directory.Update(r.now, mac(node), paged.Of(p.Items()))
	r.publish()
}

func (r *rig) publish() {
	routes := &Routes{r.routes.Freeze()}
	r.Publish(r.now, &State{Links: r.links, Routes: routes, Base: r.base, View: lan.New(r.Port, routes, r.directory).View(routes)}, r)
}

func (r *rig) Send(_ neighbor.LinkID, b []byte) {
	r.last = bytes.Clone(b)
	f, err := frame.Parse(b[linkHeader:])
	switch f := f.(type) {
	case frame.Unicast:
		r.out = append(r.out, fmt.Sprintf("%s to %c via %c", f.Carried[linkHeader:], f.Final[5], b[5]))
	case frame.Flood:
		r.out = append(r.out, fmt.Sprintf("%s flooded", f.Carried[linkHeader:]))
	default:
		r.t.Fatalf("it sent %+v: %v", f, err)
	}
}

func (r *rig) Deliver(b []byte) { r.out = append(r.out, fmt.Sprintf("%s delivered", b[linkHeader:])) }
func (*rig) Wake()              {}

func ethernet(to, from frame.MAC, etherType uint16) []byte {
	return binary.BigEndian.AppendUint16(slices.Concat(to[:], from[:]), etherType)
}

func carriedFrame(to, from frame.MAC, text string) []byte {
	return append(ethernet(to, from, 0x88B6), text...)
}

func (r *rig) fromHost(to byte, text string) {
	r.FromTAP(r.now, append(make([]byte, Headroom), carriedFrame(mac(to), mac('A'), text)...), r)
}

func (r *rig) fromNeighbor(link neighbor.LinkID, sender byte, f frame.Frame) {
	r.FromLink(r.now, link, f.Append(ethernet(mac('A'), mac(sender), frame.EtherType)), r)
}

func unicast(final, origin, source byte, hopLimit uint8) frame.Unicast {
	return frame.Unicast{HopLimit: hopLimit, Final: mac(final), Origin: mac(origin), Carried: carriedFrame(mac(final), mac(source), "x")}
}

func (r *rig) want(out string) {
	r.t.Helper()
	if got := strings.Join(r.out, ", "); got != out {
		r.t.Errorf("got %q, want %q", got, out)
	}
	r.out = nil
}

func (r *rig) wantDrops(reason drop.Reason, count uint64) {
	r.t.Helper()
	if r.Drops.Count(reason) != count {
		r.t.Errorf("drops are %v, want %d of %v", r.Drops.Map(), count, reason)
	}
}

func TestDataIsTakenOnlyFromATwoWayNeighborOnItsOwnLink(t *testing.T) {
	r := newRig(t)
	r.fromNeighbor(1, 'Z', unicast('A', 'D', 'D', 9))
	r.fromNeighbor(2, 'B', unicast('A', 'D', 'D', 9))
	r.fromNeighbor(1, 'B', unicast('A', 'D', 'D', 9))
	r.want("x delivered")
	r.wantDrops(drop.NotNeighbor, 2)
}

func TestARelaySpendsOneHopAndEndsAFrameWithNoneLeft(t *testing.T) {
	r := newRig(t)
	r.fromNeighbor(2, 'C', unicast('D', 'C', 'C', 2))
	r.fromNeighbor(2, 'C', unicast('D', 'C', 'C', 1))
	r.want("x to D via B")
	r.wantDrops(drop.HopLimit, 1)
	if u, _ := frame.ParseUnicast(r.last[linkHeader:]); u.HopLimit != 1 {
		t.Errorf("the hop limit is %d", u.HopLimit)
	}
}

func TestAHostIsLookedForInTheDirectoryThenAtItsLastOriginThenAtTheBaseStation(t *testing.T) {
	r := newRig(t)
	r.fromHost('h', "1")
	r.want("1 flooded, 1 flooded")

	r.base = mac('C')
	r.publish()
	r.fromHost('h', "2")
	r.want("2 to C via C")

	r.fromNeighbor(1, 'B', unicast('A', 'B', 'h', 9))
	r.fromHost('h', "3")
	r.want("x delivered, 3 to B via B")

	r.setProfile('D', frame.Profile{Hosts: []frame.Host{{MAC: mac('h')}}})
	r.fromHost('h', "4")
	r.want("4 to D via B")

	r.setRoute('D', Route{Reach: lan.Lost, HoldUntil: pace.LongAgo})
	r.now += lan.OriginLife
	r.fromHost('h', "5")
	r.want("5 to C via C")
}

func TestFramesWaitForARepairAndLeaveInOrder(t *testing.T) {
	r := newRig(t)
	r.setRoute('D', Route{Reach: lan.Lost, HoldUntil: r.now + holdPeriod})
	r.fromHost('D', "1")
	r.fromHost('C', "2")
	r.fromHost('D', "3")
	r.want("2 to C via C")
	r.setRoute('D', via(r.hops['C']))
	r.want("1 to D via C, 3 to D via C")
}

func TestNoFrameWaitsLongerThanTheHoldPeriod(t *testing.T) {
	r := newRig(t)
	r.setRoute('D', Route{Reach: lan.Lost, HoldUntil: pace.Never})
	r.fromHost('D', "1")
	if r.now += holdPeriod; r.HeldUntil() != r.now {
		t.Errorf("it is held until %v, want %v", r.HeldUntil(), r.now)
	}
	r.publish()
	r.want("")
	r.wantDrops(drop.NoRoute, 1)
}

func TestAFullHoldQueueSendsEverythingByTheOldRouteInOrder(t *testing.T) {
	r := newRig(t)
	doubtful := via(r.hops['B'])
	doubtful.HoldUntil = r.now + holdPeriod
	r.setRoute('D', doubtful)
	var all []string
	for i := range holdLimit + 2 {
		r.fromHost('D', fmt.Sprint(i))
		all = append(all, fmt.Sprint(i, " to D via B"))
	}
	r.want(strings.Join(all, ", "))
}

func TestAnAlternateTakesOnlyWhatCameInOnTheFirstHopsLink(t *testing.T) {
	r := newRig(t)
	route := via(r.hops['B'])
	route.Alternate = r.hops['C']
	r.setRoute('D', route)
	r.fromHost('D', "own")
	r.fromNeighbor(2, 'C', unicast('D', 'E', 'E', 9))
	r.fromNeighbor(1, 'B', unicast('D', 'E', 'E', 9))
	r.want("own to D via B, x to D via B, x to D via C")
}

func TestAFloodIsDeliveredOnceAndNotSentBack(t *testing.T) {
	r := newRig(t)
	f := frame.Flood{HopLimit: 9, Origin: mac('D'), Boot: 'D', Number: 1, Carried: carriedFrame(frame.Broadcast(), mac('D'), "x")}
	r.fromNeighbor(1, 'B', f)
	r.fromNeighbor(2, 'C', f)
	r.want("x delivered, x flooded")
	r.wantDrops(drop.Duplicate, 1)
}

func TestTheOriginThatFloodsMostLosesFirst(t *testing.T) {
	r := newRig(t)
	p, link := r.begin(r.now, r), r.links[0]
	const each = cableBurst / 20
	admitted := 0
	for range 100 {
		if p.admit(link, mac('B'), 1000, each) {
			admitted++
		}
	}
	if admitted != 10 || !p.admit(link, mac('C'), 100, each) {
		t.Errorf("the heavy origin got %d of the 20 places, or the light one none", admitted)
	}
	if _, heaviest := link.Floods.Overload(); heaviest != mac('B') {
		t.Errorf("it blames %v", heaviest)
	}
}
