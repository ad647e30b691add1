package udp

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Every datagram starts with the magic, its kind, and the index that its receiver gave the session.
const (
	magic     = 0x4c55
	headerLen = 2 + 1 + 4

	// That of a frame goes on with a counter. All of it is the nonce, and so is authenticated too.
	frameHeaderLen = headerLen + 5
	counterLimit   = 1 << 40
	overhead       = frameHeaderLen + frame.TagLen

	greetingLen  = len(frame.MAC{}) + 4 + 1
	handshakeLen = headerLen + len(nonce{}) + greetingLen + frame.TagLen
)

// A kind has the version in its upper four bits.
type kind uint8

const (
	initiation kind = 0x11 + iota
	response
	unicast
	broadcast
)

// An index names a session, or an initiation that waits, at one end.
type index uint32

type nonce [chacha20poly1305.NonceSizeX]byte

func appendHeader(b []byte, k kind, to index) []byte {
	return binary.BigEndian.AppendUint32(append(binary.BigEndian.AppendUint16(b, magic), byte(k)), uint32(to))
}

// parseHeader gives kind zero for what cannot be a datagram of ours.
func parseHeader(b []byte) (k kind, to index) {
	if len(b) < overhead || binary.BigEndian.Uint16(b) != magic {
		return 0, 0
	}
	return kind(b[2]), index(binary.BigEndian.Uint32(b[3:]))
}

// A greeting is what each end says of itself in a handshake.
type greeting struct {
	nonce   nonce
	addr    frame.MAC
	index   index
	ciphers frame.Ciphers
}

// A key is one of the mesh's.
type key struct {
	secret    l2mesh.Key
	mesh      string
	handshake cipher.AEAD
	indexKey  [32]byte
}

func newKey(secret l2mesh.Key, mesh string) *key {
	k := &key{secret: secret, mesh: mesh}
	k.handshake = must(chacha20poly1305.NewX(k.derive("udp handshake", nil)))
	k.indexKey = [32]byte(k.derive("udp index", nil))
	return k
}

// index returns the one that starts with a number. Its other half lets any node that has the key tell the mesh's datagrams from others.
func (k *key) index(number uint16) index {
	var room [len(k.indexKey) + 2]byte
	sum := sha256.Sum256(binary.BigEndian.AppendUint16(append(room[:0], k.indexKey[:]...), number))
	return index(number)<<16 | index(binary.BigEndian.Uint16(sum[:]))
}

func (k *key) derive(purpose string, context []byte) []byte {
	return must(hkdf.Key(sha256.New, k.secret[:], nil, "l2mesh v1 "+purpose+"\x00"+string(context)+k.mesh, len(k.secret)))
}

// must is for functions that fail only for a key of the wrong size.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// sealGreeting returns an initiation, or a response that is bound to the initiation which it answers.
func (k *key) sealGreeting(kind kind, g, answered greeting) []byte {
	header := appendHeader(nil, kind, answered.index)
	body := append(binary.BigEndian.AppendUint32(g.addr[:], uint32(g.index)), byte(g.ciphers))
	return k.handshake.Seal(slices.Concat(header, g.nonce[:]), g.nonce[:], body, slices.Concat(header, answered.nonce[:]))
}

// openGreeting skips what a later release may add at the end.
func (k *key) openGreeting(datagram []byte, answered nonce) (g greeting, ok bool) {
	if len(datagram) < handshakeLen {
		return g, false
	}
	g.nonce = nonce(datagram[headerLen:])
	body, err := k.handshake.Open(nil, g.nonce[:], datagram[headerLen+len(g.nonce):], slices.Concat(datagram[:headerLen], answered[:]))
	if err != nil {
		return g, false
	}
	g.addr, g.index, g.ciphers = frame.MAC(body), index(binary.BigEndian.Uint32(body[6:])), frame.Ciphers(body[10])
	return g, g.addr.IsIndividual()
}

// direction returns the cipher for the frames that one end of a session sends to the other.
func (k *key) direction(from, to greeting) cipher.AEAD {
	secret := k.derive("udp frames", slices.Concat(from.nonce[:], to.nonce[:]))
	if (from.ciphers|to.ciphers)&frame.PrefersChaCha != 0 {
		return must(chacha20poly1305.New(secret))
	}
	return must(cipher.NewGCM(must(aes.NewCipher(secret))))
}
