package frame

import (
	"fmt"
	"math"
	"time"
)

const (
	// UpdateHeaderLen is the size of an Update's body without routes.
	UpdateHeaderLen = 9
	// RouteLen is the size of one Route.
	RouteLen = 18

	updateRequestLen   = 8
	sequenceRequestLen = 11
	routeIntervalUnit  = 100 * time.Millisecond
)

// A Dump says which routes an Update holds.
type Dump uint8

// The kinds of dump.
const (
	// Full is all or part of the whole table.
	Full Dump = 1
	// Incremental holds routes that have changed.
	Incremental Dump = 2
	// Refresh repeats routes that have not changed.
	Refresh Dump = 3
)

func (d Dump) String() string {
	switch d {
	case Full:
		return "full"
	case Incremental:
		return "incremental"
	case Refresh:
		return "refresh"
	}
	return fmt.Sprintf("dump %d", uint8(d))
}

// A Route is one entry of a node's advertised table.
type Route struct {
	Destination MAC
	Sequence    Sequence
	Metric      Metric
	Hops        uint8
	// Interval is the longest period between updates of any node on the path, rounded up to
	// 100 ms and at most 25.5 s. It is zero in DSDV, which has no periodic updates. In AODV it is the route's lifetime.
	Interval time.Duration
	Profile  ProfileTag
}

func (r Route) append(b []byte) []byte {
	b = be.AppendUint32(append(b, r.Destination[:]...), uint32(r.Sequence))
	b = be.AppendUint16(b, uint16(r.Metric))
	b = append(b, r.Hops, byte(min((r.Interval+routeIntervalUnit-1)/routeIntervalUnit, math.MaxUint8)))
	return be.AppendUint32(b, uint32(r.Profile))
}

func parseRoute(b []byte) Route {
	return Route{
		Destination: MAC(b),
		Sequence:    Sequence(be.Uint32(b[6:])),
		Metric:      Metric(be.Uint16(b[10:])),
		Hops:        b[12],
		Interval:    time.Duration(b[13]) * routeIntervalUnit,
		Profile:     ProfileTag(be.Uint32(b[14:])),
	}
}

// An Update advertises routes. In DSDV it holds every route whose latest change has a version
// after From and up to To; the other protocols leave both zero.
type Update struct {
	Dump     Dump
	From, To TableVersion
	Routes   []Route
}

// RecordType implements Record.
func (Update) RecordType() RecordType { return RecordUpdate }

func (u Update) appendBody(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint32(append(b, byte(u.Dump)), uint32(u.From)), uint32(u.To))
	for _, r := range u.Routes {
		b = r.append(b)
	}
	return b
}

func parseUpdate(b []byte) (Record, bool) {
	u := Update{Dump: Dump(b[0]), From: TableVersion(be.Uint32(b[1:])), To: TableVersion(be.Uint32(b[5:]))}
	b = b[UpdateHeaderLen:]
	if len(b) >= RouteLen {
		u.Routes = make([]Route, 0, len(b)/RouteLen)
	}
	for ; len(b) >= RouteLen; b = b[RouteLen:] {
		u.Routes = append(u.Routes, parseRoute(b))
	}
	return u, len(b) == 0
}

// An UpdateRequest asks a neighbor for the routes whose latest change has a version after From and
// up to To.
type UpdateRequest struct {
	From, To TableVersion
}

// RecordType implements Record.
func (UpdateRequest) RecordType() RecordType { return RecordUpdateRequest }

func (r UpdateRequest) appendBody(b []byte) []byte {
	return be.AppendUint32(be.AppendUint32(b, uint32(r.From)), uint32(r.To))
}

func parseUpdateRequest(b []byte) (Record, bool) {
	return UpdateRequest{From: TableVersion(be.Uint32(b)), To: TableVersion(be.Uint32(b[4:]))}, true
}

// A SequenceRequest is passed towards Destination to ask for a route numbered Sequence or newer.
type SequenceRequest struct {
	Destination MAC
	Sequence    Sequence
	HopLimit    uint8
}

// RecordType implements Record.
func (SequenceRequest) RecordType() RecordType { return RecordSequenceRequest }

func (r SequenceRequest) appendBody(b []byte) []byte {
	return append(be.AppendUint32(append(b, r.Destination[:]...), uint32(r.Sequence)), r.HopLimit)
}

func parseSequenceRequest(b []byte) (Record, bool) {
	return SequenceRequest{Destination: MAC(b), Sequence: Sequence(be.Uint32(b[6:])), HopLimit: b[10]}, true
}
