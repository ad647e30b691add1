package udp4

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"
)

func TestPacketsAreThoseThatGopacketEncodes(t *testing.T) {
	end := rapid.Custom(func(t *rapid.T) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4(rapid.Make[[4]byte]().Draw(t, "address")), rapid.Uint16().Draw(t, "port"))
	})
	rapid.Check(t, func(t *rapid.T) {
		from, to, payload := end.Draw(t, "from"), end.Draw(t, "to"), rapid.SliceOfN(rapid.Byte(), 0, 1500).Draw(t, "payload")
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
		udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
		buffer, options := gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		if udp.SetNetworkLayerForChecksum(ip) != nil || gopacket.SerializeLayers(buffer, options, ip, udp, gopacket.Payload(payload)) != nil {
			t.Fatal("gopacket cannot encode it")
		}
		want := buffer.Bytes()
		if udp.Checksum == 0 { // gopacket misses this rule of RFC 768
			be.PutUint16(want[ipLen+6:], 0xffff)
		}
		if got := Append([]byte{7}, from, to, payload); got[0] != 7 || !bytes.Equal(got[1:], want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}
