package e2e

import (
	"fmt"
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/l2mesh/l2mesh/frame"
)

// askServer broadcasts a DHCP message once, and waits for the reply of a kind. It also returns where that went.
func (in inbox) askServer(message *dhcpv4.DHCPv4, kind dhcpv4.MessageType) (reply *dhcpv4.DHCPv4, to frame.MAC) {
	t := in.owner.t
	t.Helper()
	link := &layers.Ethernet{SrcMAC: message.ClientHWAddr, DstMAC: layers.EthernetBroadcast, EthernetType: layers.EthernetTypeIPv4}
	network := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IPv4zero, DstIP: net.IPv4bcast}
	transport := &layers.UDP{SrcPort: dhcpv4.ClientPort, DstPort: dhcpv4.ServerPort}
	must(t, transport.SetNetworkLayerForChecksum(network))
	buffer, options := gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	must(t, gopacket.SerializeLayers(buffer, options, link, network, transport, gopacket.Payload(message.ToBytes())))
	must(t, in.owner.tap.Send(buffer.Bytes()))

	eventually(t, func() error {
		for _, f := range in.Frames() {
			if udp := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Default).TransportLayer(); udp != nil {
				got, err := dhcpv4.FromBytes(udp.LayerPayload())
				if err == nil && got.TransactionID == message.TransactionID && got.MessageType() == kind {
					reply, to = got, frame.MAC(f.Data)
					return nil
				}
			}
		}
		return fmt.Errorf("no %v at %s", kind, in.owner.name)
	})
	return reply, to
}

// Each client has a MAC that the mesh has never seen, and repeats nothing.
func TestTheFirstOfferReachesANewPlainHostThreeHopsOut(t *testing.T) {
	t.Parallel()
	for _, flag := range lanFlags {
		t.Run(flag, func(t *testing.T) {
			w := newWorld(t)
			row, s := w.stations(4), w.site(1)
			w.inRange(row...)
			wired, h := w.hostOnSwitch("wired", s.machine), w.hostOnPort("h", row[3])
			s.serve("--no-ping")
			row[0].up(flag, s.plug(row[0]).A.Name)
			row[1].up()
			row[2].up()
			row[3].up("--bridge", "to-h")
			for _, m := range row {
				m.awaitRoutes(row...)
			}
			atH := awaitJoined(h, wired)[0]

			for i, broadcast := range []bool{false, true} {
				client := plainHosts.mac(i)
				discover, err := dhcpv4.NewDiscovery(hardware(client), dhcpv4.WithBroadcast(broadcast))
				must(t, err)
				offer, to := atH.askServer(discover, dhcpv4.MessageTypeOffer)
				if to.IsGroup() != broadcast {
					t.Errorf("with the broadcast flag %v, the offer went to %v", broadcast, to)
				}
				request, err := dhcpv4.NewRequestFromOffer(offer)
				must(t, err)
				ack, _ := atH.askServer(request, dhcpv4.MessageTypeAck)
				if s.awaitHeard("ACK", client, 1); !s.subnet.Contains(ip(ack.YourIPAddr.String())) || s.heard("DISCOVER", client) != 1 {
					t.Errorf("got %v after:\n%s", ack.YourIPAddr, s.server.Log())
				}
			}
		})
	}
}
