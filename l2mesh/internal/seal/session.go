package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/replay"
)

const (
	// SessionLimit is the most sessions that a node receives on. One more makes it choose a new salt,
	// which ends them all: a session may only be forgotten if none of its frames can open again.
	SessionLimit = 8192
	// sessionFrames is how many frames a session carries before its origin starts another.
	sessionFrames = math.MaxUint32

	nonceLen = 12
)

// An outbound is our session to one node.
type outbound struct {
	id      frame.Session
	salt    frame.Salt
	secret  Key
	chaCha  bool
	aead    cipher.AEAD
	counter atomic.Uint64
}

// A sessionTable holds the sessions to us under one salt.
type sessionTable struct {
	salt     frame.Salt
	sessions sync.Map // sessionKey to *inbound
	count    int
}

type sessionKey struct {
	origin frame.MAC
	id     frame.Session
}

type inbound struct {
	secret Key
	aead   cipher.AEAD
	window replay.Window
}

func (s *Sealer) renewSalt() {
	in := new(sessionTable)
	for in.salt == 0 {
		in.salt = frame.Salt(s.random.Uint64())
	}
	s.inbound.Store(in)
}

// Salt returns the value for the node's profile that origins must mix into their keys for us.
func (s *Sealer) Salt() frame.Salt { return s.inbound.Load().salt }

func (s *Sealer) sessionAEAD(secret Key, origin, final frame.MAC, id frame.Session, salt frame.Salt, chaCha bool) cipher.AEAD {
	context := binary.BigEndian.AppendUint64(slices.Concat(origin[:], final[:], id[:]), uint64(salt))
	if chaCha {
		return must(chacha20poly1305.New(s.derive(secret, "unicast chacha", context)))
	}
	return must(cipher.NewGCM(must(aes.NewCipher(s.derive(secret, "unicast", context)))))
}

// SealUnicast encrypts the carried frame at buf[at:], in place if it has room for the tag, and writes
// the header in front of it. It returns the longer buffer. The cipher is ChaCha20-Poly1305 if either end prefers that and the final node opens it.
func (s *Sealer) SealUnicast(buf []byte, at int, final frame.MAC, salt frame.Salt, theirs frame.Ciphers, hopLimit uint8) []byte {
	session, counter := s.nextCounter(final, salt, theirs&frame.OpensChaCha != 0 && (theirs|s.Ciphers)&frame.PrefersChaCha != 0)
	buf = slices.Grow(buf, frame.TagLen)
	u := frame.SealedUnicast{
		HopLimit: hopLimit, Final: final, Origin: s.self, Session: session.id, Counter: counter,
		Ciphertext: buf[at : len(buf)+frame.TagLen],
	}
	u.AppendHeader(buf[:at-frame.SealedUnicastHeaderLen])
	// The nonce is the header's end: the last of the session's bytes, and the counter.
	return session.aead.Seal(buf[:at], buf[at-nonceLen:at], buf[at:], nil)
}

// nextCounter returns a counter that has never been used with the session's key. Every new session has
// a random ID, and so a key of its own, whatever came before this start or runs on a cloned machine.
func (s *Sealer) nextCounter(final frame.MAC, salt frame.Salt, chaCha bool) (*outbound, frame.SessionCounter) {
	secret := s.keys()[0].secret
	for {
		found, _ := s.outbound.Load(final)
		o, _ := found.(*outbound)
		if o != nil && o.salt == salt && o.secret == secret && o.chaCha == chaCha {
			if counter := o.counter.Add(1); counter <= sessionFrames {
				return o, frame.SessionCounter(counter)
			}
		}
		s.startSession(final, &outbound{salt: salt, secret: secret, chaCha: chaCha})
	}
}

func (s *Sealer) startSession(final frame.MAC, o *outbound) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fill(o.id[:])
	o.aead = s.sessionAEAD(o.secret, s.self, final, o.id, o.salt, o.chaCha)
	s.outbound.Store(final, o)
}

// Forget ends our session to a node.
func (s *Sealer) Forget(node frame.MAC) { s.outbound.Delete(node) }

// A Verdict is the result of opening a frame.
type Verdict uint8

// The verdicts.
const (
	Opened Verdict = iota
	// Forged covers a wrong key, a changed byte, and a frame for an earlier incarnation of this node.
	Forged
	Replayed
	// Renewed says that the frame was one session too many. The node must advertise the new Salt.
	Renewed
)

// OpenUnicast decrypts u, which was parsed from b, in place.
func (s *Sealer) OpenUnicast(b []byte, u frame.SealedUnicast) ([]byte, Verdict) {
	in, key := s.inbound.Load(), sessionKey{u.Origin, u.Session}
	nonce := b[frame.SealedUnicastHeaderLen-nonceLen : frame.SealedUnicastHeaderLen]
	found, _ := in.sessions.Load(key)
	session, _ := found.(*inbound)
	if session == nil {
		var verdict Verdict
		if session, verdict = s.acceptSession(in, key, nonce, u.Ciphertext); verdict != Opened {
			return nil, verdict
		}
	}
	if !slices.ContainsFunc(s.keys(), func(k *ringKey) bool { return k.secret == session.secret }) {
		return nil, Forged
	}
	carried, err := session.aead.Open(u.Ciphertext[:0], nonce, u.Ciphertext, nil)
	switch {
	case err != nil:
		return nil, Forged
	case !session.window.Admit(uint64(u.Counter)):
		return nil, Replayed
	}
	return carried, Opened
}

// acceptSession adds a session if one of our keys opens its frame, under either cipher. A forgery leaves nothing behind.
func (s *Sealer) acceptSession(in *sessionTable, key sessionKey, nonce, ciphertext []byte) (*inbound, Verdict) {
	for _, k := range s.keys() {
		for _, chaCha := range []bool{false, true} {
			aead := s.sessionAEAD(k.secret, key.origin, s.self, key.id, in.salt, chaCha)
			if _, err := aead.Open(nil, nonce, ciphertext, nil); err == nil {
				return s.addSession(in, key, &inbound{secret: k.secret, aead: aead})
			}
		}
	}
	return nil, Forged
}

func (s *Sealer) addSession(in *sessionTable, key sessionKey, session *inbound) (*inbound, Verdict) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if in.count >= SessionLimit {
		if s.inbound.Load() == in {
			s.renewSalt()
		}
		return nil, Renewed
	}
	in.count++
	stored, _ := in.sessions.LoadOrStore(key, session)
	return stored.(*inbound), Opened
}
