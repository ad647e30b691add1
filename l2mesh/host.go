package l2mesh

import (
	"slices"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/dnslabel"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
)

// A Host describes the machine's own end of the TAP.
type Host struct {
	// Protocols lists its addresses. The node adds the other ethertypes that it sees the host use.
	Protocols []frame.Protocol
	// Router says that it forwards IPv6.
	Router bool
	// NoAdverts says that it is a Router which sends no router advertisements, and so needs no solicitations.
	NoAdverts bool
	// MAC is the address that it sends from, if that is not the node's: that of a bridge, say.
	MAC        frame.MAC
	Attachment Attachment
	// OwnBridge says that the TAP's bridge is there for the node alone. The node then tells it where other nodes are.
	OwnBridge bool
	// Gateway says that it routes the mesh's IPv4 to an uplink, and Uplink how that fares.
	Gateway bool
	Uplink  frame.UplinkState
	// SeeksExit says that it wants a base station or a gateway. A node that works on demand looks for one only then.
	SeeksExit bool
	// UseGateway is the name or MAC of a gateway that comes before all whose uplinks are in no better state.
	UseGateway string
	// Selective says that it and the hosts behind it tell of their multicast groups, by IGMP and MLD or in
	// Groups. The node then sends them queries, and gets only those groups. Otherwise it gets all.
	Selective bool
	Groups    []frame.Group
}

// An Attachment says what the TAP is bridged to.
type Attachment uint8

// The attachments.
const (
	// Alone means nothing. If other hosts turn up behind the TAP all the same, they are served.
	Alone Attachment = iota
	// Bridge means a LAN of plain hosts, which the node advertises.
	Bridge
	// BaseStation means a LAN that is the mesh's default route.
	BaseStation
	// Stranded means that a base station has lost its LAN for now.
	Stranded
)

func (a Attachment) roles() frame.Roles {
	switch a {
	case BaseStation:
		return frame.RoleBaseStation
	case Stranded:
		return frame.RoleStranded
	default:
		return 0
	}
}

// SetHost says what the TAP has now. When it gets a LAN the node listens for others there, before it
// forwards for that.
func (n *Node) SetHost(now time.Duration, host Host) {
	if host.MAC == n.config.MAC {
		host.MAC = frame.MAC{}
	}
	host.Protocols, host.Groups = slices.Clone(host.Protocols), slices.Clone(host.Groups)
	seeks := host.SeeksExit && !n.host.SeeksExit
	if host.UseGateway != n.host.UseGateway {
		n.directory.Prefer(n.Prefers)
		seeks = true
	}
	if n.host = host; seeks {
		n.seekExit(now)
	}
	n.tellLAN(now)
}

// Prefers reports whether a node has the name or MAC of the Host's UseGateway.
func (n *Node) Prefers(node frame.MAC) bool {
	word := n.host.UseGateway
	if word == "" {
		return false
	}
	mac, _ := frame.ParseMAC(word) // no node has the zero one
	name := n.profiles.Items(node).Brief().Name
	return node == mac || strings.EqualFold(name, word) || name != "" && dnslabel.Names(word, node, name)
}

func (n *Node) tellLAN(now time.Duration) {
	host := n.host
	n.lan.Set(now, lan.Own{
		HasLAN: host.Attachment == Bridge || host.Attachment == BaseStation, Roles: host.Attachment.roles(),
		Alias: host.MAC, Protocols: host.Protocols, Selective: host.Selective && !n.onDemand, Preload: host.OwnBridge, OnDemand: n.onDemand,
	})
	n.own.Touch()
}

// AdmitDelay is how long after RejoinLAN a bridge should keep closed a port that has just got its carrier. The floods
// that the node has had from the mesh are then gone, and cannot come again over the LAN.
const AdmitDelay = lan.AdmitDelay

// RejoinLAN says that the TAP, its bridge or the bridge's port has been away, however briefly. The node listens
// for other nodes on its LAN again, and tells its own bridge what that has forgotten.
func (n *Node) RejoinLAN(now time.Duration) { n.lan.Rejoin(now) }

// SharesLAN reports whether another node's TAP is known to be on the LAN behind ours.
func (n *Node) SharesLAN(node frame.MAC) bool { return n.lan.IsMember(node) }

// IsDesignated reports whether the node is the one that takes its LAN's floods into the mesh. A node that is alone there is.
func (n *Node) IsDesignated() bool {
	designated, _ := n.lan.Describe()
	return designated == frame.MAC{} || designated == n.config.MAC
}

// HostMAC returns the address that a node's own host sends from: the node's, unless its Host names another.
func (n *Node) HostMAC(node frame.MAC) frame.MAC {
	for _, host := range n.profiles.Items(node).Profile().Hosts {
		if host.Own {
			return host.MAC
		}
	}
	return node
}

// advanceOwnProfile brings the node's profile up to date, and returns the next deadline.
func (n *Node) advanceOwnProfile(now time.Duration) time.Duration {
	if n.own.Age(now) {
		n.lan.Age(now, !n.own.HasListener())
		n.forwarder.ForgetSeen()
	}
	if n.lan.TakeChanged() || n.profiles.NeedsNewTag() {
		n.own.Touch()
	}
	return n.own.Advance(now, func() bool {
		before := n.profiles.Items(n.config.MAC)
		changed := n.profiles.SetOwn(now, n.ownProfile(now))
		if changed {
			n.announce(now, before, n.profiles.Items(n.config.MAC))
			n.router.SetProfile(now, n.profiles.OwnTag())
		}
		return changed
	})
}

// ownProfile gathers what each part has to say of the node.
func (n *Node) ownProfile(now time.Duration) paged.Items {
	h := n.host
	designated, hosts := n.lan.Describe()
	p := frame.Profile{Name: n.config.Name, Roles: h.Attachment.roles(), Protocols: slices.Clone(h.Protocols), Segment: designated}
	if !n.onDemand { // otherwise the members of a LAN could hold different versions, and leave the node to each other
		p.Base = n.directory.Base
	}
	n.own.Describe(&p)
	if n.onDemand { // all multicast is flooded
		h.Groups = nil
	}
	if n.border {
		p.Roles |= frame.RoleBorder
	}
	n.lan.Groups.Describe(now, &p, h.Groups)
	if n.sealer != nil {
		p.Salt, p.Keys, p.Ciphers = n.sealer.Salt(), n.sealer.Fingerprints(), n.sealer.Ciphers
	}
	if h.MAC.IsIndividual() {
		p.Hosts = append(p.Hosts, frame.Host{MAC: h.MAC, Router: h.Router, Own: true})
	}
	if h.Gateway {
		p.Roles |= h.Uplink.Roles()
	}
	if h.Router {
		p.Roles |= frame.RoleRouter
	}
	if h.Router && !h.NoAdverts || h.Attachment != Alone {
		p.Roles |= frame.RoleListener
	}
	return hosts.Apply(p.Items())
}
