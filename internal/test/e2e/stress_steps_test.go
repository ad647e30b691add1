package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mdlayher/ethernet"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// fakeRoom is how many fake neighbors fit beside A and C.
const fakeRoom = neighborLimit - 2

func (s *stress) greet(from, to int) {
	for i := from; i < to; i++ {
		s.offer(s.control(fakeNeighbors.mac(i), fakeHello))
	}
}

// meet waits until the first n fakes are two-way neighbors of B.
func (s *stress) meet(n int) {
	s.t.Helper()
	await(s.b, control.Client.Status, func(got status) error {
		s.greet(0, n)
		return want(got.Neighbors >= 2+n, "%d neighbors, got %d", 2+n, got.Neighbors)
	})
}

func (s *stress) offerNeighbors() {
	s.meet(fakeRoom)
	s.until("neighbor_limit", func() { s.greet(fakeRoom, s.past(neighborLimit)) })
	s.b.awaitWarning("limit reached", "neighbors")
}

// offerMalformed sends frames of every type that are cut or changed until they cannot be parsed.
func (s *stress) offerMalformed() {
	reasons := []string{"malformed", "foreign", "unknown_version", "unknown_type", "no_key", "sealed"}
	before, random, body := s.b.dropped(reasons...), rand.New(rand.NewPCG(1, 1)), make([]byte, 60)
	records := frame.Control{Mesh: defaultMesh, Sender: s.sender, Boot: 1, Records: []frame.Record{
		fakeHello, frame.Probe{}, frame.Update{Dump: frame.Full, Routes: make([]frame.Route, 2)}, frame.ProfileChunk{Total: 60, Data: body},
	}}
	to := s.b.mac()
	whole := []frame.Frame{
		records, frame.Unicast{Final: to, Carried: body}, frame.Flood{Carried: body}, frame.Fragment{Final: to, Total: 90, Piece: body},
		frame.SignedControl{Control: records}, frame.SealedUnicast{Final: to, Ciphertext: body}, frame.SealedFlood{Ciphertext: body},
	}
	for sent := 0; sent < s.malformed; {
		b := whole[random.IntN(len(whole))].Append(nil)
		if random.IntN(4) == 0 {
			b = b[:1+random.IntN(len(b))]
			if len(b) >= frame.HeaderLen {
				b[4], b[5] = 0, byte(len(b)) // The length field agrees.
			}
		}
		b[random.IntN(len(b))] = byte(random.Uint32())
		if _, err := frame.Parse(b); err != nil {
			s.offer(append(s.header(s.sender), b...))
			sent++
		}
	}
	s.b.awaitDropped(before+uint64(s.malformed), append(reasons, "not_neighbor")...)
}

// carriedFrame returns a small frame of a protocol that no host here speaks.
func carriedFrame(from, to frame.MAC) []byte {
	b, _ := (&ethernet.Frame{Destination: to[:], Source: from[:], EtherType: otherEtherType}).MarshalBinary() // It has no tags to fail on.
	return b
}

func (s *stress) flood(origin frame.MAC, number int, hops uint8) []byte {
	f := frame.Flood{HopLimit: hops, Mesh: defaultMesh, Origin: origin, Boot: 1, Number: frame.FloodNumber(number), Carried: carriedFrame(origin, frame.Broadcast())}
	return f.Append(s.header(s.sender))
}

// exceedRates sends at ten times each rate for a second or more, whether or not B keeps up.
func (s *stress) exceedRates() {
	burst := func(limit int, next func() []byte) {
		const ticks = 100
		tick := time.Tick(time.Second / ticks)
		for range ticks {
			for range 10 * limit / ticks {
				send(s.conn, next())
			}
			<-tick
		}
	}
	number := 0
	s.until("flood_rate", func() { burst(floodingRateLimit, func() []byte { number++; return s.flood(s.sender, number, 1) }) })
	for _, from := range []frame.MAC{fakeNeighbors.mac(1), fakeNeighbors.mac(neighborLimit)} { // a neighbor, and a stranger
		s.until("control_rate", func() { burst(controlRateLimit, func() []byte { return s.control(from, fakeHello) }) })
	}
}

func (s *stress) offerFragments() {
	half, to := make([]byte, 1024), s.b.mac()
	for i := range s.past(reassemblyLimit) {
		s.offer(frame.Fragment{HopLimit: 1, Final: to, Splitter: s.sender, ID: frame.FragmentID(i), Total: 2048, Piece: half}.Append(s.header(s.sender)))
	}
	s.b.awaitDropped(uint64(s.past(reassemblyLimit)-reassemblyLimit), "incomplete")
	s.a.pingFullSize(s.b.ipv4())
}

func (s *stress) offerOrigins() {
	awaitBroadcasts(s.a, s.c.inbox()) // A is no newcomer.
	for i := range s.past(s.fit(originLimit)) {
		s.offer(s.flood(fakeOrigins.mac(i), 1, frame.MaxHops))
	}
	s.b.awaitDropped(uint64(s.past(s.fit(originLimit))-s.fit(originLimit)), "origin_limit")
	awaitBroadcasts(s.a, s.c.inbox())
}

// fakeAddress returns an address outside the mesh's subnet.
func fakeAddress(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{100, byte(i >> 16), byte(i >> 8), byte(i)})
}

// offerHosts has hosts turn up in frames from the mesh, and then behind B's TAP.
func (s *stress) offerHosts() {
	to, nobody := s.b.mac(), fakeHosts.mac(1<<24-1)
	for i := range s.past(senderLimit) {
		s.offer(frame.Unicast{HopLimit: 1, Final: to, Origin: s.sender, Carried: carriedFrame(fakeSenders.mac(i), nobody)}.Append(s.header(s.sender)))
	}
	const addressesEach = hostAddressLimit / hostLimit
	var replies [][]byte
	for i := range s.past(hostAddressLimit) {
		host, address := fakeHosts.mac(i/addressesEach), fakeAddress(i).As4()
		replies = append(replies, slices.Concat(to[:], host[:], []byte{8, 6, 0, 1, 8, 0, 6, 4, 0, 2}, host[:], address[:], to[:], []byte{100, 255, 0, 1}))
	}
	s.until("host_limit", func() {
		for some := range slices.Chunk(replies, 200) {
			must(s.t, s.b.tap.Send(some...))
			current(s.b, control.Client.Neighbors) // It has had a turn.
		}
	})
}

func (s *stress) offerNodes() {
	s.offerRoutes(s.sender, s.past(s.fit(nodeLimit)))
	s.b.awaitDropped(uint64(s.past(s.fit(nodeLimit))-s.fit(nodeLimit)), "node_limit")
	for _, m := range s.nodes {
		await(m, control.Client.Status, func(got status) error {
			return want(got.Nodes == s.fit(nodeLimit), "%d nodes, got %d", s.fit(nodeLimit), got.Nodes)
		})
	}
}

func (s *stress) offerOffers() {
	each := 10*s.fit(offerLimit)/(fakeRoom-1) + 1
	senders := s.past(s.fit(offerLimit))/each + 1
	s.meet(1 + senders)
	before := s.b.dropped("node_limit")
	for i := range senders {
		s.offerRoutes(fakeNeighbors.mac(1+i), each)
	}
	s.b.awaitDropped(before+uint64(senders*each-s.fit(offerLimit)), "node_limit")
}

// offerProfiles sends one that is too large, and then too many that are full of hosts and addresses.
func (s *stress) offerProfiles() {
	const size = 220_000
	count := s.past(allProfilesLimit)/size + 1
	s.offerRoutes(s.sender, 1+count)
	s.until("profile_limit", func() { s.offerProfile(s.sender, fakeNodes.mac(0), frame.Items(make([]byte, s.past(profileLimit)))) })
	before := s.b.dropped("profile_limit")
	for node, next := 1, 1<<17; node <= count; node++ {
		p := frame.Profile{Name: fmt.Sprint("fake", node)}
		for range s.hostsEach {
			next++
			p.Hosts = append(p.Hosts, frame.Host{MAC: fakeHosts.mac(next)})
			p.Protocols = append(p.Protocols, frame.Protocol{EtherType: frame.EtherTypeIPv4, Tenure: frame.Given, Address: fakeAddress(next)})
		}
		items, filler := p.Items(), string(append([]byte{200, 250}, make([]byte, 250)...))
		s.offerProfile(s.sender, fakeNodes.mac(node), items+frame.Items(strings.Repeat(filler, max(size-len(items), 0)/len(filler))))
	}
	s.b.awaitDropped(before+1, "profile_limit")
}

func (s *stress) readTables() {
	await(s.b, control.Client.Routes, func(got []route) error {
		_, toA := routeTo(got, s.a)
		_, toC := routeTo(got, s.c)
		return want(toA && toC, "routes to A and C")
	})
	await(s.b, control.Client.Hosts, func(got []host) error {
		return want(len(got) > s.fit(20*s.hostsEach), "the hosts of the profiles that fit, got %d", len(got))
	})
}
