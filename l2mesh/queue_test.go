package l2mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// floodsFrom counts the frames that a station has had from another's host.
func (s *station) floodsFrom(other *station) (count int) {
	for _, b := range s.delivered {
		if frame.MAC(b[6:]) == other.config.MAC {
			count++
		}
	}
	return count
}

func TestFloodsTakeAShareOfASlowLinkAndTheHeaviestOriginLosesFirst(t *testing.T) {
	for share, slow := range map[float64]l2mesh.Link{
		0.5:  {Name: "slow", MTU: 1500, BitRate: 3 * frame.Megabit},
		0.25: {Name: "slow", MTU: 1500, BitRate: 3 * frame.Megabit, Radio: true},
	} {
		m, s := cabledLine(t, "heavy", "relay", "light")
		heavy, relay, light, far := s[0], s[1], s[2], m.station("far")
		relay.setLink(2, slow)
		far.setLink(2, slow)
		m.join(relay, far, 2)
		far.start()
		m.run(10 * time.Second)
		const rounds = 300
		for range rounds {
			light.fromHost(datagram(light, frame.Broadcast(), 1400))
			for range 20 {
				heavy.fromHost(datagram(heavy, frame.Broadcast(), 1400))
				m.run(2 * time.Millisecond)
			}
		}
		taken := float64(len(far.delivered)) * 1400 * 8 / 3e6 / (rounds * 0.04)
		if far.floodsFrom(light) != rounds || light.floodsFrom(heavy) != 20*rounds || taken > share*1.1 || taken < share*0.8 {
			t.Errorf("%+v: %d light and %d heavy floods took %.2f of it", slow, far.floodsFrom(light), far.floodsFrom(heavy), taken)
		}
		if !relay.warns(`share of slow, and the rest are dropped; most come from "heavy"`) || relay.Drops()["flood_share"] == 0 {
			t.Errorf("warnings %q, drops %v", relay.Warnings(m.now), relay.Drops())
		}
		if m.run(11 * time.Second); relay.warns("broadcasts") {
			t.Errorf("the warning stays")
		}
	}
}

// A backlogged station's link sends nothing, and takes 2,300 bytes of memory for each frame.
type backlogged struct {
	*station
	frames int
}

func (b *backlogged) Send(l2mesh.LinkID, []byte)     { b.frames++ }
func (b *backlogged) FloodBacklog(l2mesh.LinkID) int { return 2300 * b.frames }

func TestABurstOfFloodsIsQueuedButAStreamIsNot(t *testing.T) {
	m, s := cabledLine(t, "A", "B")
	sink := &backlogged{station: s[0]}
	send := func(floods int) {
		for range floods {
			s[0].Forwarder().FromTAP(m.now, append(make([]byte, l2mesh.Headroom), datagram(s[0], frame.Broadcast(), 1400)...), sink)
		}
	}
	if send(200); sink.frames != 200 {
		t.Errorf("of a burst, %d were sent", sink.frames)
	}
	m.run(100 * time.Millisecond)
	if send(200); sink.frames != 200 {
		t.Errorf("%d joined a standing queue", sink.frames-200)
	}
	sink.frames = 0
	if send(200); sink.frames == 0 || sink.frames > 5 {
		t.Errorf("%d joined it when it had just drained", sink.frames)
	}
}

func TestEveryHopCanTellAFramesClassAlsoSealedAndInPieces(t *testing.T) {
	for _, keys := range [][]l2mesh.Key{nil, {oldKey}} {
		m := newMesh(t, frame.DSDV)
		m.keys = keys
		_, s := m.line("A", "B", "C")
		var classes []frame.Class
		m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
			if !parse(b).Type().IsControl() {
				classes = append(classes, frame.ClassOf(b[frame.EthernetHeaderLen:]))
			}
			return true
		}
		for dscp, want := range map[byte]frame.Class{0: frame.BestEffort, 1: frame.Background, 8: frame.Background, 18: frame.BestEffort, 34: frame.Video, 46: frame.Voice, 48: frame.BestEffort} {
			for _, header := range [][]byte{{0x08, 0x00, 0x45, dscp<<2 | 1}, {0x86, 0xdd, 0x60 | dscp>>2, dscp<<6 | 0x1f}} {
				for size, frames := range map[int]int{100: 2, 1514: 4} {
					b := datagram(s[0], s[2].config.MAC, size)
					copy(b[12:], header)
					classes = nil
					s[0].fromHost(b)
					if m.run(20 * time.Millisecond); takeCopies(s[2], b) != 1 || !slices.Equal(classes, slices.Repeat([]frame.Class{want}, frames)) {
						t.Errorf("%d keys, %x, %d bytes: classes %v, want %v", len(keys), header, size, classes, want)
					}
				}
			}
		}
	}
}

func TestPaddingAfterAnEmptyMessageIsNoRecord(t *testing.T) {
	m, s := line(t, "A", "B")
	a, b := s[0], s[1]
	for _, kind := range []frame.RecordType{frame.RecordLoad, frame.RecordMulticast} {
		empty := frame.Control{Mesh: frame.MeshIDOf("test"), Sender: a.config.MAC, Boot: a.Boot()}.Append(nil)
		message := slices.Concat(b.config.MAC[:], a.config.MAC[:], []byte{0x88, 0xB5}, empty, []byte{byte(kind)})
		a.sendRaw(b, frame.Unicast{HopLimit: 9, Final: b.config.MAC, Origin: a.config.MAC, Carried: message})
	}
	m.run(10 * time.Millisecond)
	if got := copies(a, b.config.MAC, b); got[0] != 1 {
		t.Errorf("afterwards B got %d copies of a frame", got[0])
	}
}
