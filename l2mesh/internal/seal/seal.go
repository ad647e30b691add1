// Package seal holds the cryptography of a sealed mesh. docs/reference/security.md gives the reasons.
package seal

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/l2mesh/l2mesh/frame"
)

// KeyLimit is the most keys that a node accepts at once.
const KeyLimit = 4

// A Key is the secret that the nodes of a sealed mesh share.
type Key = [32]byte

// A ringKey is a Key with what is derived from it once.
type ringKey struct {
	secret Key
	macs   sync.Pool // of *mac
	flood  cipher.AEAD

	fingerprint frame.Fingerprint
}

// A mac is an HMAC with scratch space, which would otherwise be allocated for each frame.
type mac struct {
	hash.Hash
	scratch [sha256.Size]byte
}

// A Sealer is safe for concurrent use.
type Sealer struct {
	// Ciphers is for the node's profile. It may be changed before the first use.
	Ciphers frame.Ciphers

	self frame.MAC
	boot frame.BootID
	mesh string
	ring atomic.Pointer[[]*ringKey] // the first is for sending

	hopCounter   atomic.Uint64
	floodPrefix  [16]byte
	floodCounter atomic.Uint64

	mu       sync.Mutex // for the rest, and for changes to the tables
	random   *rand.ChaCha8
	outbound sync.Map // frame.MAC to *outbound
	inbound  atomic.Pointer[sessionTable]
}

// New returns a sealer with one to KeyLimit keys. The seed must be secret, and new at each start.
func New(self frame.MAC, boot frame.BootID, mesh string, seed [32]byte, keys []Key) *Sealer {
	s := &Sealer{Ciphers: frame.OpensChaCha, self: self, boot: boot, mesh: mesh}
	s.random = rand.NewChaCha8([32]byte(derive(seed, "l2mesh random")))
	s.fill(s.floodPrefix[:])
	s.renewSalt()
	s.SetKeys(keys)
	return s
}

func (s *Sealer) fill(b []byte) { _, _ = s.random.Read(b) } // it never fails

func derive(secret Key, info string) []byte {
	key, err := hkdf.Key(sha256.New, secret[:], nil, info, len(Key{}))
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	return key
}

func (s *Sealer) derive(secret Key, purpose string, context []byte) []byte {
	return derive(secret, "l2mesh v1 "+purpose+"\x00"+string(context)+s.mesh)
}

// SetKeys replaces the keys. Frames under a key that stays are not disturbed.
func (s *Sealer) SetKeys(keys []Key) {
	ring := make([]*ringKey, len(keys))
	for i, secret := range keys {
		hopKey := s.derive(secret, "hop", nil)
		k := &ringKey{secret: secret, fingerprint: frame.Fingerprint(binary.BigEndian.Uint32(s.derive(secret, "fingerprint", nil)))}
		k.macs.New = func() any { return &mac{Hash: hmac.New(sha256.New, hopKey)} }
		k.flood = must(chacha20poly1305.NewX(s.derive(secret, "flood", nil)))
		ring[i] = k
	}
	s.ring.Store(&ring)
}

// must is for constructors that fail only for a key of the wrong size.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *Sealer) keys() []*ringKey { return *s.ring.Load() }

// Fingerprints returns those of the keys, in order.
func (s *Sealer) Fingerprints() (all []frame.Fingerprint) {
	for _, k := range s.keys() {
		all = append(all, k.fingerprint)
	}
	return all
}

// tag authenticates a frame with its Ethernet addresses and its sender's incarnation.
func (k *ringKey) tag(packet []byte, boot frame.BootID) [frame.TagLen]byte {
	m := k.macs.Get().(*mac)
	defer k.macs.Put(m)
	m.Reset()
	m.Write(binary.BigEndian.AppendUint32(m.scratch[:0], uint32(boot)))
	m.Write(packet[:len(packet)-frame.TagLen])
	return [frame.TagLen]byte(m.Sum(m.scratch[:0]))
}

// Sign fills in the signature that ends an Ethernet frame for the given link.
func (s *Sealer) Sign(packet []byte, link uint8) {
	signature := frame.Signature{Counter: frame.HopCounter(link)*frame.HopCounterSpan + frame.HopCounter(s.hopCounter.Add(1))}
	signature.Append(packet[:len(packet)-frame.SignatureLen])
	tag := s.keys()[0].tag(packet, s.boot)
	copy(packet[len(packet)-frame.TagLen:], tag[:])
}

// Verify reports whether an Ethernet frame without padding was signed by the given incarnation with
// one of our keys. It says nothing of when.
func (s *Sealer) Verify(packet []byte, boot frame.BootID) bool {
	for _, k := range s.keys() {
		if tag := k.tag(packet, boot); hmac.Equal(tag[:], packet[len(packet)-frame.TagLen:]) {
			return true
		}
	}
	return false
}

// FragmentID returns an ID that nobody can predict, and so send pieces for ahead of ours.
func (s *Sealer) FragmentID() frame.FragmentID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return frame.FragmentID(s.random.Uint64())
}

// SealFlood encrypts a carried frame in place, if it has room for the tag.
func (s *Sealer) SealFlood(carried []byte) (nonce frame.FloodNonce, ciphertext []byte) {
	binary.BigEndian.AppendUint64(append(nonce[:0], s.floodPrefix[:]...), s.floodCounter.Add(1))
	return nonce, s.keys()[0].flood.Seal(carried[:0], nonce[:], carried, nil)
}

// OpenFlood appends the carried frame to b. It leaves the ciphertext as it is, to be passed on.
func (s *Sealer) OpenFlood(b []byte, f frame.SealedFlood) ([]byte, bool) {
	for _, k := range s.keys() {
		if carried, err := k.flood.Open(b, f.Nonce[:], f.Ciphertext, nil); err == nil {
			return carried, true
		}
	}
	return nil, false
}
