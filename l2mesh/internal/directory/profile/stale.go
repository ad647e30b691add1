package profile

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A node that restarts draws a random tag, which may fall just behind that of its last incarnation.
// Others would then take their stale copy for the later version, and keep it. They cannot tell that from
// a route that lags behind a change; only the node itself can. So, much as in OSPF (RFC 2328, 13.4), a
// tag that stays ahead of the route's is passed back to the node. If that has not issued it, it moves far away.

const (
	// routeLag is how old a copy that is ahead of its route must be for a tag check, and separates the checks.
	routeLag = 20 * time.Second
	// tagJump leads to a tag that is not Related.
	tagJump = 1 << 30
)

// ahead reports whether tag seems a later version than other, of the same incarnation.
func ahead(tag, other frame.ProfileTag) bool { return tag != other && tag.Covers(other) }

func (e *entry) aheadOfRoute() bool { return e.via != nil && ahead(e.tag, e.wanted) }

// watchTag must follow each change to another node's copy or route.
func (s *Store) watchTag(e *entry) {
	if e.aheadOfRoute() {
		s.checking.Add(e, e.checkAt)
	}
}

func (s *Store) checkTag(now time.Duration, e *entry) time.Duration {
	if !e.aheadOfRoute() {
		return pace.Never
	}
	if now >= e.checkAt {
		e.checkAt = now + routeLag
		s.sendTagCheck(now, e, e.tag)
	}
	return e.checkAt
}

// sendTagCheck tells the next hop of a tag. A tag check is a request whose base is ahead of the tag that it asks for.
func (s *Store) sendTagCheck(now time.Duration, e *entry, tag frame.ProfileTag) {
	if now >= s.sender.ReadyAt(e.via, neighbor.Normal) {
		s.sender.Ask(now, e.via, frame.ProfileRequest{Node: e.node, Tag: e.wanted, Base: tag}, neighbor.Normal)
	}
}

// receiveTagCheck passes a tag on, unless our route has reached it, or we hold it too and so check it ourselves.
func (s *Store) receiveTagCheck(now time.Duration, from *neighbor.Neighbor, e *entry, tag frame.ProfileTag) {
	switch {
	case e == s.self:
		s.needsNewTag = s.needsNewTag || ahead(tag, e.tag)
	case e.via != nil && e.via != from && ahead(tag, e.wanted) && !e.tag.Covers(tag):
		s.sendTagCheck(now, e, tag)
	}
}

// NeedsNewTag reports whether others take a stale profile for the node's latest. SetOwn must then be
// called, even with the same items.
func (s *Store) NeedsNewTag() bool { return s.needsNewTag }
