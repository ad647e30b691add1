package udp

import (
	"crypto/rand"
	"encoding/binary"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// PeerLimit is the most peers of a Link.
	PeerLimit = 256
	// sessionsKept lets frames arrive that were on their way during later handshakes.
	sessionsKept = 4
	// answeredLimit is how many initiations are remembered, to await their first frames and to refuse their copies.
	answeredLimit = 256
	// A peer is forgotten after peerLife without a datagram, and an initiation after initiationLife without a response.
	peerLife       = 3 * renewInterval
	initiationLife = 10 * time.Second
	// followInterval separates the initiations to a peer's new address.
	followInterval = 250 * time.Millisecond
)

// A table has the handshake and what it leads to. It has no socket and no clock.
type table struct {
	config Config
	drops  *drops
	frame  []byte // the latest that receive has returned

	mu          sync.RWMutex
	keys        []*key
	peers       map[frame.MAC]*peer
	sessions    map[index]*session
	initiations map[index]*attempt
	answered    []*session // oldest first
}

// An attempt is an initiation of ours.
type attempt struct {
	own greeting
	key *key
	to  endpoint
	at  time.Duration
	// What has become of it, under the table's lock. It may have come back to us, or have been answered under our own link address.
	session                 *session
	self, twin, throughMesh bool
	sendErr                 error
}

// An answer is a datagram to send, unless that is nil. To an address that is not proved it is never longer than its cause.
type answer struct {
	to       endpoint
	datagram []byte
}

func (t *table) init(config Config, drops *drops) {
	t.config, t.drops, t.frame = config, drops, make([]byte, 0, frame.EthernetHeaderLen+MTU)
	t.peers, t.sessions, t.initiations = map[frame.MAC]*peer{}, map[index]*session{}, map[index]*attempt{}
}

func (t *table) setKeys(secrets []l2mesh.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	keys := make([]*key, len(secrets))
	for i, secret := range secrets {
		if old := slices.IndexFunc(t.keys, func(k *key) bool { return k.secret == secret }); old >= 0 {
			keys[i] = t.keys[old]
		} else {
			keys[i] = newKey(secret, t.config.Mesh)
		}
	}
	t.keys = keys
	maps.DeleteFunc(t.initiations, func(_ index, a *attempt) bool { return !slices.Contains(keys, a.key) })
	t.endSessions(func(s *session) bool { return !slices.Contains(keys, s.key) })
}

// endSessions also forgets the peers that are left with none.
func (t *table) endSessions(ends func(*session) bool) {
	maps.DeleteFunc(t.sessions, func(_ index, s *session) bool { return ends(s) })
	maps.DeleteFunc(t.peers, func(_ frame.MAC, p *peer) bool {
		p.sessions = slices.DeleteFunc(p.sessions, ends)
		return len(p.sessions) == 0
	})
}

func (t *table) expire(now time.Duration) {
	maps.DeleteFunc(t.initiations, func(_ index, a *attempt) bool { return now-a.at > initiationLife })
	t.endSessions(func(s *session) bool { return s.peer != nil && now-time.Duration(s.peer.heardAt.Load()) > peerLife })
}

func (t *table) newGreeting(k *key) greeting {
	g := greeting{addr: t.config.Addr, ciphers: frame.OpensChaCha}
	if t.config.SlowAES {
		g.ciphers |= frame.PrefersChaCha
	}
	for g.index == 0 || t.sessions[g.index] != nil || t.initiations[g.index] != nil {
		var random [2]byte
		rand.Read(random[:])
		g.index = k.index(binary.BigEndian.Uint16(random[:]))
	}
	rand.Read(g.nonce[:])
	return g
}

// initiate needs the lock.
func (t *table) initiate(now time.Duration, to endpoint) (*attempt, answer) {
	a := &attempt{own: t.newGreeting(t.keys[0]), key: t.keys[0], to: to, at: now}
	t.initiations[a.own.index] = a
	return a, answer{to, a.key.sealGreeting(initiation, a.own, greeting{})}
}

// receive takes any datagram. The Ethernet frame that it may return is valid until the next call.
func (t *table) receive(now time.Duration, from endpoint, datagram []byte) (b []byte, a answer) {
	switch k, to := parseHeader(datagram); k {
	case initiation:
		return nil, t.respond(from, datagram)
	case response:
		return nil, t.complete(now, to, datagram)
	case unicast, broadcast:
		return t.receiveFrame(now, from, k, to, datagram)
	}
	t.drops.refused.Add(1)
	return nil, a
}

func (t *table) respond(from endpoint, datagram []byte) answer {
	t.mu.RLock()
	keys := t.keys
	t.mu.RUnlock()
	for _, k := range keys {
		if other, ok := k.openGreeting(datagram, nonce{}); ok {
			return t.respondTo(from, k, other)
		}
	}
	t.drops.refused.Add(1)
	return answer{}
}

func (t *table) respondTo(from endpoint, k *key, other greeting) answer {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch a := t.initiations[other.index]; {
	case a != nil && a.own == other:
		a.self = true // as when all nodes have the same list of peers
		return answer{}
	case !slices.Contains(t.keys, k), slices.ContainsFunc(t.answered, func(s *session) bool { return s.other.nonce == other.nonce }):
		t.drops.replayed.Add(1)
		return answer{}
	case !t.hasRoom(other.addr):
		return answer{}
	}
	if len(t.answered) == answeredLimit {
		if oldest := t.answered[0]; oldest.peer == nil && t.sessions[oldest.own.index] == oldest {
			delete(t.sessions, oldest.own.index)
		}
		t.answered = slices.Delete(t.answered, 0, 1)
	}
	s := newSession(k, t.newGreeting(k), other, from)
	t.sessions[s.own.index], t.answered = s, append(t.answered, s)
	return answer{from, k.sealGreeting(response, s.own, other)}
}

func (t *table) hasRoom(addr frame.MAC) bool {
	if t.peers[addr] == nil && len(t.peers) == PeerLimit {
		t.drops.peerLimit.Add(1)
		return false
	}
	return true
}

// complete takes a response, and answers with an empty frame so that the other end can use the session too.
func (t *table) complete(now time.Duration, to index, datagram []byte) answer {
	t.mu.Lock()
	defer t.mu.Unlock()
	var other greeting
	a, ok := t.initiations[to]
	if ok {
		other, ok = a.key.openGreeting(datagram, a.own.nonce)
	}
	if !ok {
		t.drops.refused.Add(1)
		return answer{}
	}
	delete(t.initiations, to)
	s := newSession(a.key, a.own, other, a.to)
	if a.twin = other.addr == t.config.Addr; a.twin || !t.establish(now, s) {
		return answer{}
	}
	a.session, t.sessions[to] = s, s
	return answer{s.to, s.seal(nil, unicast, nil)}
}

// establish makes a session the one for sending.
func (t *table) establish(now time.Duration, s *session) bool {
	if !t.hasRoom(s.other.addr) {
		return false
	}
	p := t.peers[s.other.addr]
	if p == nil {
		p = &peer{followedAt: now - followInterval}
		t.peers[s.other.addr] = p
	}
	if len(p.sessions) == sessionsKept {
		delete(t.sessions, p.sessions[0].own.index)
		p.sessions = slices.Delete(p.sessions, 0, 1)
	}
	s.peer, p.sessions, p.greetedAt = p, append(p.sessions, s), now
	p.received.Store(0)
	p.heard(now)
	return true
}

func (t *table) receiveFrame(now time.Duration, from endpoint, k kind, to index, datagram []byte) (b []byte, a answer) {
	t.mu.RLock()
	s := t.sessions[to]
	usual := s != nil && s.peer != nil && s.to.remote == from.remote
	t.mu.RUnlock()
	if s == nil || len(datagram) > MTU+overhead {
		t.drops.refused.Add(1)
		return nil, a
	}
	receiver := t.config.Addr
	if k == broadcast {
		receiver = frame.Broadcast()
	}
	b, fresh, err := s.open(binary.BigEndian.AppendUint16(append(append(t.frame, receiver[:]...), s.other.addr[:]...), t.config.EtherType), datagram)
	switch {
	case err != nil:
		t.drops.refused.Add(1)
		return nil, a
	case !fresh:
		t.drops.replayed.Add(1)
		return nil, a
	case usual:
		s.peer.heard(now)
	default:
		a = t.receiveUnusual(now, from, s, len(datagram))
	}
	if len(b) == frame.EthernetHeaderLen {
		return nil, a
	}
	return b, a
}

// receiveUnusual takes a session's first frame, or one from another address. Anyone who saw a datagram can send it on from
// any address, so nothing but an initiation goes there until that is answered.
func (t *table) receiveUnusual(now time.Duration, from endpoint, s *session, size int) (a answer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sessions[s.own.index] != s || s.peer == nil && !t.establish(now, s) {
		return a
	}
	if p := s.peer; p.current() == s && s.to.remote != from.remote && size >= handshakeLen && now-p.followedAt >= followInterval {
		p.followedAt = now
		_, a = t.initiate(now, from)
	}
	return a
}
