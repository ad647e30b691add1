package control

import (
	"net/netip"

	"github.com/l2mesh/l2mesh/frame"
)

// UDP is a node's link over IP.
type UDP struct {
	// Listen is empty if the node only dials.
	Listen string    `json:"listen"`
	Peers  []UDPPeer `json:"peers"`
}

// A UDPPeer is a node at the other end of it.
type UDPPeer struct {
	MAC     frame.MAC      `json:"mac"`
	Name    string         `json:"name"`
	Address netip.AddrPort `json:"address"`
}
