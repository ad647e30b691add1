// Package profile keeps a copy of what each node says of itself. A change is pushed once, as a
// difference. Routes carry the profile's tag, so a node that missed it, or has just arrived, sees
// what it lacks and asks its next hop.
package profile

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// SizeLimit is the size of the largest profile, in bytes.
	SizeLimit = 256 << 10
	// totalLimit bounds the bytes of all profiles, their recent changes and the transfers under way.
	totalLimit = 3 << 20

	maxChunk = neighbor.MaxRecordBody - frame.ProfileChunkHeaderLen
	// The last minChanges changes to each profile are kept for neighbors that missed them. So are earlier
	// ones, while all are smaller than the profile and than a window: a transfer can outlast many.
	minChanges = 16
)

type version struct {
	tag   frame.ProfileTag
	items paged.Items
}

// An entry is one node's profile, and what its route says that it should be.
type entry struct {
	node     frame.MAC
	asked    bool // a neighbor waits for it
	outgoing bool // it waits for a broadcast
	wanted   frame.ProfileTag
	base     frame.ProfileTag // the oldest version among those that the broadcast is for
	version
	pin *pin // nil until a large version is asked for

	changes []frame.ProfileChunk // those that led to tag, oldest first
	via     *neighbor.Neighbor
	fetch   *fetch
	checkAt time.Duration // when tag is checked with the node, if the route has not reached it
}

// A pin has the large version that neighbors are fetching, if its tag is not 0. They all finish that
// and then catch up by changes, where starting anew at each change might never end.
type pin struct {
	version
	askedAt time.Duration
	asker   frame.MAC // the link address that last asked for a chunk of it
}

func (e *entry) size() int {
	size := e.items.Len()
	if e.pin != nil && e.pin.tag != e.tag { // or they are the same bytes
		size += e.pin.items.Len()
	}
	for _, change := range e.changes {
		size += len(change.Data)
	}
	if e.fetch != nil {
		size += e.fetch.size()
	}
	return size
}

// large reports whether the version takes several chunks.
func (v version) large() bool { return v.items.Len() > maxChunk }

func recordBytes(chunks []frame.ProfileChunk) (size int) {
	for _, c := range chunks {
		size += frame.ProfileChunkHeaderLen + len(c.Data)
	}
	return size
}

// A Store holds the profiles of all nodes that have a route, the node's own included.
type Store struct {
	// Scale applies to the room for all profiles.
	Scale limit.Scale

	sender  routing.Sender
	drops   *drop.Counters
	self    *entry
	entries map[frame.MAC]*entry
	size    int
	changed []frame.MAC

	sources  map[*neighbor.Neighbor]*source
	fetching pace.Agenda[*source]

	checking    pace.Agenda[*entry]
	needsNewTag bool

	outgoing    []*entry
	queued      []frame.ProfileChunk // of large profiles, for broadcast
	broadcastAt time.Duration
	chunks      pace.Budget
}

// NewStore returns a store with only the node's own profile, under the given first tag.
func NewStore(self frame.MAC, tag frame.ProfileTag, items paged.Items, sender routing.Sender, drops *drop.Counters) *Store {
	own := &entry{node: self, version: version{max(tag, 1), items}}
	return &Store{
		sender: sender, drops: drops, self: own, entries: map[frame.MAC]*entry{self: own}, size: items.Len(),
		sources: map[*neighbor.Neighbor]*source{}, chunks: pace.NewBudget(answerSpacing, answerBurst),
	}
}

// OwnTag returns the tag of the node's own profile.
func (s *Store) OwnTag() frame.ProfileTag { return s.self.tag }

// SetOwn replaces the node's own profile, and reports whether that changed its tag.
func (s *Store) SetOwn(now time.Duration, items paged.Items) bool {
	e := s.self
	if items.Len() > SizeLimit {
		s.drops.Add(drop.ProfileLimit)
		items = e.items
	}
	switch change := e.items.ChangeTo(items); {
	case s.needsNewTag:
		s.needsNewTag = false
		s.replace(e, max(e.tag+tagJump, 1), items, "")
	case change == "":
		return false
	default:
		s.replace(e, max(e.tag+1, 1), items, change)
	}
	s.push(now, e, nil)
	return true
}

// Items returns a node's profile, which is empty until it has arrived.
func (s *Store) Items(node frame.MAC) paged.Items {
	if e := s.entries[node]; e != nil {
		return e.items
	}
	return paged.Items{}
}

// Size returns the bytes that the store holds.
func (s *Store) Size() int { return s.size }

// TakeChanged returns the nodes whose profile has changed or gone since the last call.
func (s *Store) TakeChanged() []frame.MAC {
	changed := s.changed
	s.changed = nil
	return changed
}

// Forget deletes a node's profile.
func (s *Store) Forget(node frame.MAC) {
	if e := s.entries[node]; e != nil {
		s.size -= e.size()
		*e = entry{}
		delete(s.entries, node)
		s.changed = append(s.changed, node)
	}
}

// ForgetOther does so if the profile is that of another incarnation than a tag's.
func (s *Store) ForgetOther(node frame.MAC, tag frame.ProfileTag) {
	if e := s.entries[node]; e != nil && e.tag != 0 && tag != 0 && !e.tag.Related(tag) {
		s.Forget(node)
	}
}

// replace installs a new version. It keeps the change that led there, if that is known and small.
func (s *Store) replace(e *entry, tag frame.ProfileTag, items paged.Items, change frame.Items) {
	s.size -= e.size()
	if change != "" && len(change) <= maxChunk {
		chunk := frame.ProfileChunk{Node: e.node, Tag: tag, Base: e.tag, Total: uint32(len(change)), Data: []byte(change)}
		e.changes = append(e.changes, chunk)
		for len(e.changes) > minChanges && recordBytes(e.changes) > min(items.Len(), window*maxChunk) {
			e.changes = slices.Delete(e.changes, 0, 1)
		}
	} else {
		e.changes = nil
	}
	e.version, s.changed = version{tag, items}, append(s.changed, e.node)
	if e.fetch != nil {
		e.fetch.transfer = transfer{}
	}
	if s.size+e.size() > s.room() && e.pin != nil {
		e.pin.version = version{}
	}
	s.size += e.size()
}

// chunk returns the part of the profile that starts at offset.
func (v version) chunk(node frame.MAC, offset int) frame.ProfileChunk {
	return frame.ProfileChunk{
		Node: node, Tag: v.tag, Offset: uint32(offset), Total: uint32(v.items.Len()),
		Data: v.items.Bytes(offset, maxChunk),
	}
}

// room always has space for the largest profile beside another.
func (s *Store) room() int { return max(s.Scale.Of(totalLimit), 2*SizeLimit) }
