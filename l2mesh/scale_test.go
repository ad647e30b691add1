package l2mesh_test

import (
	"fmt"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// crowdedMesh returns a hub with five bridging nodes around it, and a function that brings a new host to one of those.
func crowdedMesh(t testing.TB, hosts int) (hub *station, arrive func() (address string)) {
	m := newMesh(t, 0)
	m.cables = true
	hub = m.station("hub")
	hub.start()
	var bridges []*station
	for i := range 5 {
		s := m.station(fmt.Sprint(i))
		s.start()
		m.join(hub, s, radio)
		s.attach(l2mesh.Bridge)
		bridges = append(bridges, s)
	}
	m.run(5 * time.Second)
	count := 0
	arrive = func() string {
		count++
		address := netip.AddrFrom4([4]byte{10, 1, byte(count >> 8), byte(count)}).String()
		bridges[count%len(bridges)].fromHost((&lan{mesh: m}).host(count).announcement(address))
		return address
	}
	for count < hosts {
		arrive()
		m.run(time.Millisecond)
	}
	m.run(30 * time.Second)
	return hub, arrive
}

// BenchmarkNewHost times all that six nodes do from a host's first frame until the hub answers for it.
func BenchmarkNewHost(b *testing.B) {
	const batch = 20 // then the mesh is made anew, so that it keeps its size
	for _, hosts := range []int{100, 10_000} {
		b.Run(fmt.Sprint(hosts), func(b *testing.B) {
			var hub *station
			var arrive func() string
			for i := 0; b.Loop(); i++ {
				if i%batch == 0 {
					b.StopTimer()
					hub, arrive = crowdedMesh(b, hosts)
					runtime.GC()
					b.StartTimer()
				}
				address := arrive()
				hub.mesh.run(100 * time.Millisecond)
				hub.delivered = nil
				if hub.fromHost(arpRequest(hub, address)); len(hub.delivered) != 1 {
					b.Fatalf("the hub does not answer for %s", address)
				}
			}
		})
	}
}
