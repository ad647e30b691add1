package e2e

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

var (
	ip         = netip.MustParseAddr
	macPattern = regexp.MustCompile(`(?i)\b([0-9a-f]{2}:){5}[0-9a-f]{2}\b`)
)

// resolve asks n times who has an address, with arping or ndisc6, and returns
// the MAC in each answer.
func (m *machine) resolve(address netip.Addr, n int) []frame.MAC {
	m.t.Helper()
	var out string
	if address.Is4() {
		out, _ = m.try("arping -b -c %d -w %d -I mesh0 %v", n, n+1, address) // It fails if none answers.
	} else {
		for range n {
			answer, _ := m.try("ndisc6 -1 -n -q -r 1 -w 2000 %v mesh0", address)
			out += answer
		}
	}
	var answers []frame.MAC
	for _, text := range macPattern.FindAllString(out, -1) {
		mac, err := frame.ParseMAC(text)
		must(m.t, err)
		answers = append(answers, mac)
	}
	return answers
}

// resolves returns nil if n questions in a row get one answer each, with the owner's MAC.
func (m *machine) resolves(address netip.Addr, n int, owner *machine) error {
	m.t.Helper()
	mac, got := owner.mac(), m.resolve(address, n)
	return want(slices.Equal(got, slices.Repeat([]frame.MAC{mac}, n)),
		"%d answers to %s that %v is at %v (%s), got %v", n, m.name, address, mac, owner.name, got)
}

// awaitCached waits until the kernel's neighbor table has an address at a MAC.
func (m *machine) awaitCached(address netip.Addr, mac frame.MAC) {
	m.t.Helper()
	eventually(m.t, func() error {
		entry := m.run("ip neighbor show %v dev mesh0", address)
		return want(strings.Contains(entry, mac.String()), "%v at %v on %s, got %q", address, mac, m.name, entry)
	})
}

// A resolution is an ARP or neighbor discovery message, as gopacket reads it.
type resolution struct {
	answer  bool
	subject netip.Addr // the address that is asked or answered for
}

func parseResolution(data []byte) resolution {
	address := func(b []byte) netip.Addr { a, _ := netip.AddrFromSlice(b); return a }
	for _, layer := range gopacket.NewPacket(data, layers.LayerTypeEthernet, gopacket.Default).Layers() {
		switch l := layer.(type) {
		case *layers.ARP:
			if l.Operation == layers.ARPReply {
				return resolution{true, address(l.SourceProtAddress)}
			}
			return resolution{false, address(l.DstProtAddress)}
		case *layers.ICMPv6NeighborSolicitation:
			return resolution{false, address(l.TargetAddress)}
		case *layers.ICMPv6NeighborAdvertisement:
			return resolution{true, address(l.TargetAddress)}
		}
	}
	return resolution{}
}

func (r resolution) String() string {
	return fmt.Sprintf("{answer: %t, about: %v}", r.answer, r.subject)
}

func (r resolution) in(c *lab.Capture) bool {
	return slices.ContainsFunc(c.Frames(), func(f lab.Frame) bool { return parseResolution(f.Data) == r })
}

// probe returns the frame with which the machine would check that an address is
// free: an ARP probe, or a solicitation for duplicate address detection.
func (m *machine) probe(address netip.Addr) []byte {
	m.t.Helper()
	header := &layers.Ethernet{SrcMAC: hardware(m.mac())}
	stack := []gopacket.SerializableLayer{header}
	if target := address.AsSlice(); address.Is4() {
		header.DstMAC, header.EthernetType = layers.EthernetBroadcast, layers.EthernetTypeARP
		stack = append(stack, &layers.ARP{
			AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
			SourceHwAddress: header.SrcMAC, SourceProtAddress: make([]byte, 4),
			DstHwAddress: make([]byte, 6), DstProtAddress: target,
		})
	} else {
		group := ip("ff02::1:ff00:0").AsSlice()
		copy(group[13:], target[13:])
		header.DstMAC, header.EthernetType = append([]byte{0x33, 0x33}, group[12:]...), layers.EthernetTypeIPv6
		network := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255, SrcIP: make([]byte, 16), DstIP: group}
		icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)}
		must(m.t, icmp.SetNetworkLayerForChecksum(network))
		stack = append(stack, network, icmp, &layers.ICMPv6NeighborSolicitation{TargetAddress: target})
	}
	buffer := gopacket.NewSerializeBuffer()
	must(m.t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...))
	return buffer.Bytes()
}
