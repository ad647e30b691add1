package udp

import (
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// packet returns an Ethernet frame with a datagram, over IPv4, or over IPv6 in a VLAN.
func packet(ipv6 bool, datagram []byte) []byte {
	if ipv6 {
		return slices.Concat(make([]byte, 12), []byte{0x81, 0, 0, 7, 0x86, 0xdd}, []byte{0x60, 6: 17, 47: 0}, datagram)
	}
	return slices.Concat(make([]byte, 12), []byte{8, 0}, []byte{0x45, 9: 17, 27: 0}, datagram)
}

func TestTheGuardRefusesTheDatagramsOfAnyNodeOfItsMeshAndOfNoOther(t *testing.T) {
	var guard Guard
	guard.SetKeys("farm", []l2mesh.Key{newerKey, oldKey})
	for secret, want := range map[l2mesh.Key]bool{oldKey: true, {3}: false} {
		k := newKey(secret, "farm")
		a, b := greeting{addr: [6]byte{2, 5: 1}, index: k.index(1)}, greeting{addr: [6]byte{2, 5: 2}, index: k.index(2)}
		s := newSession(k, a, b, endpoint{})
		for i, datagram := range [][]byte{k.sealGreeting(initiation, a, greeting{}), k.sealGreeting(response, b, a), s.seal(nil, unicast, nil), s.seal(nil, broadcast, payload)} {
			if guard.Refuses(packet(false, datagram)) != want || guard.Refuses(packet(true, datagram)) != want {
				t.Errorf("datagram %d: want %t", i, want)
			}
		}
	}
	a, b := newEnd(1, oldKey), newEnd(2, newerKey, oldKey)
	for i, datagram := range append(a.dial(b), b.datagramFor(a)) {
		if !guard.Refuses(packet(false, datagram)) {
			t.Errorf("datagram %d of a real session passes", i)
		}
	}
}
