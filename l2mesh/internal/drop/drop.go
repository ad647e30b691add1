// Package drop counts what a node throws away, by reason.
package drop

import (
	"errors"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/frame"
)

// A Reason says why something was dropped.
type Reason uint8

// The reasons. docs/guide/troubleshooting.md explains each.
const (
	Foreign Reason = iota
	UnknownVersion
	UnknownType
	Malformed
	OtherMesh
	OtherProtocol
	NotNeighbor
	OwnEtherType
	TooLarge
	NoRoute
	HopLimit
	Duplicate
	Incomplete
	QueueFull
	NeighborLimit
	NodeLimit
	ProfileLimit
	OriginLimit
	HostLimit
	Reflected
	Standby
	Local
	OtherLAN
	Looped
	WrongKey
	NoKey
	Sealed
	Replayed
	SessionLimit
	ControlRate
	FloodRate
	InquiryLimit
	FloodShare
	SearchLimit
	reasons
)

var names = [reasons]string{
	Foreign:        "foreign",
	UnknownVersion: "unknown_version",
	UnknownType:    "unknown_type",
	Malformed:      "malformed",
	OtherMesh:      "other_mesh",
	OtherProtocol:  "other_protocol",
	NotNeighbor:    "not_neighbor",
	OwnEtherType:   "own_ethertype",
	TooLarge:       "too_large",
	NoRoute:        "no_route",
	HopLimit:       "hop_limit",
	Duplicate:      "duplicate",
	Incomplete:     "incomplete",
	QueueFull:      "queue_full",
	NeighborLimit:  "neighbor_limit",
	NodeLimit:      "node_limit",
	ProfileLimit:   "profile_limit",
	OriginLimit:    "origin_limit",
	HostLimit:      "host_limit",
	Reflected:      "reflected",
	Standby:        "standby",
	Local:          "local",
	SearchLimit:    "search_limit",
	OtherLAN:       "other_lan",
	Looped:         "looped",
	WrongKey:       "wrong_key",
	NoKey:          "no_key",
	Sealed:         "sealed",
	Replayed:       "replayed",
	SessionLimit:   "session_limit",
	ControlRate:    "control_rate",
	FloodRate:      "flood_rate",
	InquiryLimit:   "inquiry_limit",
	FloodShare:     "flood_share",
}

// Counters holds one count for each reason. It is safe for concurrent use.
type Counters struct {
	counts [reasons]atomic.Uint64
}

// Add counts one drop.
func (c *Counters) Add(r Reason) { c.counts[r].Add(1) }

// AddError counts a frame that package frame refused with err.
func (c *Counters) AddError(err error) {
	switch {
	case errors.Is(err, frame.ErrMagic):
		c.Add(Foreign)
	case errors.Is(err, frame.ErrVersion):
		c.Add(UnknownVersion)
	case errors.Is(err, frame.ErrType):
		c.Add(UnknownType)
	default:
		c.Add(Malformed)
	}
}

// Count returns the number of drops for one reason.
func (c *Counters) Count(r Reason) uint64 { return c.counts[r].Load() }

// Map returns the counts that are not zero, by name.
func (c *Counters) Map() map[string]uint64 {
	counts := map[string]uint64{}
	for r := range reasons {
		if n := c.Count(r); n > 0 {
			counts[names[r]] = n
		}
	}
	return counts
}
