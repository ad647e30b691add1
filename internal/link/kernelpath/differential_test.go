package kernelpath

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var (
	seed    = flag.Uint64("seed", 1, "seed of the damage to frames")
	damaged = flag.Int("damaged", 1500, "number of damaged frames for each test")
)

const (
	syn, ack = 0x02, 0x10
	// Offsets in a mesh frame on a link.
	magicAt, hopLimitAt = 14, 17
	// fits is the largest carried frame that crosses the narrow link whole.
	fits = narrowMTU - frame.UnicastHeaderLen
)

var plainPayloads = map[string][]byte{
	"empty UDP":      ipv4(unix.IPPROTO_UDP, udp(9, 0)),
	"odd UDP":        ipv6(unix.IPPROTO_UDP, udp(9, 333)),
	"largest UDP":    datagram(fits),
	"TCP":            ipv4(unix.IPPROTO_TCP, tcp(ack, 1000)),
	"TCP in IPv6":    ipv6(unix.IPPROTO_TCP, tcp(ack, 0)),
	"IP options":     ipv4(unix.IPPROTO_TCP, tcp(ack, 1), 1, 1, 1, 1),
	"voice":          sighting{bytes: datagram(100)}.with(3, 46<<2).bytes,
	"video in IPv6":  sighting{bytes: ipv6(unix.IPPROTO_UDP, udp(9, 0))}.with(2, 0x68, 0x80).bytes,
	"background":     sighting{bytes: datagram(100)}.with(3, 8<<2).bytes,
	"bare IP header": ipv4(unix.IPPROTO_GRE, nil),
	"ping":           ipv6(unix.IPPROTO_ICMPV6, []byte{128, 0, 0, 0, 0, 0, 0, 0}),
	"later fragment": sighting{bytes: ipv4(unix.IPPROTO_TCP, tcp(syn, 0))}.with(9, 1).bytes,
}

var otherPayloads = map[string][]byte{
	"SYN":                  ipv4(unix.IPPROTO_TCP, tcp(syn, 0)),
	"SYN after options":    ipv4(unix.IPPROTO_TCP, tcp(syn|ack, 0), 1, 1, 1, 1),
	"SYN in IPv6":          ipv6(unix.IPPROTO_TCP, tcp(syn, 0)),
	"SYN after extension":  ipv6(unix.IPPROTO_DSTOPTS, append([]byte{unix.IPPROTO_TCP, 7: 0}, tcp(syn, 0)...)),
	"DHCP":                 ipv4(unix.IPPROTO_UDP, udp(68, 300)),
	"DHCPv6":               ipv6(unix.IPPROTO_UDP, udp(547, 50)),
	"neighbor discovery":   ipv6(unix.IPPROTO_ICMPV6, []byte{135, 23: 0}),
	"router advertisement": ipv6(unix.IPPROTO_ICMPV6, []byte{134, 15: 0}),
	"short IPv6":           ipv6(unix.IPPROTO_GRE, nil)[:30],
	"ARP":                  append(word(unix.ETH_P_ARP), filler(28)...),
	"message":              append(word(frame.EtherType), filler(46)...),
	"VLAN":                 slices.Concat(word(unix.ETH_P_8021Q), word(10), datagram(100)),
}

// cases are frames by name, and whether each is for the kernel.
type cases struct{ kernel, daemon map[string]sighting }

// relayCases are the same in open and sealed meshes, given a unicast of the right kind.
func relayCases(good sighting) cases {
	fragment := func(final frame.MAC, offset, size int) sighting {
		return fromA(frame.Fragment{HopLimit: 9, Final: final, Splitter: nodeA, ID: 7, Offset: uint16(offset), Total: 1532, Piece: filler(size)})
	}
	everyone, ours := frame.Broadcast(), linkAddress(nodeB, right)
	return cases{
		kernel: map[string]sighting{
			"relay":            good,
			"padded":           good.padded(9),
			"last hop":         good.with(hopLimitAt, 2),
			"back to A":        good.with(20, nodeA[:]...),
			"fragment":         fragment(nodeD, 0, narrowMTU-frame.FragmentHeaderLen),
			"padded last byte": fragment(nodeC, 1531, 1).padded(19),
		},
		daemon: map[string]sighting{
			"no hop left":           good.with(hopLimitAt, 1),
			"no route":              good.with(20, stranger[:]...),
			"from a stranger":       good.with(6, stranger[:]...),
			"for a stranger":        good.with(0, stranger[:]...),
			"for the other link":    good.with(0, ours[:]...),
			"on the other link":     {right, good.bytes},
			"broadcast":             good.with(0, everyone[:]...),
			"foreign":               good.with(magicAt, 0),
			"next version":          good.with(16, good.bytes[16]+0x10),
			"cut short":             good.cut(1),
			"too short":             good.with(18, 0, 31),
			"wide fragment":         fragment(nodeD, 0, narrowMTU-frame.FragmentHeaderLen+1),
			"fragment past its end": fragment(nodeD, 1531, 2),
			"empty fragment":        fragment(nodeD, 0, 0),
			"our fragment":          fragment(nodeB, 0, 100),
			"everyone's fragment":   fragment(everyone, 0, 100),
			"flood":                 fromA(frame.Flood{HopLimit: 9, Origin: nodeD, Carried: filler(60)}),
		},
	}
}

func sealedUnicast(final frame.MAC) sighting {
	return fromA(frame.SealedUnicast{HopLimit: 9, Final: final, Origin: nodeA, Ciphertext: filler(30)})
}

func openCases() cases {
	small := datagram(60)
	c := relayCases(relayed(small))
	for name, payload := range plainPayloads {
		c.kernel["send "+name], c.kernel["deliver "+name] = sent(payload), delivered(payload)
	}
	for name, payload := range otherPayloads {
		c.daemon["send "+name], c.daemon["deliver "+name], c.kernel["relay "+name] = sent(payload), delivered(payload), relayed(payload)
	}
	maps.Copy(c.kernel, map[string]sighting{
		"relay largest":         relayed(datagram(fits)),
		"deliver padded":        delivered(datagram(42)).padded(5),
		"deliver with no hop":   delivered(small).with(hopLimitAt, 1),
		"deliver between hosts": fromA(unicast(nodeB, ethernet(hostOfB, hostOfA, small))),
		"send for a host":       {atTAP, ethernet(nodeA, hostOfB, small)},
	})
	maps.Copy(c.daemon, map[string]sighting{
		"relay too large":   relayed(datagram(fits + 1)),
		"send too large":    sent(datagram(fits + 1)),
		"sealed":            sealedUnicast(nodeD),
		"send to unknown":   {atTAP, ethernet(stranger, nodeB, small)},
		"send to ourselves": {atTAP, ethernet(nodeB, hostOfB, small)},
		"send reflected":    {atTAP, ethernet(nodeD, nodeA, small)},
		"send broadcast":    {atTAP, ethernet(frame.Broadcast(), nodeA, small)},
		"deliver multicast": fromA(unicast(nodeB, ethernet(frame.MAC{1, 0, 0x5e, 0, 0, 1}, nodeA, small))),
	})
	return c
}

func TestBothPathsGiveTheSameBytesInAnOpenMesh(t *testing.T) {
	bothHooks(t, nil, openCases().run)
}

func TestBothPathsGiveTheSameBytesInASealedMesh(t *testing.T) {
	c := relayCases(sealedUnicast(nodeD))
	c.daemon["open"], c.daemon["open for us"] = relayed(datagram(60)), delivered(datagram(60))
	c.daemon["send"], c.daemon["deliver"] = sent(datagram(60)), sealedUnicast(nodeB)
	bothHooks(t, []l2mesh.Key{{1}}, c.run)
}

func (c cases) run(t *testing.T, r *rig) {
	var all []sighting
	for _, name := range slices.Sorted(maps.Keys(c.kernel)) {
		r.awaitKernel(c.kernel[name])
		all = append(all, c.kernel[name])
	}
	for range 2 { // the second time, the kernel has answers for their flows
		for _, name := range slices.Sorted(maps.Keys(c.daemon)) {
			if r.compare(c.daemon[name]) {
				t.Errorf("%s: the kernel forwarded it", name)
			}
			all = append(all, c.daemon[name])
		}
	}

	random, forwarded := rand.New(rand.NewPCG(*seed, 0)), 0
	for range *damaged {
		if r.compare(damage(random, all[random.IntN(len(all))])) {
			forwarded++
		}
	}
	if forwarded < *damaged/20 {
		t.Errorf("the kernel forwarded only %d of %d damaged frames", forwarded, *damaged)
	}
}

// damage changes a frame's length or some bits of its headers, but not its own ethertype.
func damage(random *rand.Rand, s sighting) sighting {
	const headers, least = 110, 24
	switch random.IntN(8) {
	case 0:
		s = s.cut(random.IntN(len(s.bytes) - least))
	case 1:
		s = s.padded(random.IntN(20))
	}
	for range random.IntN(3) {
		if at := random.IntN(min(len(s.bytes), headers)); at != 12 && at != 13 {
			s = s.with(at, s.bytes[at]^1<<random.IntN(8))
		}
	}
	return s
}
