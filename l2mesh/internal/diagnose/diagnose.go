// Package diagnose tells people about a node: by warnings, and by answers to the tools of other nodes.
// It only reads the node's parts.
package diagnose

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/twin"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A Node is the parts to look at.
type Node struct {
	Self    frame.MAC
	Routing frame.Routing
	// LookAlikes are those of the mesh's name.
	LookAlikes []frame.MeshID
	Drops      *drop.Counters
	Scale      limit.Scale
	Neighbors  *neighbor.Table
	Router     routing.Router
	Directory  *directory.Directory
	Guard      *twin.Guard
	Publisher  *forward.Publisher
}

// A Kind says what a warning is about.
type Kind string

// The kinds.
const (
	WrongKey          Kind = "wrong_key"
	NoKey             Kind = "no_key"
	ProtocolMismatch  Kind = "protocol_mismatch"
	OtherMesh         Kind = "other_mesh"
	OneWay            Kind = "one_way"
	LossyLink         Kind = "lossy_link"
	DuplicateMAC      Kind = "duplicate_mac"
	DuplicateAddress  Kind = "duplicate_address"
	SharedMedium      Kind = "shared_medium"
	TooManyBroadcasts Kind = "too_many_broadcasts"
	SmallMTU          Kind = "small_mtu"
	Loop              Kind = "loop"
	LimitReached      Kind = "limit_reached"
)

// AboutStranger reports whether the kind tells of a node nearby with another key, protocol or mesh name. Anyone in
// range can cause any number of those.
func (k Kind) AboutStranger() bool {
	return k == WrongKey || k == NoKey || k == ProtocolMismatch || k == OtherMesh
}

// AboutHop reports whether the kind tells of the link to one neighbor. Those come and go as nodes move.
func (k Kind) AboutHop() bool { return k == OneWay || k == LossyLink }

// A Warning is something that the user should know and can mend.
type Warning struct {
	Kind Kind
	// Text is one sentence, with the cause and the next step.
	Text string
}
