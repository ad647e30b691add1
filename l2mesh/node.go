// Package l2mesh is one node of a layer-2 mesh, as a state machine.
//
// A Node has no socket, goroutine, clock or global random source. Its owner tells it of frames,
// links and the host, always with the time: a time.Duration on any monotonic clock. After each batch
// of events, at the last deadline, and when the Forwarder asks for it, the owner does this:
//
//	actions := node.Advance(now)
//	node.Publish(now, sink)
//	for _, out := range actions.Frames {
//		sink.Send(out.Link, out.Frame)
//	}
//
// Data frames go through the node's Forwarder, which any goroutine may use.
package l2mesh

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/diagnose"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/profile"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/twin"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/aodv"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/classic"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/dsr"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/hybrid"
	"github.com/l2mesh/l2mesh/l2mesh/internal/seal"
)

// DefaultZoneRadius and MaxZoneRadius are in hops.
const (
	DefaultZoneRadius = 2
	MaxZoneRadius     = 32
)

// Config describes a node.
type Config struct {
	// MAC is the node's identity, and the address of its TAP.
	MAC  frame.MAC
	Name string
	// Mesh names the mesh. Nodes of other meshes are ignored.
	Mesh string
	// Routing is the routing protocol. Zero means frame.DSDV.
	Routing frame.Routing
	// ZoneRadius is how many hops the zone of frame.ZRP reaches. Zero means DefaultZoneRadius.
	ZoneRadius int
	// EtherType is that of mesh frames. Zero means frame.EtherType.
	EtherType uint16
	// Keys, if there are any, seal the mesh. The node sends with the first and accepts all, at most four.
	Keys []Key
	// Seed is the source of all the node's randomness. It must be different at each start, and for a
	// sealed mesh it must come from crypto/rand: a seed used twice breaks the encryption.
	Seed [32]byte
	// SlowAES says that the processor has no instructions for AES. Sealed unicast to and from the node then uses ChaCha20-Poly1305.
	SlowAES bool
	// HostMTU is the MTU of the TAP, to which TCP is fitted if the links take more. Zero means no limit.
	HostMTU int
	// HalveLimits is how many times, up to 4, the limits of the largest tables are halved for a machine with little memory.
	HalveLimits int
	// InitialSequence is the first sequence number, rounded up to an even one.
	InitialSequence frame.Sequence
}

// A Node is a mesh node. Only one goroutine at a time may call its methods.
type Node struct {
	config Config
	mesh   frame.MeshID
	boot   frame.BootID
	drops  drop.Counters

	neighbors *neighbor.Table
	router    routing.Router
	seeker    routing.Seeker // the same if it can work on demand, and else nil
	hybrid    *hybrid.Router // likewise
	dsr       *dsr.Router    // likewise
	profiles  *profile.Store
	directory *directory.Directory
	own       *directory.Own
	guard     *twin.Guard
	lan       *lan.LAN
	publisher *forward.Publisher
	forwarder *forward.Forwarder
	sealer    *seal.Sealer // nil in an open mesh
	monitor   diagnose.Monitor
	responder *diagnose.Responder

	host             Host
	onDemand, border bool          // as the other parts have been told
	due              time.Duration // the Deadline of the last Advance
	actions          Actions       // for the next Advance
	handed           []frame.MAC   // the Changed of the last one, for use again
	claims           []frame.Claim // for the next Publish
	scratch          []byte        // for encoding control frames

	exitSearch         exitSearch
	repeatExitAt       time.Duration
	heardExit          frame.MAC
	seekHeardAt        time.Duration
	membersAt, clashAt time.Duration // when remind may next send
}

// New returns a node with no links.
func New(now time.Duration, config Config) (*Node, error) {
	config.Routing = cmp.Or(config.Routing, frame.DSDV)
	config.EtherType = cmp.Or(config.EtherType, frame.EtherType)
	if err := config.check(); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewChaCha8(config.Seed))
	scale := limit.Scale(config.HalveLimits)
	n := &Node{
		config: config, mesh: frame.MeshIDOf(config.Mesh), boot: frame.BootID(random.Uint32()),
		directory: directory.New(config.MAC, scale), own: directory.NewOwn(now), guard: twin.NewGuard(now, config.MAC),
		membersAt: now, clashAt: now, repeatExitAt: pace.Never, seekHeardAt: pace.Never,
	}
	if len(config.Keys) > 0 {
		n.sealer = seal.New(config.MAC, n.boot, config.Mesh, config.Seed, secrets(config.Keys))
		if config.SlowAES {
			n.sealer.Ciphers |= frame.PrefersChaCha
		}
	}
	n.neighbors = neighbor.NewTable(neighbor.Config{
		Boot: n.boot, Routing: config.Routing, Watchful: config.Routing == frame.DSDV || config.Routing.OnDemand(), OnDemand: config.Routing == frame.AODV || config.Routing == frame.DSR,
		NoHellos: config.Routing == frame.DSR, Sealed: n.sealer != nil, Observer: observer{n}, Rand: fork(random), Drops: &n.drops,
	})
	n.router = n.newRouter(now, routing.Config{
		Self: config.MAC, Sequence: routing.Caught(config.InitialSequence),
		Sender: n.neighbors, Observer: observer{n}, Rand: fork(random), Drops: &n.drops, Scale: scale,
	})
	n.seeker, _ = n.router.(routing.Seeker)
	n.hybrid, _ = n.router.(*hybrid.Router)
	n.onDemand = config.Routing.OnDemand()
	var profileSender routing.Sender = n.neighbors
	if n.dsr, _ = n.router.(*dsr.Router); n.dsr != nil {
		profileSender = n.dsr.Courier()
	}
	tag := frame.ProfileTag(random.Uint32())
	n.forwarder = forward.New(forward.Config{
		BootedAt: now, Self: config.MAC, Boot: n.boot, Mesh: n.mesh, EtherType: config.EtherType, HostMTU: cmp.Or(config.HostMTU, math.MaxUint16),
		SourceRouting: n.dsr != nil, Sealer: n.sealer, Drops: &n.drops, Scale: scale,
	}, random)
	n.publisher = forward.NewPublisher(config.MAC, n.neighbors, n.router)
	n.lan = lan.New(n.forwarder.Port, n.publisher, n.directory)
	n.profiles = profile.NewStore(config.MAC, tag, n.ownProfile(now), profileSender, &n.drops)
	n.profiles.Scale = scale
	n.router.SetProfile(now, n.profiles.OwnTag())
	n.directory.Update(now, config.MAC, n.profiles.Items(config.MAC))
	n.monitor.Node = diagnose.Node{
		Self: config.MAC, Routing: config.Routing, LookAlikes: diagnose.LookAlikes(config.Mesh), Drops: &n.drops, Scale: scale,
		Neighbors: n.neighbors, Router: n.router, Directory: n.directory, Guard: n.guard, Publisher: n.publisher,
	}
	n.responder = diagnose.NewResponder(n.monitor.Node)
	return n, nil
}

// fork gives a part a random source of its own, so that a change to one leaves the others' timing alone.
func fork(r *rand.Rand) *rand.Rand { return rand.New(rand.NewPCG(r.Uint64(), r.Uint64())) }

func (c Config) check() error {
	switch {
	case !c.MAC.IsIndividual():
		return fmt.Errorf("%s cannot be a node's MAC; choose one that is not zero and whose first byte is even", c.MAC)
	case len(c.Name) > frame.MaxNameLen:
		return fmt.Errorf("the node's name has %d bytes; choose one of at most %d", len(c.Name), frame.MaxNameLen)
	case c.ZoneRadius < 0 || c.ZoneRadius > MaxZoneRadius:
		return fmt.Errorf("a zone cannot have a radius of %d hops; choose 1 to %d", c.ZoneRadius, MaxZoneRadius)
	case c.HalveLimits < 0 || c.HalveLimits > limit.Smallest:
		return fmt.Errorf("the limits cannot be halved %d times; choose 0 to %d", c.HalveLimits, limit.Smallest)
	case len(c.Keys) > seal.KeyLimit:
		return errTooManyKeys
	case len(c.Keys) > 0 && c.Seed == [32]byte{}:
		return errors.New("a sealed node needs a seed; fill it from crypto/rand")
	case c.EtherType < carried.MinEtherType:
		return fmt.Errorf("%#04x is a length and not an ethertype; choose %#04x or above", c.EtherType, carried.MinEtherType)
	}
	return new(frame.Routing).UnmarshalText([]byte(c.Routing.String()))
}

func (n *Node) newRouter(now time.Duration, config routing.Config) routing.Router {
	switch n.config.Routing {
	case frame.DSDVClassic:
		return classic.New(now, config)
	case frame.DSDVAdaptive:
		return classic.NewAdaptive(now, config)
	case frame.AODV:
		return aodv.New(config, finder{n})
	case frame.DSR:
		return dsr.New(config, n.neighbors, finder{n})
	case frame.DSDV:
		return hybrid.NewIsland(now, config, finder{n})
	case frame.ZRP:
		return hybrid.NewZRP(now, config, finder{n}, uint8(cmp.Or(n.config.ZoneRadius, DefaultZoneRadius)))
	}
	panic("no router for " + n.config.Routing.String()) // Config.check admits only protocols that have a name
}

// Boot returns the ID of this incarnation of the node.
func (n *Node) Boot() frame.BootID { return n.boot }

// SetName renames the node.
func (n *Node) SetName(_ time.Duration, name string) error {
	config := n.config
	config.Name = name
	if err := config.check(); err != nil {
		return err
	}
	n.config.Name = name
	n.own.Touch()
	return nil
}
