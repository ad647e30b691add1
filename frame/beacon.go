package frame

const beaconLen = 7

// A Beacon goes out through the TAP, so that nodes whose TAPs share a LAN find each other. A
// source beacon has a host in the mesh as the source of its Ethernet frame. It also says that the sender
// puts that host's frames on the LAN, and shows the LAN's switches the way to it.
type Beacon struct {
	Roles Roles
	// Alias is the address that the sender's own host uses on the LAN, or zero if it is the sender's MAC.
	Alias MAC
}

// BeaconGroup returns the multicast address to which beacons go.
func BeaconGroup() MAC { return MAC{0x03, 'l', '2', 'm', 's', 'h'} }

// BeaconSource returns the address from which a node itself speaks on its LAN. A Linux bridge complains of frames
// from a port's own address.
func BeaconSource(node MAC) MAC {
	node[0] = node[0] ^ 0x04 | 0x02
	return node
}

// RecordType implements Record.
func (Beacon) RecordType() RecordType { return RecordBeacon }

func (c Beacon) appendBody(b []byte) []byte { return append(append(b, byte(c.Roles)), c.Alias[:]...) }

func parseBeacon(b []byte) (Record, bool) { return Beacon{Roles: Roles(b[0]), Alias: MAC(b[1:])}, true }
