package udp

import (
	"crypto/cipher"
	"encoding/binary"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/internal/replay"
)

// A session is the outcome of one handshake: a cipher for each direction, and the address that took part.
type session struct {
	own, other greeting
	key        *key
	to         endpoint
	out, in    cipher.AEAD
	counter    atomic.Uint64
	window     replay.Window
	// peer is nil until the other end has shown that it got our greeting, and so that it is at that address now.
	peer *peer
}

func newSession(k *key, own, other greeting, to endpoint) *session {
	return &session{own: own, other: other, key: k, to: to, out: k.direction(own, other), in: k.direction(other, own)}
}

// seal appends the datagram for a mesh frame, or nothing if the counter has run out.
func (s *session) seal(b []byte, k kind, mesh []byte) []byte {
	counter := s.counter.Add(1)
	if counter >= counterLimit {
		return b
	}
	b = binary.BigEndian.AppendUint32(append(appendHeader(b, k, s.other.index), byte(counter>>32)), uint32(counter))
	return s.out.Seal(b, b[len(b)-frameHeaderLen:], mesh, nil)
}

// open appends a datagram's mesh frame. Fresh says that it has not come before.
func (s *session) open(b, datagram []byte) (_ []byte, fresh bool, err error) {
	if b, err = s.in.Open(b, datagram[:frameHeaderLen], datagram[frameHeaderLen:], nil); err != nil {
		return nil, false, err
	}
	return b, s.window.Admit(binary.BigEndian.Uint64(datagram[frameHeaderLen-8:]) % counterLimit), nil
}
