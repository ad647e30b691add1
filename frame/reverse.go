package frame

// The records of a speed test in reverse. They travel as messages, like the other inquiries.
const (
	RecordReverse      RecordType = 35
	RecordReverseReply RecordType = 36
)

const (
	reverseLen      = 20
	reverseReplyLen = 31
)

// A ReverseToken shows that the sender of a Reverse gets the messages for its MAC.
type ReverseToken uint64

// A Reverse asks a node to run a speed test towards the sender, for as long as the sender keeps repeating it.
type Reverse struct {
	ID    RequestID
	Token ReverseToken
	// Milliseconds is the length of the test. Zero ends it.
	Milliseconds uint32
}

// RecordType implements Record.
func (Reverse) RecordType() RecordType { return RecordReverse }

// Request implements Reply. A Reverse is none, but a node hands it to its owner like one, since only that can pace a test.
func (r Reverse) Request() RequestID { return r.ID }

func (r Reverse) appendBody(b []byte) []byte {
	return be.AppendUint32(be.AppendUint64(be.AppendUint64(b, uint64(r.ID)), uint64(r.Token)), r.Milliseconds)
}

func parseReverse(b []byte) (Record, bool) {
	return Reverse{ID: RequestID(be.Uint64(b)), Token: ReverseToken(be.Uint64(b[8:])), Milliseconds: be.Uint32(b[16:])}, true
}

// A ReverseState says how far a speed test in reverse has come.
type ReverseState uint8

// The states.
const (
	ReverseOffered ReverseState = iota // the Reverse lacked the Token
	ReverseBusy
	ReverseRunning
	ReverseDone
	ReverseFailed
)

// A ReverseReply answers each Reverse. The fields after State are set when the test is done.
type ReverseReply struct {
	ID            RequestID
	Token         ReverseToken
	State         ReverseState
	Sent, Arrived LoadNumber
	Padding       uint16 // of each load
	Microseconds  uint32
}

// RecordType implements Record.
func (ReverseReply) RecordType() RecordType { return RecordReverseReply }

// Request implements Reply.
func (r ReverseReply) Request() RequestID { return r.ID }

func (r ReverseReply) appendBody(b []byte) []byte {
	b = append(be.AppendUint64(be.AppendUint64(b, uint64(r.ID)), uint64(r.Token)), byte(r.State))
	b = be.AppendUint32(be.AppendUint32(b, uint32(r.Sent)), uint32(r.Arrived))
	return be.AppendUint32(be.AppendUint16(b, r.Padding), r.Microseconds)
}

func parseReverseReply(b []byte) (Record, bool) {
	return ReverseReply{
		ID: RequestID(be.Uint64(b)), Token: ReverseToken(be.Uint64(b[8:])), State: ReverseState(b[16]),
		Sent: LoadNumber(be.Uint32(b[17:])), Arrived: LoadNumber(be.Uint32(b[21:])), Padding: be.Uint16(b[25:]), Microseconds: be.Uint32(b[27:]),
	}, true
}
