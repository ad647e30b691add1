package l2mesh_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func (m *mesh) spell(path frame.Path) string {
	var names []string
	for _, step := range path {
		names = append(names, m.nameOf(step.Node))
	}
	return strings.Join(names, "-")
}

// pathTo returns the source route to another station, like "A-B-C", or nothing.
func (s *station) pathTo(to *station) string {
	for _, r := range s.Routes() {
		if r.Destination == to.config.MAC {
			return s.mesh.spell(r.Path)
		}
	}
	return ""
}

func (s *station) wantPath(want string) {
	s.mesh.t.Helper()
	if got := s.pathTo(s.mesh.station(want[strings.LastIndex(want, "-")+1:])); got != want {
		s.mesh.t.Errorf("at %v the path is %q, want %s", s.mesh.now, got, want)
	}
}

// routedBy returns the records of one type that a station has sent along a path of its own.
func routedBy[R frame.Record](air *[]recorded, from *station) (records []R) {
	for _, routed := range said(air, from, func(r frame.Routed) bool { return r.Next == 1 }) {
		for _, record := range routed.Records {
			if r, ok := record.(R); ok {
				records = append(records, r)
			}
		}
	}
	return records
}

func ownRequests(air *[]recorded, from *station) []frame.PathRequest {
	return said(air, from, func(r frame.PathRequest) bool { return len(r.Path) == 1 })
}

// oneWayRing returns a mesh in which each station hears only the one before it.
func oneWayRing(t *testing.T, keys ...l2mesh.Key) *mesh {
	m := newMesh(t, frame.DSR)
	m.keys = keys
	m.graph("A-B-C-D-E-F-G-A")
	for i, s := range m.stations {
		delete(m.reach, [2]port{{m.stations[(i+1)%len(m.stations)], radio}, {s, radio}})
	}
	return m
}

func TestARequestRecordsItsRouteAndDataFollowsThat(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D B-X-Y-C")
	a, d, air := m.station("A"), m.station("D"), m.record()
	a.mustReach(d)
	if replies := routedBy[frame.PathReply](air, d); len(replies) != 1 || m.spell(replies[0].Path) != "A-B-C-D" {
		t.Errorf("D replied %+v", replies)
	}
	var senders []string
	for _, r := range *air {
		if f, ok := parse(r.bytes).(frame.SourceRouted); ok && m.spell(f.Path) == "A-B-C-D" {
			senders = append(senders, r.from.config.Name)
		}
	}
	if !slices.Equal(senders, []string{"A", "B", "C"}) {
		t.Errorf("the frame was sent by %v", senders)
	}
}

func TestANodePassesARequestOnOnce(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-D-E A-C-D B-C")
	m.station("A").mustReach(m.station("E"))
	air := m.record()
	m.station("A").Explore(m.now)
	m.station("A").step()
	m.run(time.Second)
	for _, s := range m.stations {
		if got := said[frame.PathRequest](air, s, nil); len(got) != 1 {
			t.Errorf("%s sent %+v", s.config.Name, got)
		}
	}
}

func TestDSRSendsNothingPeriodicAndItsRoutesExpire(t *testing.T) {
	atRest(t, frame.DSR, "A-B-C-D", func(t *testing.T, m *mesh) {
		a, d := m.station("A"), m.station("D")
		stream(a, d, 64, 100*time.Millisecond, 5*time.Second)
		air := m.record()
		stream(a, d, 64, 100*time.Millisecond, 5*time.Minute)
		if i := slices.IndexFunc(*air, func(r recorded) bool { return frame.MAC(r.bytes).IsGroup() }); i >= 0 {
			t.Errorf("beside a flow, %s broadcast %+v", (*air)[i].from.config.Name, parse((*air)[i].bytes))
		}
		m.run(2 * time.Second)
		a.wantPath("A-B-C-D")
		*air = nil
		if m.run(time.Hour); len(*air) > 0 || len(a.KnownNodes()) != 1 {
			t.Errorf("after the flow %d frames went, and A has %+v", len(*air), a.KnownNodes())
		}
	})
}

func TestARelayRepliesFromItsCacheIfTheRouteCarriesData(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D X-B Y-B")
	b, d := m.station("B"), m.station("D")
	stream(m.station("A"), d, 64, 100*time.Millisecond, 2*time.Second)
	m.join(m.station("X"), b, radio)
	m.station("X").start() // it has overheard the route
	air := m.record()
	m.station("X").mustReach(d)
	if got := routedBy[frame.PathReply](air, b); len(got) != 1 || m.spell(got[0].Path) != "X-B-C-D" || len(said[frame.PathRequest](air, b, nil)) > 0 {
		t.Errorf("B replied %+v, and passed on %+v", got, said[frame.PathRequest](air, b, nil))
	}
	m.run(2 * time.Second)
	m.station("Y").start()
	*air = nil
	b.wantPath("B-C-D")
	if m.station("Y").mustReach(d); len(routedBy[frame.PathReply](air, b)) > 0 {
		t.Error("B replied by an idle route")
	}
}

func TestRoutesAreLearnedFromFramesThatAreForwardedOrOverheard(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D C-X")
	a, b, d, x := m.station("A"), m.station("B"), m.station("D"), m.station("X")
	x.mustReach(m.station("C"))
	stream(a, d, 64, 100*time.Millisecond, 30*time.Second) // what the discoveries left has expired
	air := m.record()
	b.wantPath("B-C-D")
	x.wantPath("X-C-D")
	d.mustReach(a)
	if x.mustReach(a); len(ownRequests(air, x))+len(ownRequests(air, d)) > 0 {
		t.Error("a request was sent for a route that was known")
	}
}

func TestAPathIsShortenedWhenALaterNodeOverhearsAnEarlierOne(t *testing.T) {
	atRest(t, frame.DSR, "A-B-C-D-E-F", func(t *testing.T, m *mesh) {
		a, f := m.station("A"), m.station("F")
		stream(a, f, 64, 100*time.Millisecond, time.Minute)
		m.join(m.station("B"), m.station("E"), radio)
		air := m.record()
		stream(a, f, 64, 100*time.Millisecond, 2*time.Second)
		if a.wantPath("A-B-E-F"); len(ownRequests(air, a)) > 0 {
			t.Error("A sent a request")
		}
	})
}

func TestARelaySalvagesFramesAndReportsTheBreak(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D B-X-Y-D")
	a, b, c, d, x := m.station("A"), m.station("B"), m.station("C"), m.station("D"), m.station("X")
	both := func(length time.Duration) {
		for range length / (50 * time.Millisecond) {
			x.fromHost(datagram(x, d.config.MAC, 70))
			x.fromHost(datagram(x, b.config.MAC, 70))
			stream(a, d, 64, 50*time.Millisecond, 50*time.Millisecond)
		}
	}
	both(20 * time.Second)
	a.wantPath("A-B-C-D")
	air := m.record()
	m.cut(b, c)
	m.reach[[2]port{{b, radio}, {a, radio}}] = 60 * time.Millisecond // so that a frame crosses the error
	both(2 * time.Second)
	if got := routedBy[frame.PathError](air, b); len(got) == 0 || got[0] != (frame.PathError{From: b.config.MAC, To: c.config.MAC}) {
		t.Errorf("B reported %+v", got)
	}
	first := func(from *station) int {
		return slices.IndexFunc(*air, func(r recorded) bool {
			f, _ := parse(r.bytes).(frame.SourceRouted)
			return r.from == from && m.spell(f.Path) == "A-B-X-Y-D"
		})
	}
	if first(b) < 0 || first(a) < first(b) {
		t.Errorf("B took the way round in frame %d, and A in frame %d", first(b), first(a))
	}
}

func TestARequestAfterAnErrorKeepsCachesFromReplyingWithThatHop(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D-E-F-G-A")
	a, air := m.station("A"), m.record()
	stream(a, m.station("D"), 64, 50*time.Millisecond, time.Minute)
	m.cut(m.station("C"), m.station("D"))
	*air = nil
	stream(a, m.station("D"), 64, 50*time.Millisecond, 3*time.Second)
	want := frame.PathError{From: m.station("C").config.MAC, To: m.station("D").config.MAC}
	if got := ownRequests(air, a); len(got) == 0 || !slices.Contains(got[0].Records, frame.Record(want)) {
		t.Errorf("A sent %+v", got)
	}
	a.wantPath("A-G-F-E-D")
}

func TestOpenDSRCrossesARingOfOneWayLinks(t *testing.T) {
	m := oneWayRing(t)
	a, d, air := m.station("A"), m.station("D"), m.record()
	d.setHost(ipv4("10.0.0.4"))
	for range 4 {
		a.fromHost(arpRequest(a, "10.0.0.4"))
		m.run(time.Second)
	}
	isReply := func(r frame.Record) bool { return r.RecordType() == frame.RecordPathReply }
	if len(a.take()) == 0 || !slices.ContainsFunc(ownRequests(air, d), func(r frame.PathRequest) bool { return slices.ContainsFunc(r.Records, isReply) }) {
		t.Fatalf("A had no answer, or D's reply was not piggybacked: %+v", ownRequests(air, d))
	}
	for _, size := range []int{64, 1514} {
		d.take()
		if stream(a, d, size, 100*time.Millisecond, time.Minute); len(d.take()) != 600 {
			t.Errorf("frames of %d bytes were lost: %v", size, a.Drops())
		}
	}
	d.mustReach(a)
	d.wantPath("D-E-F-G-A")
}

func TestABrokenOneWayLinkIsGivenUp(t *testing.T) {
	m := oneWayRing(t)
	a, d := m.station("A"), m.station("D")
	stream(a, d, 64, 100*time.Millisecond, 30*time.Second)
	m.graph("X")
	m.cut(m.station("B"), m.station("C"))
	m.reach[[2]port{{m.station("B"), radio}, {m.station("X"), radio}}] = time.Millisecond
	m.reach[[2]port{{m.station("X"), radio}, {m.station("C"), radio}}] = time.Millisecond
	stream(a, d, 64, 100*time.Millisecond, 10*time.Second)
	a.wantPath("A-B-X-C-D")
}

func TestATwoWayPathIsPreferredToAShorterOneWayOne(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D-E-F-G-H-I-J")
	a, j := m.station("A"), m.station("J")
	m.reach[[2]port{{a, radio}, {j, radio}}] = time.Millisecond
	stream(a, j, 64, 100*time.Millisecond, 10*time.Second)
	a.wantPath("A-B-C-D-E-F-G-H-I-J")
}

func TestSealedDSRIgnoresOneWayLinksAndPathsInData(t *testing.T) {
	m := oneWayRing(t, oldKey)
	if a := m.station("A"); a.reaches(m.station("B")) || len(m.station("B").Routes()) > 1 {
		t.Errorf("A has %+v", a.Routes())
	}
	m = newMesh(t, frame.DSR)
	m.keys = []l2mesh.Key{oldKey}
	a, b, air := m.graph("A-B-C").station("A"), m.station("B"), m.record()
	a.mustReach(m.station("C"))
	sent := (*air)[slices.IndexFunc(*air, func(r recorded) bool { return parse(r.bytes).Type() == frame.TypeSourceRouted })].bytes
	m.run(time.Second)
	c, stranger := m.station("C"), m.station("stranger").config.MAC
	for _, forge := range []func(*frame.SourceRouted){
		func(f *frame.SourceRouted) { f.Path = slices.Insert(f.Path, 2, frame.Step{Node: stranger, Cost: 1}) },
		func(f *frame.SourceRouted) { f.Path[0].Node, f.Profile = stranger, 7 },
		func(f *frame.SourceRouted) { f.Path[1].Cost, f.Profile = 4000, 7 },
		func(f *frame.SourceRouted) { f.Path[1].Cost, f.Path[2].Cost = 4000, 1 },
	} {
		forged := parse(sent).(frame.SourceRouted)
		forge(&forged)
		b.receive(radio, forged.Append(slices.Clone(sent[:frame.EthernetHeaderLen])))
		m.run(1100 * time.Millisecond)
		for _, s := range []*station{a, b, c} {
			if slices.ContainsFunc(s.KnownNodes(), func(r l2mesh.Route) bool { return r.Destination == stranger || r.Metric > 200 }) {
				t.Errorf("after %+v, %s has %+v", forged.Path, s.config.Name, s.KnownNodes())
			}
		}
	}
}

func TestASourceRouteThatMakesNoSenseIsDroppedAndCounted(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C")
	a, b, air := m.station("A"), m.station("B"), m.record()
	a.mustReach(m.station("C"))
	sent := (*air)[slices.IndexFunc(*air, func(r recorded) bool { return parse(r.bytes).Type() == frame.TypeSourceRouted })].bytes
	spoilers := []func(*frame.SourceRouted){
		func(f *frame.SourceRouted) { f.Next = 0 },
		func(f *frame.SourceRouted) { f.Next = 3 },
		func(f *frame.SourceRouted) { f.Path = nil },
		func(f *frame.SourceRouted) { f.Path = f.Path[:2] },
		func(f *frame.SourceRouted) { f.Path[1].Cost = 0 },
		func(f *frame.SourceRouted) {
			f.Path = slices.Insert(f.Path, 2, frame.Step{Node: a.config.MAC, Cost: 1})
		},
	}
	for _, spoil := range spoilers {
		f := parse(sent).(frame.SourceRouted)
		spoil(&f)
		b.receive(radio, f.Append(slices.Clone(sent[:frame.EthernetHeaderLen])))
	}
	b.wantDrops("malformed", uint64(len(spoilers)))
}

func TestDSRReachesAsFarAsItsLongestPath(t *testing.T) {
	names := make([]string, frame.MaxPathHops+2)
	for i := range names {
		names[i] = string(rune('A' + i))
	}
	m := newMesh(t, frame.DSR)
	m.cables = true
	m.graph(strings.Join(names, "-"))
	if first := m.stations[0]; !first.reaches(m.stations[frame.MaxPathHops]) || first.reaches(m.stations[frame.MaxPathHops+1]) {
		t.Errorf("the first node has %+v", first.Routes())
	}
}

func TestAnErrorIsNotRepeatedOnceItsHopWorksAgain(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C")
	a, b, c := m.station("A"), m.station("B"), m.station("C")
	stream(a, c, 64, 50*time.Millisecond, 5*time.Second)
	c.stop()
	stream(a, c, 64, 50*time.Millisecond, 200*time.Millisecond)
	c.start()
	stream(a, c, 64, 50*time.Millisecond, 1500*time.Millisecond)
	air := m.record()
	b.Explore(m.now)
	b.step()
	if stream(a, c, 64, 50*time.Millisecond, time.Second); len(ownRequests(air, a)) > 0 || len(ownRequests(air, b)[0].Records) > 0 {
		t.Errorf("B sent %+v, and A %+v", ownRequests(air, b), ownRequests(air, a))
	}
}

func TestASparseFlowLosesOnlyTheFrameThatFindsABreak(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C-D-E-F-G-A")
	a, d := m.station("A"), m.station("D")
	stream(a, d, 64, 2*time.Second, 20*time.Second)
	m.cut(m.station("C"), d)
	d.take()
	if stream(a, d, 64, 2*time.Second, 20*time.Second); len(d.delivered) != 9 {
		t.Errorf("%d of 10 frames arrived", len(d.delivered))
	}
}

func TestAOneWayHopOnTwoLinksMakesNoCopies(t *testing.T) {
	m := oneWayRing(t)
	for i, s := range m.stations {
		s.setLink(radio+1, l2mesh.Link{Name: "second", MTU: 1500, Radio: true, Cost: 100})
		m.reach[[2]port{{s, radio + 1}, {m.stations[(i+1)%len(m.stations)], radio + 1}}] = time.Millisecond
	}
	a, g := m.station("A"), m.station("G")
	stream(a, g, 64, 100*time.Millisecond, 10*time.Second)
	air := m.record()
	a.mustReach(g)
	if got := said[frame.Routed](air, m.station("F"), nil); len(got) > 4 {
		t.Errorf("F sent %+v", got)
	}
}

func TestANodeThatIsOverheardInVainIsSoonLeftAlone(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C")
	a, c := m.station("A"), m.station("C")
	m.reach[[2]port{{a, radio}, {c, radio}}] = time.Millisecond
	stream(a, c, 64, 100*time.Millisecond, time.Minute)
	air := m.record()
	if stream(a, c, 64, 100*time.Millisecond, time.Minute); len(said[frame.Solicitation](air, c, nil)) > 0 {
		t.Error("C still solicits")
	}
}

// Two origins could otherwise end each other's route with it for ever.
func TestAnErrorFromAnothersRequestIsNotRepeated(t *testing.T) {
	m := newMesh(t, frame.DSR).graph("A-B-C X-B A-X")
	a, c, x := m.station("A"), m.station("C"), m.station("X")
	stream(x, c, 64, 100*time.Millisecond, time.Second)
	air := m.record()
	a.Explore(m.now)
	a.step()
	i := slices.IndexFunc(*air, func(r recorded) bool { return len(recordsIn[frame.PathRequest](r.bytes)) > 0 })
	m.run(time.Second)
	control := parse((*air)[i].bytes).(frame.Control)
	request := recordsIn[frame.PathRequest]((*air)[i].bytes)[0]
	request.ID, request.Records = request.ID+1, []frame.Record{frame.PathError{From: m.station("B").config.MAC, To: c.config.MAC}}
	control.Records = []frame.Record{request}
	x.receive(radio, control.Append(slices.Clone((*air)[i].bytes[:frame.EthernetHeaderLen])))
	if got := ownRequests(air, x); len(got) == 0 || len(got[0].Records) > 0 {
		t.Errorf("X sent %+v", got)
	}
}

// Loss that sets in at once makes the hop suspect, and then loses requests too.
func TestASolePathThatBecomesLossyIsBackWithoutASearch(t *testing.T) {
	const runs, pause = 30, 2 * time.Second
	for _, cables := range []bool{true, false} {
		for origin := range 2 {
			paused := 0
			for seed := range uint64(runs) {
				m := newMesh(t, frame.DSR)
				m.cables = cables
				_, s := m.line("A", "B", "C")
				flow(s[origin], s[2], time.Second)
				random := rand.New(rand.NewPCG(seed, 0))
				m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
					return from == s[0] || frame.MAC(b) == s[0].links[radio].Addr || random.Float64() >= 0.3
				}
				if flow(s[origin], s[2], 5*time.Second)[""] > int(pause/(10*time.Millisecond)) {
					paused++
				}
			}
			if paused > 1 {
				t.Errorf("cables %t, %d hops: %d of %d flows had no route for %v", cables, 2-origin, paused, runs, pause)
			}
		}
	}
}

// A link that loses most unicast looks like an outage until one answer gets through by chance.
func TestOneAnswerAfterAnOutageDrawsNoTrafficBack(t *testing.T) {
	m := newMesh(t, frame.DSR)
	m.cables = true
	m.graph("A-B-C-A")
	a, c := m.station("A"), m.station("C")
	flow(a, c, 2*time.Second)
	a.wantPath("A-C")
	answers := 0
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from != c || frame.MAC(b) != a.links[radio].Addr {
			return true
		}
		passes := answers > 0 && len(recordsIn[frame.Answer](b)) > 0
		if passes {
			answers--
		}
		return passes
	}
	flow(a, c, 2*time.Second)
	a.wantPath("A-B-C")

	answers = 1
	for range 20 {
		flow(c, a, 10*time.Millisecond) // which A overhears
		if hops := flow(a, c, 100*time.Millisecond); hops["C"] > 0 {
			t.Fatalf("at %v the frames went by %v", m.now, hops)
		}
	}
	if answers > 0 {
		t.Error("A never probed C")
	}
}
