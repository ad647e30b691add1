package frame

// The records here go with a broadcast hello. They do for all neighbors in one frame what probes and
// answers do for one.

// The sizes of their entries.
const (
	ReceptionLen = 5
	ChallengeLen = 14
	nonceLen     = 8

	addresseeLen = 7
)

// A Reception says how well a neighbor, named by its boot ID, is heard.
type Reception struct {
	Boot  BootID
	Heard Delivery // of its broadcast hellos; zero if it has fallen silent
}

// A Report lists the sender's two-way neighbors on this link.
type Report struct {
	Receptions []Reception
}

// RecordType implements Record.
func (Report) RecordType() RecordType { return RecordReport }

func (r Report) appendBody(b []byte) []byte {
	for _, reception := range r.Receptions {
		b = append(be.AppendUint32(b, uint32(reception.Boot)), byte(reception.Heard))
	}
	return b
}

func parseReport(b []byte) (Record, bool) {
	receptions, ok := parseList(b, ReceptionLen, func(b []byte) Reception { return Reception{BootID(be.Uint32(b)), Delivery(b[4])} })
	return Report{receptions}, ok
}

// A Challenge asks whoever has the link address To to return the nonce.
type Challenge struct {
	To    MAC
	Nonce Nonce
}

// Challenges ask neighbors to show that they hear the sender now.
type Challenges struct {
	Entries []Challenge
}

// RecordType implements Record.
func (Challenges) RecordType() RecordType { return RecordChallenges }

func (c Challenges) appendBody(b []byte) []byte {
	for _, challenge := range c.Entries {
		b = be.AppendUint64(append(b, challenge.To[:]...), uint64(challenge.Nonce))
	}
	return b
}

func parseChallenges(b []byte) (Record, bool) {
	entries, ok := parseList(b, ChallengeLen, func(b []byte) Challenge { return Challenge{MAC(b), Nonce(be.Uint64(b[6:]))} })
	return Challenges{entries}, ok
}

// Responses return the nonces of challenges.
type Responses struct {
	Nonces []Nonce
}

// RecordType implements Record.
func (Responses) RecordType() RecordType { return RecordResponses }

func (r Responses) appendBody(b []byte) []byte {
	for _, nonce := range r.Nonces {
		b = be.AppendUint64(b, uint64(nonce))
	}
	return b
}

func parseResponses(b []byte) (Record, bool) {
	nonces, ok := parseList(b, nonceLen, func(b []byte) Nonce { return Nonce(be.Uint64(b)) })
	return Responses{nonces}, ok
}

// RequestFlags qualify the requests for an Addressee.
type RequestFlags uint8

// RequestsLazy says that no traffic waits for the answers, so they need no frame of their own.
const RequestsLazy RequestFlags = 1 << 0

// An Addressee says that the requests after it in a broadcast, up to the next Addressee, are only for
// whoever has the link address To.
type Addressee struct {
	To    MAC
	Flags RequestFlags
}

// RecordType implements Record.
func (Addressee) RecordType() RecordType { return RecordAddressee }

func (a Addressee) appendBody(b []byte) []byte { return append(append(b, a.To[:]...), byte(a.Flags)) }

func parseAddressee(b []byte) (Record, bool) { return Addressee{MAC(b), RequestFlags(b[6])}, true }

// parseList decodes entries of one size, and reports whether they fill b exactly.
func parseList[T any](b []byte, size int, parse func([]byte) T) (entries []T, ok bool) {
	if len(b) >= size {
		entries = make([]T, 0, len(b)/size)
	}
	for ; len(b) >= size; b = b[size:] {
		entries = append(entries, parse(b))
	}
	return entries, len(b) == 0
}
