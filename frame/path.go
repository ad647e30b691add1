package frame

import "slices"

const (
	// MaxPathHops is the most hops in a valid Path.
	MaxPathHops = 32
	// StepLen is the size of one Step.
	StepLen = 8
	// SourceRoutedHeaderLen is the size of a SourceRouted without its steps and its inner frame.
	SourceRoutedHeaderLen = HeaderLen + 6

	pathRequestLen = 2 + 4 + 4 + 1 + 1
	routedLen      = 4 + 1 + 1
)

// OneWay is the cost of a hop that is not known to work in reverse. Frames cross it by broadcast.
const OneWay = Infinity - 1

// A Step is one node of a Path, with the cost of the hop that leads to it. That of the first is zero.
type Step struct {
	Node MAC
	Cost Metric
}

// A Path is a source route: the nodes from an origin to a final node, both included.
type Path []Step

// Valid reports whether the path is within the limit, and has individual MACs, each once, and a cost for each hop.
func (p Path) Valid() bool {
	if len(p) == 0 || len(p) > MaxPathHops+1 {
		return false
	}
	for i, step := range p {
		if !step.Node.IsIndividual() || p.Index(step.Node) < i || (step.Cost == 0) != (i == 0) || step.Cost == Infinity {
			return false
		}
	}
	return true
}

// Index returns the position of a node, or -1.
func (p Path) Index(node MAC) int {
	return slices.IndexFunc(p, func(s Step) bool { return s.Node == node })
}

// Final returns the last node.
func (p Path) Final() MAC { return p[len(p)-1].Node }

// TwoWay reports whether every hop works in reverse.
func (p Path) TwoWay() bool {
	return !slices.ContainsFunc(p, func(s Step) bool { return s.Cost == OneWay })
}

// Reversed returns the way back.
func (p Path) Reversed() Path {
	back := make(Path, len(p))
	for i := range p {
		if back[i].Node = p[len(p)-1-i].Node; i > 0 {
			back[i].Cost = p[len(p)-i].Cost
		}
	}
	return back
}

func (p Path) append(b []byte) []byte {
	b = append(b, byte(len(p)))
	for _, step := range p {
		b = be.AppendUint16(append(b, step.Node[:]...), uint16(step.Cost))
	}
	return b
}

// cutPath parses the path at the start of b, which is not empty.
func cutPath(b []byte) (p Path, rest []byte, ok bool) {
	count, b := int(b[0]), b[1:]
	if len(b) < count*StepLen {
		return nil, nil, false
	}
	for p = slices.Grow(p, count); len(p) < count; b = b[StepLen:] {
		p = append(p, Step{MAC(b), Metric(be.Uint16(b[6:]))})
	}
	return p, b, true
}

// A SourceRouted is DSR's data frame. It takes a Unicast or a SealedUnicast along a path.
type SourceRouted struct {
	HopLimit uint8
	// Profile is the tag of the final node's profile, as the origin knows it.
	Profile ProfileTag
	// Next is the position in Path of the node that is to take the frame.
	Next  uint8
	Path  Path
	Inner []byte
}

// ParseSourceRouted decodes a SourceRouted. It does not check that the path is valid.
func ParseSourceRouted(b []byte) (SourceRouted, error) {
	b, err := open(b, TypeSourceRouted, SourceRoutedHeaderLen)
	if err != nil {
		return SourceRouted{}, err
	}
	path, inner, ok := cutPath(b[SourceRoutedHeaderLen-1:])
	_, notOpen := ParseUnicast(inner)
	_, notSealed := ParseSealedUnicast(inner)
	if !ok || notOpen != nil && notSealed != nil {
		return SourceRouted{}, ErrMalformed
	}
	return SourceRouted{b[hopLimitOffset], ProfileTag(be.Uint32(b[6:])), b[10], path, inner}, nil
}

// Type implements Frame.
func (SourceRouted) Type() Type { return TypeSourceRouted }

// Append implements Frame.
func (s SourceRouted) Append(b []byte) []byte {
	b = appendHeader(b, TypeSourceRouted, s.HopLimit, SourceRoutedHeaderLen+StepLen*len(s.Path)+len(s.Inner))
	return append(s.Path.append(append(be.AppendUint32(b, uint32(s.Profile)), s.Next)), s.Inner...)
}

// innerFormats are those of the records that a PathRequest or a Routed can hold. Any other is unknown there.
var innerFormats = []recordFormat{
	RecordProfileChunk:   {ProfileChunkHeaderLen, parseProfileChunk},
	RecordProfileRequest: {profileRequestLen, parseProfileRequest},
	RecordPathReply:      {1, parsePathReply},
	RecordPathError:      {2 * len(MAC{}), parsePathError},
}

// A PathRequest is DSR's route request. Its origin, Profile and ID identify it.
type PathRequest struct {
	Flags    DiscoveryFlags
	HopLimit uint8
	ID       Sequence
	// Profile is the origin's tag.
	Profile ProfileTag
	Target  Target
	// Path is the route record, from the origin to the sender.
	Path Path
	// Records are piggybacked.
	Records []Record
}

// RecordType implements Record.
func (PathRequest) RecordType() RecordType { return RecordPathRequest }

func (r PathRequest) appendBody(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint32(append(b, byte(r.Flags), r.HopLimit), uint32(r.ID)), uint32(r.Profile))
	return appendRecords(r.Path.append(r.Target.append(b)), r.Records)
}

func parsePathRequest(b []byte) (Record, bool) {
	r := PathRequest{Flags: DiscoveryFlags(b[0]), HopLimit: b[1], ID: Sequence(be.Uint32(b[2:])), Profile: ProfileTag(be.Uint32(b[6:]))}
	var ok bool
	if r.Target, b, ok = cutTarget(b[10:]); !ok || len(b) == 0 {
		return nil, false
	}
	if r.Path, b, ok = cutPath(b); ok {
		r.Records, ok = parseRecords(b, innerFormats)
	}
	return r, ok
}

// A Routed takes records along a path, in a control frame on each hop.
type Routed struct {
	// Profile is the origin's tag.
	Profile ProfileTag
	// Next is the position in Path of the node that is to take it.
	Next    uint8
	Path    Path
	Records []Record
}

// RecordType implements Record.
func (Routed) RecordType() RecordType { return RecordRouted }

func (r Routed) appendBody(b []byte) []byte {
	return appendRecords(r.Path.append(append(be.AppendUint32(b, uint32(r.Profile)), r.Next)), r.Records)
}

func parseRouted(b []byte) (Record, bool) {
	r := Routed{Profile: ProfileTag(be.Uint32(b)), Next: b[4]}
	var ok bool
	if r.Path, b, ok = cutPath(b[5:]); ok {
		r.Records, ok = parseRecords(b, innerFormats)
	}
	return r, ok
}

// A PathReply is DSR's route reply. It tells the first node of a path of that path.
type PathReply struct {
	Path Path
}

// RecordType implements Record.
func (PathReply) RecordType() RecordType { return RecordPathReply }

func (r PathReply) appendBody(b []byte) []byte { return r.Path.append(b) }

func parsePathReply(b []byte) (Record, bool) {
	path, _, ok := cutPath(b)
	return PathReply{path}, ok
}

// A PathError is DSR's route error. It says that the hop between two nodes is broken.
type PathError struct {
	From, To MAC
}

// RecordType implements Record.
func (PathError) RecordType() RecordType { return RecordPathError }

func (e PathError) appendBody(b []byte) []byte { return append(append(b, e.From[:]...), e.To[:]...) }

func parsePathError(b []byte) (Record, bool) { return PathError{MAC(b), MAC(b[6:])}, true }
