package frame

import "net/netip"

const (
	// MulticastHeaderLen is the size of a Multicast's body without receivers and carried frame.
	MulticastHeaderLen = 8
	// ReceiverLen is the size of a Receiver.
	ReceiverLen = 7
)

// A Group is an IP multicast address in a VLAN.
type Group struct {
	VLAN    VLAN
	Address netip.Addr
}

// MulticastFlags say which multicast a node needs beside the groups that its Profile lists.
type MulticastFlags uint8

// The multicast flags.
const (
	// MulticastAble marks a node that takes the Multicast record. One without it needs every group.
	MulticastAble MulticastFlags = 1 << iota
	// MulticastAll marks a node that needs every group.
	MulticastAll
	// MulticastTagged marks a node that needs every group in the VLANs that it does not list as snooped.
	MulticastTagged
	// MulticastRouter marks a node that needs every IGMP and MLD report.
	MulticastRouter
)

// A Multicast carries an Ethernet frame to the nodes that listen to its group. It travels as a message.
type Multicast struct {
	HopLimit uint8
	Origin   MAC
	// Receivers are at most 255. They form branches, each of which starts with its head.
	Receivers []Receiver
	Carried   []byte
}

// A Receiver is a node that a Multicast is for.
type Receiver struct {
	Node  MAC
	Flags ReceiverFlags
}

// ReceiverFlags say what a Receiver is to do.
type ReceiverFlags uint8

// The receiver flags.
const (
	// ReceiverListens says that the node gives the carried frame to its TAP.
	ReceiverListens ReceiverFlags = 1 << iota
	// ReceiverHead says that the node sees to the receivers after it, up to the next head.
	ReceiverHead
)

// RecordType implements Record.
func (Multicast) RecordType() RecordType { return RecordMulticast }

func (m Multicast) appendBody(b []byte) []byte {
	b = append(append(append(b, m.HopLimit), m.Origin[:]...), byte(len(m.Receivers)))
	for _, r := range m.Receivers {
		b = append(append(b, r.Node[:]...), byte(r.Flags))
	}
	return append(b, m.Carried...)
}

func parseMulticast(b []byte) (Record, bool) {
	end := MulticastHeaderLen + ReceiverLen*int(b[7])
	if len(b) < end+EthernetHeaderLen {
		return nil, false
	}
	receivers, _ := parseList(b[MulticastHeaderLen:end], ReceiverLen, func(b []byte) Receiver { return Receiver{MAC(b), ReceiverFlags(b[6])} })
	return Multicast{HopLimit: b[0], Origin: MAC(b[1:]), Receivers: receivers, Carried: b[end:]}, true
}
