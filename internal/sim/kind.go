package sim

import "github.com/l2mesh/l2mesh/frame"

// A Kind is a purpose that air time is spent on.
type Kind uint8

// The kinds. Flood and Data are what hosts send; the rest is control traffic.
const (
	Hello Kind = iota
	Probe
	Update
	Request
	Profile
	Other
	Flood
	Data
	// Kinds is their number.
	Kinds
)

func (k Kind) String() string {
	return [Kinds]string{"hello", "probe", "update", "request", "profile", "other", "flood", "data"}[k]
}

// MarshalText implements encoding.TextMarshaler.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

func kindOf(record frame.RecordType) Kind {
	switch record {
	case frame.RecordHello, frame.RecordAudience, frame.RecordReport, frame.RecordChallenges, frame.RecordResponses, frame.RecordGoodbye, frame.RecordSolicitation:
		return Hello
	case frame.RecordProbe, frame.RecordAnswer, frame.RecordTrain, frame.RecordTiming:
		return Probe
	case frame.RecordUpdate, frame.RecordRouteReply, frame.RecordReplyAck, frame.RecordRouteError, frame.RecordRouted:
		return Update
	case frame.RecordUpdateRequest, frame.RecordSequenceRequest, frame.RecordAddressee, frame.RecordRouteRequest, frame.RecordPathRequest:
		return Request
	case frame.RecordProfileChunk, frame.RecordProfileRequest:
		return Profile
	}
	return Other
}

// A mix is the share that each kind has in one frame.
type mix [Kinds]float64

func mixOf(b []byte) mix {
	switch f, _ := frame.Parse(b[frame.EthernetHeaderLen:]); f := f.(type) {
	case frame.Control:
		return mixOfRecords(f.Records)
	case frame.SignedControl:
		return mixOfRecords(f.Control.Records)
	case frame.Flood, frame.SealedFlood:
		return mix{Flood: 1}
	case frame.Unicast, frame.SealedUnicast, frame.SourceRouted:
		return mix{Data: 1}
	case frame.Fragment:
		if f.Final.IsGroup() {
			return mix{Flood: 1}
		}
		return mix{Data: 1}
	}
	return mix{Other: 1}
}

// mixOfRecords shares a frame among its records by their sizes.
func mixOfRecords(records []frame.Record) (m mix) {
	total := 0.0
	for _, record := range records {
		size := float64(frame.RecordLen(record))
		m[kindOf(record.RecordType())] += size
		total += size
	}
	if total == 0 {
		return mix{Other: 1}
	}
	for kind := range m {
		m[kind] /= total
	}
	return m
}
