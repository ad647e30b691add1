package frame

const (
	// ControlHeaderLen is the size of a Control without records.
	ControlHeaderLen = HeaderLen + 14
	// RecordHeaderLen is the size of a record's type and length.
	RecordHeaderLen = 3
)

// A Control carries records from a node to its neighbors. It is never relayed. To reach further, it
// travels as the payload of a carried frame that has the mesh's own ethertype.
type Control struct {
	Mesh    MeshID
	Sender  MAC
	Boot    BootID
	Records []Record
}

// A RecordType says what a record holds.
type RecordType uint8

// The record types.
const (
	RecordHello           RecordType = 1
	RecordProbe           RecordType = 2
	RecordAnswer          RecordType = 3
	RecordAudience        RecordType = 4
	RecordGoodbye         RecordType = 5
	RecordUpdate          RecordType = 6
	RecordUpdateRequest   RecordType = 7
	RecordSequenceRequest RecordType = 8
	RecordProfileChunk    RecordType = 9
	RecordProfileRequest  RecordType = 10
	RecordClaim           RecordType = 11
	RecordBeacon          RecordType = 12
	RecordEcho            RecordType = 13
	RecordEchoReply       RecordType = 14
	RecordSurvey          RecordType = 15
	RecordSurveyReply     RecordType = 16
	RecordLoad            RecordType = 17
	RecordReceipt         RecordType = 18
	RecordReport          RecordType = 19
	RecordChallenges      RecordType = 20
	RecordResponses       RecordType = 21
	RecordAddressee       RecordType = 22
	RecordMulticast       RecordType = 23
	RecordTrain           RecordType = 24
	RecordTiming          RecordType = 25
	RecordSolicitation    RecordType = 26
	RecordRouteRequest    RecordType = 27
	RecordRouteReply      RecordType = 28
	RecordReplyAck        RecordType = 29
	RecordRouteError      RecordType = 30
	RecordPathRequest     RecordType = 31
	RecordRouted          RecordType = 32
	RecordPathReply       RecordType = 33
	RecordPathError       RecordType = 34
)

// A Record is one typed part of a Control. Parsing ignores bytes after the last field of a record of
// fixed size, so that later releases can add fields.
type Record interface {
	// RecordType returns the record's type.
	RecordType() RecordType
	appendBody(b []byte) []byte
}

// A recordFormat gives the least size of a record's body, and a parser that may rely on it.
type recordFormat struct {
	minLen int
	parse  func(body []byte) (Record, bool)
}

var recordFormats = []recordFormat{
	RecordHello:           {helloLen, parseHello},
	RecordProbe:           {probeLen, parseProbe},
	RecordAnswer:          {probeLen, parseAnswer},
	RecordAudience:        {1, parseAudience},
	RecordGoodbye:         {0, parseGoodbye},
	RecordUpdate:          {UpdateHeaderLen, parseUpdate},
	RecordUpdateRequest:   {updateRequestLen, parseUpdateRequest},
	RecordSequenceRequest: {sequenceRequestLen, parseSequenceRequest},
	RecordProfileChunk:    {ProfileChunkHeaderLen, parseProfileChunk},
	RecordProfileRequest:  {profileRequestLen, parseProfileRequest},
	RecordClaim:           {len(MAC{}), parseClaim},
	RecordBeacon:          {beaconLen, parseBeacon},
	RecordEcho:            {echoLen, parseEcho},
	RecordEchoReply:       {echoReplyLen, parseEchoReply},
	RecordSurvey:          {surveyLen, parseSurvey},
	RecordSurveyReply:     {surveyReplyLen, parseSurveyReply},
	RecordLoad:            {loadLen, parseLoad},
	RecordReceipt:         {receiptLen, parseReceipt},
	RecordReport:          {0, parseReport},
	RecordChallenges:      {0, parseChallenges},
	RecordResponses:       {0, parseResponses},
	RecordAddressee:       {addresseeLen, parseAddressee},
	RecordMulticast:       {MulticastHeaderLen + EthernetHeaderLen, parseMulticast},
	RecordTrain:           {1, parseTrain},
	RecordTiming:          {timingLen, parseTiming},
	RecordSolicitation:    {solicitationLen, parseSolicitation},
	RecordRouteRequest:    {routeRequestLen, parseRouteRequest},
	RecordRouteReply:      {routeReplyLen, parseRouteReply},
	RecordReplyAck:        {2 * len(MAC{}), parseReplyAck},
	RecordRouteError:      {0, parseRouteError},
	RecordPathRequest:     {pathRequestLen, parsePathRequest},
	RecordRouted:          {routedLen, parseRouted},
	RecordPathReply:       innerFormats[RecordPathReply],
	RecordPathError:       innerFormats[RecordPathError],
	RecordReverse:         {reverseLen, parseReverse},
	RecordReverseReply:    {reverseReplyLen, parseReverseReply},
}

// An UnknownRecord is a record from a later release. Nodes skip it.
type UnknownRecord struct {
	Type RecordType
	Body []byte
}

// RecordType implements Record.
func (r UnknownRecord) RecordType() RecordType { return r.Type }

func (r UnknownRecord) appendBody(b []byte) []byte { return append(b, r.Body...) }

// ParseControl decodes a Control. One malformed record makes the whole frame malformed.
func ParseControl(b []byte) (Control, error) {
	b, err := open(b, TypeControl, ControlHeaderLen)
	if err != nil {
		return Control{}, err
	}
	return controlOf(b)
}

func controlOf(b []byte) (Control, error) {
	records, ok := parseRecords(b[ControlHeaderLen:], recordFormats)
	if !ok {
		return Control{}, ErrMalformed
	}
	return Control{MeshID(be.Uint32(b[6:])), MAC(b[10:]), BootID(be.Uint32(b[16:])), records}, nil
}

func parseRecords(b []byte, formats []recordFormat) (records []Record, ok bool) {
	for len(b) > 0 {
		if len(b) < RecordHeaderLen {
			return nil, false
		}
		end := RecordHeaderLen + int(be.Uint16(b[1:]))
		if end > len(b) {
			return nil, false
		}
		record, ok := parseRecord(RecordType(b[0]), b[RecordHeaderLen:end], formats)
		if !ok {
			return nil, false
		}
		records, b = append(records, record), b[end:]
	}
	return records, true
}

func parseRecord(t RecordType, body []byte, formats []recordFormat) (Record, bool) {
	if int(t) >= len(formats) || formats[t].parse == nil {
		return UnknownRecord{Type: t, Body: body}, true
	}
	if len(body) < formats[t].minLen {
		return nil, false
	}
	return formats[t].parse(body)
}

// Type implements Frame.
func (Control) Type() Type { return TypeControl }

// Append implements Frame.
func (c Control) Append(b []byte) []byte { return setLength(c.appendAs(b, TypeControl), len(b)) }

func (c Control) appendAs(b []byte, t Type) []byte {
	b = appendHeader(b, t, 1, 0)
	b = append(be.AppendUint32(b, uint32(c.Mesh)), c.Sender[:]...)
	return appendRecords(be.AppendUint32(b, uint32(c.Boot)), c.Records)
}

// RecordLen returns the number of bytes that r takes in a Control.
func RecordLen(r Record) int {
	if u, ok := r.(Update); ok {
		return RecordHeaderLen + UpdateHeaderLen + RouteLen*len(u.Routes)
	}
	return RecordHeaderLen + len(r.appendBody(nil))
}

func appendRecords(b []byte, records []Record) []byte {
	for _, r := range records {
		start := len(b)
		b = r.appendBody(append(b, byte(r.RecordType()), 0, 0))
		be.PutUint16(b[start+1:], uint16(len(b)-start-RecordHeaderLen))
	}
	return b
}
