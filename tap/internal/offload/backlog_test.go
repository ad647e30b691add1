package offload

import (
	"slices"
	"testing"

	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"
)

func TestOnlyOtherFlowsOvertakeAHeldPacketAndEachConnectionKeepsItsOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		backlog := Backlog{Limit: rapid.IntRange(1, 32).Draw(t, "limit")}
		s := NewSplitter(0, 0)
		sent, got := map[ports][][]byte{}, map[ports][][]byte{}
		portsOf := func(b []byte) ports {
			l, _ := layoutOf(b, 0)
			return ports(b[l.tcp:])
		}
		take := func(b []byte) { got[portsOf(b)] = append(got[portsOf(b)], slices.Clone(b)) }
		for i := range rapid.IntRange(1, 3*backlog.Limit).Draw(t, "packets") {
			if backlog.Full() || !backlog.Empty() && rapid.IntRange(0, 3).Draw(t, "turn") == 0 {
				backlog.SplitOldest(s, take)
			}
			port, large := layers.TCPPort(rapid.IntRange(1, 4).Draw(t, "port")), rapid.Bool().Draw(t, "large")
			data := segment{ipv6: port%2 == 0, tcp: layers.TCP{ACK: true, SrcPort: port, Seq: uint32(i)}, payload: make([]byte, 300)}
			frames, packet := encodeAll(data.pieces(100)), data.unfinished(100)
			if !large {
				frames = frames[:1]
				packet = append(make([]byte, HeaderLen), frames[0]...)
			}
			its := portsOf(frames[0])
			mustWait := large || len(got[its]) < len(sent[its])
			sent[its] = append(sent[its], frames...)
			n := copy(s.Buffer(), packet)
			if held := backlog.Hold(s, n); held != mustWait {
				t.Fatalf("packet %d: held is %t", i, held)
			} else if !held {
				s.Split(n, take)
			}
		}
		if backlog.Hold(s, copy(s.Buffer(), make([]byte, HeaderLen+60))) {
			t.Fatal("a frame that is not TCP was held")
		}
		for !backlog.Empty() {
			backlog.SplitOldest(s, take)
		}
		for its, frames := range sent {
			requireFrames(t, got[its], frames)
		}
	})
}
