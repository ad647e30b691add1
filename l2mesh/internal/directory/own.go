package directory

import (
	"maps"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// EtherTypeLimit is the most protocols without addresses that a node tells of.
	EtherTypeLimit = 16
	// What was seen in the TAP's frames is advertised until it has not been seen for seenLife, which is
	// longer than a router may leave between advertisements. It is checked each ageInterval.
	seenLife    = 35 * time.Minute
	ageInterval = time.Minute
	// After a burst, the node's profile changes at most once each changeSpacing.
	changeBurst   = 8
	changeSpacing = 100 * time.Millisecond
)

// Own paces the changes to the node's own profile, and keeps the part that only the TAP's frames show.
type Own struct {
	etherTypes map[uint16]time.Duration // when each was last seen
	listenerAt time.Duration
	ageAt      time.Duration
	stale      bool
	changes    pace.Budget
}

// NewOwn returns that of a node that boots now.
func NewOwn(now time.Duration) *Own {
	return &Own{etherTypes: map[uint16]time.Duration{}, listenerAt: pace.LongAgo, ageAt: now + ageInterval, changes: pace.NewBudget(changeSpacing, changeBurst)}
}

// Touch says that the profile may be out of date.
func (o *Own) Touch() { o.stale = true }

// Saw notes the ethertypes that the node's host has sent, and whether a router or a bridge has shown itself.
func (o *Own) Saw(now time.Duration, etherTypes []uint16, listener bool) {
	for _, t := range etherTypes {
		if _, known := o.etherTypes[t]; known || len(o.etherTypes) < EtherTypeLimit {
			o.etherTypes[t], o.stale = now, true
		}
	}
	if listener {
		o.listenerAt, o.stale = now, true
	}
}

// HasListener reports whether a router or a bridge has lately shown itself.
func (o *Own) HasListener() bool { return o.listenerAt != pace.LongAgo }

// Age forgets what has not been seen for long, and reports whether it was time for that.
func (o *Own) Age(now time.Duration) bool {
	if now < o.ageAt {
		return false
	}
	o.ageAt, o.stale = now+ageInterval, true
	maps.DeleteFunc(o.etherTypes, func(_ uint16, at time.Duration) bool { return now-at > seenLife })
	if now-o.listenerAt > seenLife {
		o.listenerAt = pace.LongAgo
	}
	return true
}

// Advance calls renew if a new profile is due, and returns the next deadline. That reports whether it differs.
func (o *Own) Advance(now time.Duration, renew func() bool) time.Duration {
	if !o.stale {
		return o.ageAt
	}
	if ready := o.changes.ReadyAt(); now < ready {
		return ready
	}
	if o.stale = false; renew() {
		o.changes.Spend(now, 1)
	}
	return o.ageAt
}

// Describe adds what was seen to a profile.
func (o *Own) Describe(p *frame.Profile) {
	for t := range o.etherTypes {
		p.Protocols = append(p.Protocols, frame.Protocol{EtherType: t})
	}
	if o.HasListener() {
		p.Roles |= frame.RoleListener
	}
}
