package frame

import (
	"math"
	"net/netip"
)

// MaxNameLen is the size of the longest node name, in bytes.
const MaxNameLen = 64

// The ethertypes whose addresses a Profile can hold.
const (
	EtherTypeIPv4 = 0x0800
	EtherTypeIPv6 = 0x86DD
)

const (
	itemName      = 1
	itemRoles     = 2
	itemProtocol  = 3
	itemBase      = 4
	itemSegment   = 5
	itemHost      = 6
	itemBinding   = 7
	itemSalt      = 8
	itemMulticast = 9
	itemGroup     = 10
	itemSnooped   = 11
	itemKeys      = 12
	itemCiphers   = 13
)

// A Profile is a node's description of itself: its name, roles, addresses and hosts. Like a link-state
// advertisement it has one author, and other nodes keep copies. It travels apart from the node's route,
// which carries only its ProfileTag.
type Profile struct {
	Name      string // any bytes: escape it before showing it
	Roles     Roles
	Protocols []Protocol
	// Base is the base station that the node uses, or zero.
	Base MAC
	// Segment is the designated forwarder of the LAN behind the node's TAP, or zero if no other node is on it.
	Segment   MAC
	Hosts     []Host
	Bindings  []Binding
	Salt      Salt
	Multicast MulticastFlags
	// Groups are those with a listener behind the node's TAP.
	Groups []Group
	// Snooped are the tagged VLANs whose listeners the node knows, if it has MulticastTagged.
	Snooped []VLAN
	// Keys are those that a sealed node accepts. It sends with the first.
	Keys    []Fingerprint
	Ciphers Ciphers
}

// Ciphers says how a sealed node would have its unicast encrypted. Every node opens AES-GCM.
type Ciphers uint8

// The flags of Ciphers.
const (
	// OpensChaCha marks a node that also opens ChaCha20-Poly1305.
	OpensChaCha Ciphers = 1 << iota
	// PrefersChaCha marks one whose processor has no instructions for AES.
	PrefersChaCha
)

// A Salt is chosen at random by a node of a sealed mesh, and goes into the keys of unicast for it. So
// frames for an earlier incarnation cannot be opened. Zero means none.
type Salt uint64

// A Host is a plain host behind a node's TAP.
type Host struct {
	MAC    MAC
	Moves  Moves
	Router bool // for IPv6
	// Own says that it is no plain host, but the address that the node's own host sends from.
	Own bool
}

// Moves is a host's mobility sequence number, as in EVPN: it counts how often the host has changed
// nodes. Of two nodes that list a host, the one with the later number has it. It wraps.
type Moves uint16

// After reports whether m is a later location than other.
func (m Moves) After(other Moves) bool { return int16(m-other) > 0 }

// A Binding is an IP address that one of a node's hosts has been seen to use.
type Binding struct {
	Host    MAC
	VLAN    VLAN
	Address netip.Addr
}

// Roles is a set of things that a node does for others.
type Roles uint8

// The roles.
const (
	// RoleRouter marks a node whose own host is an IPv6 router.
	RoleRouter Roles = 1 << iota
	// RoleListener marks a node that needs router solicitations and IGMP and MLD reports, since
	// a router or a snooping bridge can be behind it.
	RoleListener
	// RoleBaseStation marks a default route: behind the node is a LAN whose hosts it does not list.
	RoleBaseStation
	// RoleStranded marks a base station that has lost its LAN.
	RoleStranded
	// RoleGateway marks a node that routes IPv4 to the outside.
	RoleGateway
	// RoleBorder marks a node that runs DSDV and has a neighbor that runs AODV.
	RoleBorder Roles = 1 << 7
)

// An UplinkState is what a gateway knows of its way out. Nodes prefer the gateway with the lowest.
type UplinkState uint8

// The states.
const (
	// UplinkWorks has given no cause for doubt.
	UplinkWorks UplinkState = iota
	// UplinkUnproven has failed, and has not yet shown for long enough that it works again.
	UplinkUnproven
	// UplinkSilent brings no answers from beyond its own subnet.
	UplinkSilent
	// UplinkNoRouter has a router that does not answer.
	UplinkNoRouter
)

// uplinkShift is where two bits of a gateway's roles hold its UplinkState.
const uplinkShift = 5

// Roles returns those of a gateway in this state.
func (s UplinkState) Roles() Roles { return RoleGateway | Roles(s&UplinkNoRouter)<<uplinkShift }

// Uplink returns the state of a gateway with these roles.
func (r Roles) Uplink() UplinkState { return UplinkState(r>>uplinkShift) & UplinkNoRouter }

// A Protocol is a layer-3 protocol that a node uses, with one of its addresses. A protocol with
// several addresses appears once for each, and one with none has an invalid Address.
type Protocol struct {
	EtherType uint16
	VLAN      VLAN
	Tenure    Tenure
	Address   netip.Addr
}

// A Tenure is a node's priority for an IP address, by how it got that. If two nodes have one address, the
// one with the lower tenure picks another.
type Tenure uint8

// The tenures.
const (
	// Fresh is self-assigned, and not yet seen by the mesh for long.
	Fresh Tenure = 1
	// Settled is self-assigned, and has been in use in the mesh.
	Settled Tenure = 2
	// Given comes from the user, the kernel or DHCP, and never gives way.
	Given Tenure = 3
)

// Items encodes p. A name that is too long is cut.
func (p Profile) Items() Items {
	var items []string
	add := func(kind byte, value []byte) {
		items = append(items, string(append([]byte{kind, byte(len(value))}, value...)))
	}
	if p.Name != "" {
		add(itemName, []byte(p.Name[:min(len(p.Name), MaxNameLen)]))
	}
	if p.Roles != 0 {
		add(itemRoles, []byte{byte(p.Roles)})
	}
	for _, protocol := range p.Protocols {
		value := be.AppendUint16(be.AppendUint16(nil, protocol.EtherType), uint16(protocol.VLAN))
		add(itemProtocol, append(append(value, byte(protocol.Tenure)), protocol.Address.AsSlice()...))
	}
	if p.Base != (MAC{}) {
		add(itemBase, p.Base[:])
	}
	if p.Segment != (MAC{}) {
		add(itemSegment, p.Segment[:])
	}
	for _, host := range p.Hosts {
		var flags byte
		if host.Router {
			flags = 1
		}
		if host.Own {
			flags |= 2
		}
		add(itemHost, append(be.AppendUint16(host.MAC[:], uint16(host.Moves)), flags))
	}
	for _, binding := range p.Bindings {
		add(itemBinding, append(be.AppendUint16(binding.Host[:], uint16(binding.VLAN)), binding.Address.AsSlice()...))
	}
	if p.Salt != 0 {
		add(itemSalt, be.AppendUint64(nil, uint64(p.Salt)))
	}
	if p.Multicast != 0 {
		add(itemMulticast, []byte{byte(p.Multicast)})
	}
	for _, group := range p.Groups {
		add(itemGroup, append(be.AppendUint16(nil, uint16(group.VLAN)), group.Address.AsSlice()...))
	}
	for _, vlan := range p.Snooped {
		add(itemSnooped, be.AppendUint16(nil, uint16(vlan)))
	}
	if len(p.Keys) > 0 {
		var value []byte
		for _, key := range p.Keys[:min(len(p.Keys), math.MaxUint8/fingerprintLen)] {
			value = be.AppendUint32(value, uint32(key))
		}
		add(itemKeys, value)
	}
	if p.Ciphers != 0 {
		add(itemCiphers, []byte{byte(p.Ciphers)})
	}
	return joinItems(items)
}

// Profile decodes l. It skips items that it does not know or that are too short.
func (l Items) Profile() Profile {
	var p Profile
	for item := range l.all() {
		p.add(item[0], []byte(item[itemHeaderLen:]))
	}
	return p
}

// Brief is Profile without the hosts and their bindings, which can be many.
func (l Items) Brief() Profile { return l.WithoutHosts().Profile() }

// WithoutHosts returns a profile or a change without the items for hosts and their bindings.
func (l Items) WithoutHosts() Items {
	var rest []byte
	for item := range l.all() {
		if kind := item[0] &^ itemRemoved; kind != itemHost && kind != itemBinding {
			rest = append(rest, item...)
		}
	}
	return Items(rest)
}

func (p *Profile) add(kind byte, b []byte) {
	switch {
	case kind == itemName:
		p.Name = string(b[:min(len(b), MaxNameLen)])
	case kind == itemRoles && len(b) >= 1:
		p.Roles = Roles(b[0])
	case kind == itemProtocol && len(b) >= 5:
		p.Protocols = append(p.Protocols, protocolOf(b))
	case kind == itemBase && len(b) >= len(MAC{}):
		p.Base = MAC(b)
	case kind == itemSegment && len(b) >= len(MAC{}):
		p.Segment = MAC(b)
	case kind == itemHost && len(b) >= 9:
		p.Hosts = append(p.Hosts, Host{MAC: MAC(b), Moves: Moves(be.Uint16(b[6:])), Router: b[8]&1 != 0, Own: b[8]&2 != 0})
	case kind == itemSalt && len(b) >= 8:
		p.Salt = Salt(be.Uint64(b))
	case kind == itemMulticast && len(b) >= 1:
		p.Multicast = MulticastFlags(b[0])
	case kind == itemSnooped && len(b) >= 2:
		p.Snooped = append(p.Snooped, VLAN(be.Uint16(b)))
	case kind == itemCiphers && len(b) >= 1:
		p.Ciphers = Ciphers(b[0])
	case kind == itemKeys:
		for ; len(b) >= fingerprintLen; b = b[fingerprintLen:] {
			p.Keys = append(p.Keys, Fingerprint(be.Uint32(b)))
		}
	case kind == itemGroup && len(b) >= 2:
		if address, ok := netip.AddrFromSlice(b[2:]); ok {
			p.Groups = append(p.Groups, Group{VLAN: VLAN(be.Uint16(b)), Address: address})
		}
	case kind == itemBinding && len(b) >= 8:
		if address, ok := netip.AddrFromSlice(b[8:]); ok {
			p.Bindings = append(p.Bindings, Binding{Host: MAC(b), VLAN: VLAN(be.Uint16(b[6:])), Address: address})
		}
	}
}

func protocolOf(b []byte) Protocol {
	p := Protocol{EtherType: be.Uint16(b), VLAN: VLAN(be.Uint16(b[2:])), Tenure: Tenure(b[4])}
	if address := b[5:]; p.EtherType == EtherTypeIPv4 && len(address) == 4 || p.EtherType == EtherTypeIPv6 && len(address) == 16 {
		p.Address, _ = netip.AddrFromSlice(address)
	}
	return p
}
