package dhcp

import (
	"net"
	"net/netip"
	"slices"

	rawpacket "github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	arpLen = 28
	// arpFormat is Ethernet, IPv4, and the sizes of their addresses.
	arpFormat  = "\x00\x01\x08\x00\x06\x04"
	arpRequest = arpFormat + "\x00\x01"
)

// Announcement returns the ARP packet by which a host claims an IPv4 address.
func Announcement(holder frame.MAC, address netip.Addr) []byte {
	return whoHas(address, holder, address)
}

func whoHas(target netip.Addr, asker frame.MAC, from netip.Addr) []byte {
	var nobody frame.MAC
	return slices.Concat([]byte(arpRequest), asker[:], from.AsSlice(), nobody[:], target.AsSlice())
}

// A claim says that a host has an address, or is probing for it.
type claim struct {
	host    frame.MAC
	address netip.Addr
}

// claimOf reads an ARP packet, as in section 2.1.1 of RFC 5227.
func claimOf(b []byte) (claim, bool) {
	if len(b) < arpLen || string(b[:len(arpFormat)]) != arpFormat {
		return claim{}, false
	}
	c := claim{frame.MAC(b[8:]), netip.AddrFrom4([4]byte(b[14:]))}
	if c.address.IsUnspecified() && string(b[:len(arpRequest)]) == arpRequest {
		c.address = netip.AddrFrom4([4]byte(b[24:]))
	}
	return c, true
}

// broadcastARP sends packets, and keeps the socket for the answers while the machine is probing. With
// no socket the probes go unanswered, and stale ARP entries just age out.
func (c *Client) broadcastARP(packets [][]byte) {
	if c.arp == nil && len(packets) > 0 {
		conn, err := rawpacket.Listen(&net.Interface{Index: c.attachment.Device.Index}, rawpacket.Datagram, unix.ETH_P_ARP, nil)
		if err != nil {
			return
		}
		c.arp = conn
		go c.readClaims(conn)
	}
	everyone := frame.Broadcast()
	for _, p := range packets {
		_, _ = c.arp.WriteTo(p, &rawpacket.Addr{HardwareAddr: everyone[:]}) // like one that is lost
	}
	if c.machine.state != probing {
		c.closeARP()
	}
}

func (c *Client) readClaims(conn *rawpacket.Conn) {
	for b := make([]byte, arpLen); ; {
		n, _, err := conn.ReadFrom(b)
		if err != nil {
			return
		}
		if heard, ok := claimOf(b[:n]); ok {
			select {
			case c.claims <- heard:
			default: // the next probe asks again
			}
		}
	}
}

func (c *Client) closeARP() {
	if c.arp != nil {
		go c.arp.Close() // which takes many milliseconds
		c.arp = nil
	}
}
