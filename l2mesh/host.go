package l2mesh

import (
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// What was seen in the TAP's frames is advertised until it has not been seen for sightingLife,
	// which is longer than a router may leave between advertisements.
	sightingLife  = 35 * time.Minute
	sightingRound = time.Minute
	// After a burst, the node's profile changes at most once each profileSpacing.
	profileBurst   = 8
	profileSpacing = 100 * time.Millisecond
)

// A Host describes the machine's own end of the TAP.
type Host struct {
	// Protocols lists its addresses. The node adds the other ethertypes that it sees the host use.
	Protocols []frame.Protocol
	// Router says that it forwards IPv6.
	Router bool
	// MAC is the address that it sends from, if that is not the node's: that of a bridge, say.
	MAC        frame.MAC
	Attachment Attachment
	// Gateway says that it routes the mesh's IPv4 to an uplink that works.
	Gateway bool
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

func (h Host) beacon() frame.Beacon {
	b := frame.Beacon{Alias: h.MAC}
	switch h.Attachment {
	case BaseStation:
		b.Roles = frame.RoleBaseStation
	case Stranded:
		b.Roles = frame.RoleStranded
	case Alone, Bridge:
	}
	return b
}

// hostState is what the node's own profile is made from.
type hostState struct {
	Host
	etherTypes map[uint16]time.Duration // when each was last seen
	listenerAt time.Duration
	roundAt    time.Duration
	dirty      bool
	changes    pace.Budget
}

func newHostState(now time.Duration) hostState {
	return hostState{
		etherTypes: map[uint16]time.Duration{}, listenerAt: pace.LongAgo, roundAt: now + sightingRound,
		changes: pace.NewBudget(profileSpacing, profileBurst),
	}
}

// SetHost says what the TAP has now. When it gets a LAN the node listens for others there, before it
// forwards for that.
func (n *Node) SetHost(now time.Duration, host Host) {
	if host.Attachment != n.host.Attachment && (host.Attachment == Bridge || host.Attachment == BaseStation) {
		n.side.segment.Join(now)
	}
	if host.MAC == n.config.MAC {
		host.MAC = frame.MAC{}
	}
	if host.MAC != n.host.MAC {
		n.changeHostMAC(now, host.MAC)
	}
	host.Protocols, host.Groups = slices.Clone(host.Protocols), slices.Clone(host.Groups)
	n.host.Host, n.host.dirty = host, true
}

func (h *hostState) noteSightings(now time.Duration, news forward.News) {
	for _, etherType := range news.EtherTypes {
		if _, known := h.etherTypes[etherType]; known || len(h.etherTypes) < forward.EtherTypeLimit {
			h.etherTypes[etherType], h.dirty = now, true
		}
	}
	h.dirty = h.dirty || news.NewSalt
	if news.Listener {
		h.listenerAt, h.dirty = now, true
	}
}

// advanceHost brings the node's profile up to date, and returns the next deadline.
func (n *Node) advanceHost(now time.Duration) time.Duration {
	h := &n.host
	if now >= h.roundAt {
		h.roundAt, h.dirty = now+sightingRound, true
		maps.DeleteFunc(h.etherTypes, func(_ uint16, at time.Duration) bool { return now-at > sightingLife })
		if now-h.listenerAt > sightingLife {
			h.listenerAt, n.side.crowded = pace.LongAgo, false
		}
		n.side.hosts.Age(now)
		n.side.refresh()
		n.forwarder.ForgetSightings()
	}
	if !h.dirty {
		return h.roundAt
	}
	if ready := h.changes.ReadyAt(); now < ready {
		return ready
	}
	if h.dirty = false; n.profiles.SetOwn(now, n.ownProfile(now)) {
		h.changes.Spend(now, 1)
		n.router.SetProfile(now, n.profiles.OwnTag())
	}
	return h.roundAt
}

func (n *Node) ownProfile(now time.Duration) frame.Items {
	h := &n.host
	p := frame.Profile{Name: n.config.Name, Roles: h.beacon().Roles, Protocols: slices.Clone(h.Protocols), Base: n.exits.base, Segment: n.side.leader.Node}
	n.side.hosts.Describe(&p)
	n.multicast.Describe(now, &p, h.Groups)
	if n.sealer != nil {
		p.Salt = n.sealer.Salt()
	}
	if h.MAC.IsIndividual() {
		p.Hosts = append(p.Hosts, frame.Host{MAC: h.MAC, Router: h.Router})
	}
	if h.Gateway {
		p.Roles |= frame.RoleGateway
	}
	for etherType := range h.etherTypes {
		p.Protocols = append(p.Protocols, frame.Protocol{EtherType: etherType})
	}
	if h.Router {
		p.Roles |= frame.RoleRouter
	}
	if h.Router || h.Attachment != Alone || h.listenerAt != pace.LongAgo {
		p.Roles |= frame.RoleListener
	}
	return p.Items()
}
