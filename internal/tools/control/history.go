package control

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

// An EventKind says what has happened, for programs.
type EventKind string

// The kinds.
const (
	Started           EventKind = "started"
	SettingsChanged   EventKind = "settings_changed"
	NodeFound         EventKind = "node_found"
	NodeLost          EventKind = "node_lost"
	NeighborFound     EventKind = "neighbor_found"
	NeighborLost      EventKind = "neighbor_lost"
	LinkUp            EventKind = "link_up"
	LinkDown          EventKind = "link_down"
	GatewayChosen     EventKind = "gateway_chosen"
	GatewayLost       EventKind = "gateway_lost"
	BaseStationChosen EventKind = "base_station_chosen"
	BaseStationLost   EventKind = "base_station_lost"
	LeaseTaken        EventKind = "lease_taken"
	LeaseEnded        EventKind = "lease_ended"
	Warning           EventKind = "warning"
	WarningEnded      EventKind = "warning_ended"
)

// An Event is something that the node has seen.
type Event struct {
	Time time.Time `json:"time"`
	Kind EventKind `json:"kind"`
	// Node and Name are those of the node that it is about, if any.
	Node *frame.MAC `json:"node"`
	Name string     `json:"name"`
	Text string     `json:"text"`
	// Count is above 1 if like events up to LastTime have been merged into this one.
	Count    int       `json:"count"`
	LastTime time.Time `json:"last_time"`
	// ID grows with each event, also from one daemon to the next until the machine restarts.
	ID uint64 `json:"id"`
}

// About returns the name of the event's node, or else its MAC, or nothing.
func (e Event) About() string {
	if e.Name == "" && e.Node != nil {
		return e.Node.String()
	}
	return e.Name
}

// A LostNode was in reach, and is not.
type LostNode struct {
	MAC  frame.MAC `json:"mac"`
	Name string    `json:"name"`
	// LastSeen is when there last was a route to it.
	LastSeen time.Time `json:"last_seen"`
}

// Events asks for those with an ID above after, oldest first.
func (c Client) Events(ctx context.Context, after uint64) ([]Event, error) {
	return get[[]Event](ctx, c, fmt.Sprint(eventsPath, "?after=", after))
}

// Lost asks for the nodes that are gone, the last seen first.
func (c Client) Lost(ctx context.Context) ([]LostNode, error) {
	return get[[]LostNode](ctx, c, lostPath)
}

func serveEvents(ask func(context.Context, uint64) ([]Event, error)) handler {
	return func(ctx context.Context, s *session) {
		given := s.Parameter("after")
		after, err := strconv.ParseUint(given, 10, 64)
		if err != nil && given != "" {
			s.refuse(http1.BadRequest, "after is not valid; give the id of an event")
			return
		}
		list(func(ctx context.Context) ([]Event, error) { return ask(ctx, after) })(ctx, s)
	}
}
