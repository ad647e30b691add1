package offload

// A Splitter turns packets into finished Ethernet frames. Use it from one goroutine.
type Splitter struct {
	headroom int
	// Each buffer has the headroom, then a frame, then the tailroom.
	input   *[]byte
	segment []byte
}

// NewSplitter returns a Splitter whose frames have room before them, and spare capacity after.
func NewSplitter(headroom, tailroom int) *Splitter {
	size := HeaderLen + headroom + MaxPacketLen + tailroom
	return &Splitter{headroom: headroom, input: new(make([]byte, size)), segment: make([]byte, size)}
}

// Buffer returns where the next packet is to be put.
func (s *Splitter) Buffer() []byte { return (*s.input)[s.headroom:][:MaxPacketLen] }

// Split lends handle each frame of the packet of n bytes in Buffer, at buf[headroom:]. Handle may
// overwrite buf to its capacity. The result is the number of frames: none if the packet is malformed.
func (s *Splitter) Split(n int, handle func(buf []byte)) (frames int) {
	if n < HeaderLen {
		return 0
	}
	packet := s.Buffer()[:n]
	h, b := parseHeader(packet), packet[HeaderLen:]
	if h.kind != whole {
		return s.cut(b, h, handle)
	}
	if h.needsChecksum && !completeChecksum(b, h) {
		return 0
	}
	handle((*s.input)[HeaderLen : s.headroom+n])
	return 1
}

func (s *Splitter) cut(b []byte, h header, handle func(buf []byte)) (frames int) {
	l, ok := layoutOf(b, h.transportStart())
	if !ok || l.kind != h.kind || h.segmentSize == 0 {
		return 0
	}
	// The host's own sum is right even if a routing header or option hides the final destination.
	pseudoHeader := sum(be.Uint16(b[l.tcp+tcpChecksum:]))
	if !h.needsChecksum {
		pseudoHeader = l.pseudoHeader(b)
	}
	pseudoHeader = pseudoHeader.minus(l.tcpLength(b))

	for at := l.payload; at < len(b) || frames == 0; at += h.segmentSize {
		end := min(at+h.segmentSize, len(b))
		buf := append(append(s.segment[:s.headroom], b[:l.payload]...), b[at:end]...)
		segment := buf[s.headroom:]
		l.advance(segment, frames, at-l.payload, end == len(b))
		l.fitIP(segment)
		be.PutUint16(segment[l.tcp+tcpChecksum:], uint16(pseudoHeader.plus(l.tcpLength(segment))))
		be.PutUint16(segment[l.tcp+tcpChecksum:], uint16(^sumOf(segment[l.tcp:])))
		handle(buf)
		frames++
	}
	return frames
}

// advance turns a copy of a packet's headers into those of a segment that follows so many others,
// with so many bytes of payload.
func (l layout) advance(b []byte, segments, bytes int, last bool) {
	if l.kind == tcpV4 {
		id := b[l.ip+ipv4ID:]
		be.PutUint16(id, be.Uint16(id)+uint16(segments))
	}
	tcp := b[l.tcp:]
	be.PutUint32(tcp[tcpSequence:], be.Uint32(tcp[tcpSequence:])+uint32(bytes))
	if segments > 0 {
		tcp[tcpFlags] &^= flagCWR
	}
	if !last {
		tcp[tcpFlags] &^= flagFIN | flagPSH
	}
}
