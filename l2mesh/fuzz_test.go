package l2mesh_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// There are meshes of each routing protocol, and a sealed one.
const variants = 7

// fuzzMesh is the same each time, so that recorded frames come from a two-way neighbor.
func fuzzMesh(t testing.TB, variant uint8, tap func(*station, l2mesh.LinkID, []byte) bool) *mesh {
	m := newMesh(t, [variants]frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive, frame.DSDV, frame.AODV, frame.DSR, frame.ZRP}[variant%variants])
	if variant%variants == 3 {
		m.keys = []l2mesh.Key{oldKey}
	}
	m.tap = tap
	a, b, c := m.station("A"), m.station("B"), m.station("C")
	m.join(a, b, radio)
	m.join(b, c, radio)
	for _, s := range m.stations {
		s.start()
	}
	a.setHost(ipv4("10.0.0.1"))
	b.attach(l2mesh.Bridge)
	m.run(11 * time.Second)
	a.fromHost(datagram(a, c.config.MAC, 1514))
	a.fromHost(syn(a, b, true, 1440, 1))
	a.fromHost(arpRequest(a, "10.0.0.9"))
	a.fromHost(icmpv6(a, 134))
	m.run(time.Second)
	return m
}

// FuzzNode gives a node two arbitrary frames, from a neighbor and from its host. It must not panic,
// hang or send what it cannot parse.
func FuzzNode(f *testing.F) {
	for variant := range uint8(variants) {
		var last []byte
		fuzzMesh(f, variant, func(from *station, _ l2mesh.LinkID, b []byte) bool {
			if from.config.Name == "A" {
				f.Add(variant, last, bytes.Clone(b))
				last = bytes.Clone(b)
			}
			return true
		})
	}
	f.Fuzz(func(t *testing.T, variant uint8, first, second []byte) {
		m := fuzzMesh(t, variant, nil)
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
			if parse(b) == nil {
				t.Errorf("%s sent %x", from.config.Name, b)
			}
			return true
		}
		b := m.station("B")
		for _, input := range [][]byte{first, second} {
			b.receive(radio, bytes.Clone(input))
			if variant%variants == 3 {
				b.receive(radio, m.station("A").sign(input))
			}
			b.fromHost(input)
			b.fromHost(input[min(len(input), frame.EthernetHeaderLen+frame.UnicastHeaderLen):])
			m.run(time.Millisecond)
		}
		m.run(5 * time.Second)
		b.Warnings(m.now)
	})
}
