package frame

// These records travel as messages between two nodes, and only when a user asks for them.

const (
	echoLen        = 14
	echoReplyLen   = 16
	surveyLen      = 10
	surveyReplyLen = 12
	adjacencyLen   = 11
	loadLen        = 13
	receiptLen     = 16
)

// A RequestID ties a reply to its request. The asker chooses it at random.
type RequestID uint64

// A Reply is a record that answers a request.
type Reply interface {
	Record
	// Request returns the ID of that request.
	Request() RequestID
}

// An Echo asks a node for an EchoReply, and for its route to Toward.
type Echo struct {
	ID      RequestID
	Toward  MAC
	Padding []byte
}

// RecordType implements Record.
func (Echo) RecordType() RecordType { return RecordEcho }

func (e Echo) appendBody(b []byte) []byte {
	return append(append(be.AppendUint64(b, uint64(e.ID)), e.Toward[:]...), e.Padding...)
}

func parseEcho(b []byte) (Record, bool) {
	return Echo{ID: RequestID(be.Uint64(b)), Toward: MAC(b[8:]), Padding: b[echoLen:]}, true
}

// An EchoReply returns an Echo's padding. NextHop is zero if the sender has no route to the Echo's
// Toward, and the sender itself if it is that node.
type EchoReply struct {
	ID      RequestID
	NextHop MAC
	Cost    Metric // of the hop to NextHop
	Padding []byte
}

// RecordType implements Record.
func (EchoReply) RecordType() RecordType { return RecordEchoReply }

// Request implements Reply.
func (r EchoReply) Request() RequestID { return r.ID }

func (r EchoReply) appendBody(b []byte) []byte {
	b = append(be.AppendUint64(b, uint64(r.ID)), r.NextHop[:]...)
	return append(be.AppendUint16(b, uint16(r.Cost)), r.Padding...)
}

func parseEchoReply(b []byte) (Record, bool) {
	return EchoReply{ID: RequestID(be.Uint64(b)), NextHop: MAC(b[8:]), Cost: Metric(be.Uint16(b[14:])), Padding: b[echoReplyLen:]}, true
}

// A Survey asks a node for its two-way neighbors, from the one at Offset on.
type Survey struct {
	ID     RequestID
	Offset uint16
}

// RecordType implements Record.
func (Survey) RecordType() RecordType { return RecordSurvey }

func (s Survey) appendBody(b []byte) []byte {
	return be.AppendUint16(be.AppendUint64(b, uint64(s.ID)), s.Offset)
}

func parseSurvey(b []byte) (Record, bool) {
	return Survey{ID: RequestID(be.Uint64(b)), Offset: be.Uint16(b[8:])}, true
}

// A SurveyReply lists some of the Total neighbors of its sender.
type SurveyReply struct {
	ID            RequestID
	Offset, Total uint16
	Adjacencies   []Adjacency
}

// An Adjacency is one two-way neighbor on one link.
type Adjacency struct {
	Node    MAC
	Cost    Metric
	In, Out Delivery // of broadcasts from it and to it
	Flags   AdjacencyFlags
}

// AdjacencyFlags is a set of facts about an Adjacency.
type AdjacencyFlags uint8

// The flags.
const (
	AdjacencyRadio   AdjacencyFlags = 1 << iota // the link is a radio
	AdjacencySuspect                            // the neighbor has stopped answering
	AdjacencyTunnel                             // the link crosses other networks, as that over UDP does
)

// RecordType implements Record.
func (SurveyReply) RecordType() RecordType { return RecordSurveyReply }

// Request implements Reply.
func (r SurveyReply) Request() RequestID { return r.ID }

func (r SurveyReply) appendBody(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint16(be.AppendUint64(b, uint64(r.ID)), r.Offset), r.Total)
	for _, a := range r.Adjacencies {
		b = append(be.AppendUint16(append(b, a.Node[:]...), uint16(a.Cost)), byte(a.In), byte(a.Out), byte(a.Flags))
	}
	return b
}

func parseSurveyReply(b []byte) (Record, bool) {
	r := SurveyReply{ID: RequestID(be.Uint64(b)), Offset: be.Uint16(b[8:]), Total: be.Uint16(b[10:])}
	for b = b[surveyReplyLen:]; len(b) >= adjacencyLen; b = b[adjacencyLen:] {
		r.Adjacencies = append(r.Adjacencies, Adjacency{
			Node: MAC(b), Cost: Metric(be.Uint16(b[6:])), In: Delivery(b[8]), Out: Delivery(b[9]), Flags: AdjacencyFlags(b[10]),
		})
	}
	return r, len(b) == 0
}

// A LoadNumber counts the Loads of one speed test, from 1.
type LoadNumber uint32

// A Load is one frame of a speed test. Its receiver only counts it.
type Load struct {
	ID      RequestID
	Number  LoadNumber
	Flags   LoadFlags
	Padding []byte
}

// LoadFlags is a set of wishes of a Load's sender.
type LoadFlags uint8

// LoadWantsReceipt asks for a Receipt.
const LoadWantsReceipt LoadFlags = 1

// RecordType implements Record.
func (Load) RecordType() RecordType { return RecordLoad }

func (l Load) appendBody(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint64(b, uint64(l.ID)), uint32(l.Number))
	return append(append(b, byte(l.Flags)), l.Padding...)
}

func parseLoad(b []byte) (Record, bool) {
	return Load{ID: RequestID(be.Uint64(b)), Number: LoadNumber(be.Uint32(b[8:])), Flags: LoadFlags(b[12]), Padding: b[loadLen:]}, true
}

// A Receipt says how many Loads of a speed test had arrived with the one of the given Number.
type Receipt struct {
	ID              RequestID
	Number, Arrived LoadNumber
}

// RecordType implements Record.
func (Receipt) RecordType() RecordType { return RecordReceipt }

// Request implements Reply.
func (r Receipt) Request() RequestID { return r.ID }

func (r Receipt) appendBody(b []byte) []byte {
	return be.AppendUint32(be.AppendUint32(be.AppendUint64(b, uint64(r.ID)), uint32(r.Number)), uint32(r.Arrived))
}

func parseReceipt(b []byte) (Record, bool) {
	return Receipt{ID: RequestID(be.Uint64(b)), Number: LoadNumber(be.Uint32(b[8:])), Arrived: LoadNumber(be.Uint32(b[12:]))}, true
}
