package wireshark_test

import (
	"net"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
)

func TestDatagramsAreFoundOnAnyPort(t *testing.T) {
	frozen := func(label string) []byte { return v1test.AddedBytes(t, "sealed.txt", label) }
	var list []packet
	for _, datagram := range [][]byte{frozen("UDPInitiation"), frozen("UDPResponse"), frozen("UDPUnicast"), frozen("UDPChaChaBroadcast"), frozen("UDPUnicast")[:20]} {
		b := gopacket.NewSerializeBuffer()
		if err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}},
			&layers.UDP{SrcPort: 40312, DstPort: 7000}, gopacket.Payload(datagram)); err != nil {
			t.Fatal(err)
		}
		list = append(list, packet{data: ethernet(macA, macB, frame.EtherTypeIPv4, b.Bytes())})
	}
	got := rows(t, writeCapture(t, layers.LinkTypeEthernet, list), "l2mesh_udp.kind l2mesh_udp.index l2mesh_udp.counter")
	if want := []string{"0x11|0x00000000|", "0x12|0x11121314|", "0x13|0x21222324|1", "0x14|0x11121314|1", "||"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
