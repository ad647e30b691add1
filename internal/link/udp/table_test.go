package udp

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var oldKey, newerKey = l2mesh.Key{1}, l2mesh.Key{2}

// An end is a table with the address at which others see it.
type end struct {
	table
	at endpoint
}

func at(n byte) endpoint {
	return endpoint{remote: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, n}), 7000)}
}

func newEnd(n int, keys ...l2mesh.Key) *end {
	e := &end{at: at(byte(n))}
	e.init(Config{Mesh: "farm", Addr: frame.MAC{2, 4: byte(n >> 8), 5: byte(n)}, EtherType: frame.EtherType}, new(drops))
	e.setKeys(keys)
	return e
}

// shake passes a handshake back and forth, and returns its datagrams.
func shake(a, b *end, next answer) (all [][]byte) {
	for ; next.datagram != nil; a, b = b, a {
		all = append(all, next.datagram)
		_, next = b.receive(0, a.at, next.datagram)
	}
	return all
}

func (e *end) dial(other *end) [][]byte {
	_, first := e.initiate(0, other.at)
	return shake(e, other, first)
}

var payload = bytes.Repeat([]byte("a mesh frame "), 5)

// datagramFor returns nil if the other is no peer.
func (e *end) datagramFor(other *end) []byte {
	if p := e.peers[other.config.Addr]; p != nil {
		return p.current().seal(nil, unicast, payload)
	}
	return nil
}

func (e *end) reaches(other *end) bool {
	got, _ := other.receive(0, e.at, e.datagramFor(other))
	return bytes.Equal(got, slices.Concat(other.config.Addr[:], e.config.Addr[:], []byte{0x88, 0xb5}, payload))
}

func TestAHandshakeJoinsTwoEndsWithEitherCipherAndHidesTheirFrames(t *testing.T) {
	for _, slow := range [][2]bool{{false, false}, {true, false}, {false, true}} {
		a, b := newEnd(1, oldKey), newEnd(2, newerKey, oldKey)
		a.config.SlowAES, b.config.SlowAES = slow[0], slow[1]
		seen := bytes.Join(append(a.dial(b), a.datagramFor(b)), nil)
		if !a.reaches(b) || !b.reaches(a) {
			t.Errorf("with slow AES %v, frames do not cross", slow)
		}
		if bytes.Contains(seen, payload[:8]) || bytes.Contains(seen, a.config.Addr[:]) || bytes.Contains(seen, b.config.Addr[:]) {
			t.Errorf("the datagrams show a frame or a link address: %x", seen)
		}
	}
}

func TestNothingIsAnsweredOrKeptWithoutTheKey(t *testing.T) {
	b, otherMesh := newEnd(2, oldKey), newEnd(3)
	otherMesh.config.Mesh = "Farm"
	otherMesh.setKeys([]l2mesh.Key{oldKey})
	if len(newEnd(1, newerKey).dial(b)) != 1 || len(otherMesh.dial(b)) != 1 || len(b.sessions) > 0 || b.drops.refused.Load() != 2 {
		t.Fatalf("a stranger was answered, kept or not counted: %d sessions", len(b.sessions))
	}

	a := newEnd(1, oldKey)
	recorded := append(a.dial(b), a.datagramFor(b))
	b.receive(0, a.at, recorded[3])
	_, unsent := a.initiate(0, b.at)
	for i, datagram := range append(recorded, unsent.datagram, a.datagramFor(b)) {
		var tries [][]byte
		if i < len(recorded) {
			tries = append(tries, datagram)
		}
		for at := range datagram {
			changed := slices.Clone(datagram)
			changed[at] ^= 7
			tries = append(tries, changed, datagram[:at])
		}
		for _, try := range tries {
			if got, answer := b.receive(0, at(9), try); got != nil || answer.datagram != nil {
				t.Fatalf("%x, made from datagram %d, was taken or answered", try, i)
			}
		}
	}
}

func TestAnAddressGetsNoMoreThanItSentUntilItIsProved(t *testing.T) {
	a, b := newEnd(1, oldKey), newEnd(2, oldKey)
	_, first := a.initiate(0, b.at)
	if _, got := b.receive(0, at(9), first.datagram); len(got.datagram) > len(first.datagram) || len(b.peers) > 0 {
		t.Fatalf("an initiation of %d bytes gave %d, and %d peers", len(first.datagram), len(got.datagram), len(b.peers))
	}

	a.dial(b)
	if _, got := b.receive(0, at(9), a.peers[b.config.Addr].current().seal(nil, unicast, nil)); got.datagram != nil {
		t.Error("a datagram that is shorter than an initiation was answered")
	}
	before := a.at
	a.at = at(7)
	got, greeting := b.receive(0, a.at, a.datagramFor(b))
	_, again := b.receive(followInterval-1, a.at, a.datagramFor(b))
	if to := b.peers[a.config.Addr].current().to; got == nil || greeting.to != a.at || again.datagram != nil || to != before {
		t.Fatalf("frames from a new address gave %x, answers to %v and %v, and now go to %v", got, greeting.to, again.to, to)
	}
	shake(b, a, greeting)
	if to := b.peers[a.config.Addr].current().to; to != a.at || !a.reaches(b) || !b.reaches(a) {
		t.Errorf("after the handshake, frames go to %v or do not cross", to)
	}
}

func TestFramesCrossUntilTheirKeyIsRemoved(t *testing.T) {
	a, b := newEnd(1, oldKey), newEnd(2, oldKey)
	a.dial(b)
	a.setKeys([]l2mesh.Key{newerKey, oldKey})
	b.setKeys([]l2mesh.Key{oldKey, newerKey})
	late, later := a.datagramFor(b), a.datagramFor(b)
	a.dial(b)
	if got, _ := b.receive(0, a.at, late); got == nil {
		t.Error("a frame that a handshake had overtaken was lost")
	}
	b.setKeys([]l2mesh.Key{newerKey})
	if got, _ := b.receive(0, a.at, later); got != nil || !a.reaches(b) || !b.reaches(a) {
		t.Errorf("the old key opened %x, or the new one does not work", got)
	}
	if b.setKeys([]l2mesh.Key{oldKey}); len(b.peers) > 0 {
		t.Error("a peer outlived its key")
	}
}

func TestANodeThatDialsItselfHasNoPeer(t *testing.T) {
	a := newEnd(1, oldKey)
	try, first := a.initiate(0, a.at)
	if shake(a, a, first); !try.self || len(a.sessions) > 0 {
		t.Errorf("got %+v and %d sessions", try, len(a.sessions))
	}
}

func TestTheTablesKeepTheirLimitsAndForget(t *testing.T) {
	hub, first := newEnd(0, oldKey), newEnd(1, oldKey)
	for range 2 * sessionsKept {
		first.dial(hub)
	}
	for range 2 * answeredLimit {
		_, half := first.initiate(0, hub.at)
		hub.receive(0, first.at, half.datagram)
	}
	if len(hub.sessions) != sessionsKept+answeredLimit || !first.reaches(hub) {
		t.Fatalf("%d sessions are kept, or the peer is lost", len(hub.sessions))
	}
	for n := range PeerLimit {
		newEnd(2+n, oldKey).dial(hub)
	}
	if len(hub.peers) != PeerLimit || hub.drops.peerLimit.Load() != 1 || len(first.dial(hub)) != 3 {
		t.Fatalf("%d peers are kept, or one of them cannot renew", len(hub.peers))
	}
	hub.receive(time.Second, first.at, first.datagramFor(hub))
	hub.expire(peerLife + 1)
	first.expire(initiationLife + 1)
	if len(hub.peers) != 1 || len(first.initiations) > 0 {
		t.Errorf("%d peers and %d initiations are left", len(hub.peers), len(first.initiations))
	}
}

func TestOnlyAStreamMakesAPeerOverdue(t *testing.T) {
	var p peer
	now := time.Minute
	clock := func() time.Duration { return now }
	for range 10 { // hellos
		p.heard(now)
		p.noteSent(clock)
		if now += 2 * time.Second; p.overdue(now) {
			t.Fatal("an idle peer is overdue")
		}
	}
	for name, step := range map[string]func(){"sent": func() { p.noteSent(clock) }, "received": func() { p.heard(now) }} {
		now += time.Minute
		p.heard(now)
		for range streamLen {
			step()
		}
		if p.overdue(now+patience-1) || !p.overdue(now+patience) {
			t.Errorf("a stream that was %s makes it overdue at the wrong time", name)
		}
	}
}

func FuzzReceive(f *testing.F) {
	a, b := newEnd(1, oldKey), newEnd(2, oldKey)
	for _, datagram := range a.dial(b) {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if got, answer := b.receive(0, at(9), datagram); got != nil || len(answer.datagram) > len(datagram) {
			t.Fatalf("it gave %x and the answer %x", got, answer.datagram)
		}
		udpPayload(datagram)
		parseNotes(slices.Clone(datagram))
	})
}
