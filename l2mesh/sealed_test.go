package l2mesh_test

import (
	"bytes"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var oldKey, newKey = l2mesh.Key{1}, l2mesh.Key{2}

func sealedLine(t testing.TB, names ...string) (*mesh, []*station) {
	m := newMesh(t, frame.DSDV)
	m.keys = []l2mesh.Key{oldKey}
	return m.line(names...)
}

type recorded struct {
	from  *station
	bytes []byte
}

func (m *mesh) record() *[]recorded {
	all := new([]recorded)
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		*all = append(*all, recorded{from, bytes.Clone(b)})
		return true
	}
	return all
}

// talk sends unicast and a flood, small and fragmented, each way, and checks that just those arrive.
func talk(a, b *station) {
	a.mesh.t.Helper()
	for _, ends := range [][2]*station{{a, b}, {b, a}} {
		for _, to := range []frame.MAC{ends[1].config.MAC, frame.Broadcast()} {
			for _, size := range []int{100, 1514} {
				sent := datagram(ends[0], to, size)
				ends[0].fromHost(sent)
				a.mesh.run(20 * time.Millisecond)
				ends[1].wantDelivered(sent)
			}
		}
	}
	for _, s := range a.mesh.stations {
		s.take()
	}
}

func TestASealedMeshShowsNoPayload(t *testing.T) {
	m, s := sealedLine(t, "A", "B", "C")
	air := m.record()
	talk(s[0], s[2])
	seen := map[frame.Type]bool{}
	for _, r := range *air {
		seen[parse(r.bytes).Type()] = true
		if bytes.Contains(r.bytes, datagram(s[0], frame.Broadcast(), 100)[40:48]) {
			t.Errorf("payload in %x", r.bytes)
		}
	}
	if want := (map[frame.Type]bool{4: true, 5: true, 6: true, 7: true}); !reflect.DeepEqual(seen, want) {
		t.Errorf("frame types on the air: %v", seen)
	}
}

func TestNodesWithAnotherKeyOrNoneStayOutside(t *testing.T) {
	m, s := sealedLine(t, "A", "B")
	wrong, open := m.station("wrong"), m.station("open")
	wrong.config.Keys, open.config.Keys = []l2mesh.Key{newKey}, nil
	for _, outsider := range []*station{wrong, open} {
		m.join(s[0], outsider, radio)
		outsider.start()
	}
	m.run(5 * time.Second)
	for _, from := range m.stations {
		from.fromHost(datagram(from, frame.Broadcast(), 100))
	}
	// Frames without a key do not count even from a two-way neighbor's address.
	s[1].sendRaw(s[0], frame.Unicast{HopLimit: 9, Final: s[0].config.MAC, Carried: datagram(s[1], s[0].config.MAC, 60)})
	m.run(time.Second)
	s[0].wantDelivered(datagram(s[1], frame.Broadcast(), 100))
	wrong.wantDelivered()
	open.wantDelivered()
	if len(s[0].Neighbors()) != 1 || len(wrong.Routes()) != 1 || len(open.Routes()) != 1 {
		t.Errorf("A has neighbors %v", s[0].Neighbors())
	}
	if !s[0].warns("wrong key: "+wrong.config.MAC.String()) || !s[0].warns("no key: "+open.config.MAC.String()) || !open.warns("is sealed") {
		t.Errorf("A warns %q, and the open node %q", s[0].Warnings(m.now), open.Warnings(m.now))
	}
	if !s[0].warns("is ignored; if it is one of yours") {
		t.Errorf("A would share its key with a node that is locked out: %q", s[0].Warnings(m.now))
	}
}

// replay plays frames to every node on every link, and checks that this changes nothing.
func (m *mesh) replay(when string, frames []recorded) {
	m.t.Helper()
	var before [][]l2mesh.Route
	for _, s := range m.stations {
		before = append(before, s.Routes())
	}
	for _, r := range frames {
		for _, s := range m.stations {
			for link := range l2mesh.LinkID(len(s.links)) {
				s.receive(link+1, bytes.Clone(r.bytes))
			}
		}
		m.run(time.Millisecond)
	}
	m.run(time.Second)
	for i, s := range m.stations {
		if got := s.take(); len(got) > 0 || !reflect.DeepEqual(s.Routes(), before[i]) {
			m.t.Errorf("%s: %s delivered %d frames, and its routes went from\n%v to\n%v", when, s.config.Name, len(got), before[i], s.Routes())
		}
	}
	talk(m.stations[0], m.stations[len(m.stations)-1])
}

func TestRecordedFramesDoNothing(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.keys = []l2mesh.Key{oldKey}
	air := m.record()
	_, s := m.line("A", "B", "C")
	s[1].setLink(cable, l2mesh.Link{MTU: 1500})
	for _, step := range []struct {
		when    string
		restart *station
	}{{"at once", nil}, {"after the sender's restart", s[0]}, {"after the receiver's", s[2]}, {"after the relay's", s[1]}} {
		talk(s[0], s[2])
		if step.restart != nil {
			step.restart.stop()
			step.restart.start()
		}
		m.run(3 * time.Second)
		talk(s[0], s[2])
		m.run(time.Second)
		m.replay(step.when, slices.Clone(*air))
		for _, node := range s {
			if node.warns("") {
				t.Errorf("%s: %s warns %q", step.when, node.config.Name, node.Warnings(m.now))
			}
		}
	}
	m.run(5 * time.Minute)
	m.replay("much later", slices.Clone(*air))
}

// The originals never arrive, so that it is the tags that refuse the copies and not the counters.
func TestAChangedByteSpoilsAFrame(t *testing.T) {
	m, s := sealedLine(t, "A", "B")
	talk(s[0], s[1])
	m.run(time.Second)
	var withheld [][]byte
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		withheld = append(withheld, bytes.Clone(b))
		return false
	}
	unicast, flood := datagram(s[0], s[1].config.MAC, 60), datagram(s[0], frame.Broadcast(), 60)
	s[0].fromHost(unicast)
	s[0].fromHost(flood)
	s[0].stop()
	for _, original := range withheld {
		for i := range original {
			// Relays change a unicast's link addresses and hop limit.
			if parse(original).Type() == frame.TypeSealedUnicast && (i < 12 || i == 17) {
				continue
			}
			for bit := range 8 {
				changed := bytes.Clone(original)
				changed[i] ^= 1 << bit
				if s[1].receive(radio, changed); len(s[1].delivered) > 0 || s[1].via(s[0]) != "A" {
					t.Fatalf("a %v with bit %d of byte %d changed was accepted", parse(original).Type(), bit, i)
				}
			}
		}
	}
	for _, original := range withheld[:3] {
		s[1].receive(radio, original)
	}
	if s[1].wantDelivered(unicast, flood); s[1].via(s[0]) != "" {
		t.Error("the unchanged goodbye was not accepted")
	}
}

func TestReorderingLosesNothing(t *testing.T) {
	m, s := sealedLine(t, "A", "B")
	s[0].setLink(radio, l2mesh.Link{MTU: 1500}) // a radio has no room for so many floods
	air := m.record()
	m.cut(s[0], s[1])
	for range 500 {
		s[0].fromHost(datagram(s[0], s[1].config.MAC, 60))
		s[0].fromHost(datagram(s[0], frame.Broadcast(), 60))
	}
	frames := *air
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(frames)) {
		s[1].receive(radio, frames[i].bytes)
	}
	if got := len(s[1].delivered); got != 1000 {
		t.Errorf("%d of 1000 arrived; drops: %v", got, s[1].Drops())
	}
}

func TestTheKeyChangesWithoutLoss(t *testing.T) {
	m, s := sealedLine(t, "A", "B", "C", "D", "E")
	for _, keys := range [][]l2mesh.Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		for _, node := range s {
			if err := node.SetKeys(m.now, keys); err != nil {
				t.Fatal(err)
			}
			talk(s[0], s[4])
		}
	}
	// The old key now opens nothing, not even on a session from before.
	if err := s[0].SetKeys(m.now, []l2mesh.Key{oldKey}); err != nil {
		t.Fatal(err)
	}
	if got := copies(s[0], s[4].config.MAC, s[4]); got[0] != 0 || s[0].SetKeys(m.now, nil) == nil {
		t.Errorf("%v frames arrived, or the node could be opened", got)
	}
}

func TestNoNonceIsUsedTwiceAcrossRestarts(t *testing.T) {
	m, s := sealedLine(t, "A", "B")
	air := m.record()
	for range 20 {
		s[0].start()
		m.run(time.Second)
		talk(s[0], s[1])
	}
	seen := map[string]bool{}
	for _, r := range *air {
		var nonce string
		switch f := parse(r.bytes).(type) {
		case frame.SealedUnicast:
			nonce = fmt.Sprint(f.Session, f.Counter)
		case frame.SealedFlood:
			nonce = fmt.Sprint(f.Nonce)
		default:
			continue
		}
		if seen[nonce] {
			t.Fatalf("%s came twice", nonce)
		}
		seen[nonce] = true
	}
	if len(seen) != 20*4 {
		t.Errorf("saw %d nonces", len(seen))
	}
}

func TestAKeyIsNeverPrinted(t *testing.T) {
	config := l2mesh.Config{Keys: []l2mesh.Key{{0xab, 0xab, 0xab}}}
	if text := fmt.Sprintf("%v %+v %#v %x", config, config, config, config.Keys); strings.Contains(text, "171") || strings.Contains(text, "ab") {
		t.Errorf("printed %s", text)
	}
}

// sign gives a frame the tag that docs/reference/security.md describes, whatever else it holds.
func (s *station) sign(b []byte) []byte {
	key, err := hkdf.Key(sha256.New, s.config.Keys[0][:], nil, "l2mesh v1 hop\x00"+s.config.Mesh, sha256.Size)
	if err != nil {
		s.mesh.t.Fatal(err)
	}
	signed := bytes.Clone(b[:max(len(b)-frame.TagLen, 0)])
	mac := hmac.New(sha256.New, key)
	mac.Write(binary.BigEndian.AppendUint32(nil, uint32(s.Boot())))
	mac.Write(signed)
	return append(signed, mac.Sum(nil)[:frame.TagLen]...)
}

func TestSignaturesAreAsDocumented(t *testing.T) {
	m, s := sealedLine(t, "A", "B")
	air := m.record()
	m.run(2 * time.Second)
	if b := (*air)[slices.IndexFunc(*air, func(r recorded) bool { return r.from == s[0] })].bytes; !bytes.Equal(s[0].sign(b), b) {
		t.Errorf("sent %x, want %x", b, s[0].sign(b))
	}
}

func TestANodeWithSlowAESSaysSoAndIsUnderstood(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.keys = []l2mesh.Key{oldKey}
	m.station("A").config.SlowAES = true
	air := m.record()
	_, s := m.line("A", "B", "C")
	m.wantOneEthernet("with one slow node", s[0], s[1], s[2])
	said := map[frame.MAC]frame.Ciphers{}
	for _, r := range *air {
		signed, _ := parse(r.bytes).(frame.SignedControl)
		for _, record := range signed.Control.Records {
			if chunk, ok := record.(frame.ProfileChunk); ok {
				said[chunk.Node] |= frame.Items(chunk.Data).Profile().Ciphers
			}
		}
	}
	if said[s[0].config.MAC] != frame.OpensChaCha|frame.PrefersChaCha || said[s[2].config.MAC] != frame.OpensChaCha {
		t.Errorf("got %v", said)
	}
}
