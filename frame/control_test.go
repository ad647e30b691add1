package frame_test

import (
	"math"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/frame/internal/frametest"
)

func TestRecordsRoundTrip(t *testing.T) {
	for _, example := range frametest.RecordTypes() {
		t.Run(reflect.TypeOf(example).Name(), rapid.MakeCheck(func(t *rapid.T) {
			r := frametest.Like(example).Draw(t, "record")
			b := control(r).Append(nil)
			wantParsed(t, b, control(r))
			wantEqual(t, frame.RecordLen(r), len(b)-frame.ControlHeaderLen)
		}))
	}
}

func TestRecordBodiesOfEveryLength(t *testing.T) {
	for _, shortest := range frametest.RecordTypes() {
		least := frame.RecordLen(shortest) - frame.RecordHeaderLen
		for size := range least + 2*frame.RouteLen + 1 {
			b, extra := frametest.RawRecord(shortest.RecordType(), make([]byte, size)), size-least
			want, valid := shortest, extra >= 0
			switch shortest.(type) {
			case frame.Audience:
				want, valid = frame.Audience{Members: make([]frame.MAC, max(extra, 0)/6)}, valid && extra%6 == 0
			case frame.Report:
				want, valid = frame.Report{Receptions: make([]frame.Reception, size/5)}, size%5 == 0
			case frame.Challenges:
				want, valid = frame.Challenges{Entries: make([]frame.Challenge, size/14)}, size%14 == 0
			case frame.Responses:
				want, valid = frame.Responses{Nonces: make([]frame.Nonce, size/8)}, size%8 == 0
			case frame.RouteRequest:
				want, valid = frame.RouteRequest{Relays: make([]frame.MAC, max(extra, 0)/6)}, valid && extra%6 == 0
			case frame.RouteError:
				want, valid = frame.RouteError{Entries: make([]frame.Unreachable, size/10)}, size%10 == 0
			case frame.Update:
				want, valid = frame.Update{Routes: make([]frame.Route, max(extra, 0)/frame.RouteLen)}, valid && extra%frame.RouteLen == 0
			case frame.SurveyReply:
				want, valid = frame.SurveyReply{Adjacencies: make([]frame.Adjacency, max(extra, 0)/11)}, valid && extra%11 == 0
			case frame.Echo:
				want = frame.Echo{Padding: make([]byte, max(extra, 0))}
			case frame.EchoReply:
				want = frame.EchoReply{Padding: make([]byte, max(extra, 0))}
			case frame.Train:
				want = frame.Train{Padding: make([]byte, max(extra, 0))}
			case frame.Load:
				want = frame.Load{Padding: make([]byte, max(extra, 0))}
			case frame.Multicast:
				want = frame.Multicast{Carried: make([]byte, max(size-frame.MulticastHeaderLen, 0))}
			case frame.PathRequest, frame.Routed:
				if valid = valid && extra%frame.RecordHeaderLen == 0; valid && extra > 0 {
					continue // it holds empty records of no known type
				}
			case frame.ProfileChunk:
				valid = extra == 0 // any data is beyond a Total of zero
			}
			if valid {
				wantParsed(t, b, control(want))
			} else {
				wantError(t, b, frame.ErrMalformed)
			}
		}
	}
}

func TestOneMalformedRecordSpoilsTheFrame(t *testing.T) {
	for _, bad := range []frame.Record{
		frame.UnknownRecord{Type: frame.RecordHello},
		frame.Multicast{Receivers: make([]frame.Receiver, 2), Carried: make([]byte, frame.EthernetHeaderLen-1)},
		frame.ProfileChunk{Offset: 1, Total: 2, Data: []byte{1, 0}},
		frame.ProfileChunk{Offset: math.MaxUint32, Total: 2, Data: []byte{1, 0}},
		frame.ProfileChunk{Total: 2, Data: []byte{1, 1}},
	} {
		wantError(t, control(frame.Goodbye{}, bad, frame.Goodbye{}).Append(nil), frame.ErrMalformed)
	}
}

// A shorter interval than the true one would make neighbors expire the route too early.
func TestRouteIntervalRoundsUp(t *testing.T) {
	update := func(d time.Duration) frame.Control {
		return control(frame.Update{Routes: []frame.Route{{Interval: d}}})
	}
	const ms = time.Millisecond
	for sent, received := range map[time.Duration]time.Duration{0: 0, 1: 100 * ms, 100 * ms: 100 * ms, 101 * ms: 200 * ms, 25500 * ms: 25500 * ms} {
		wantParsed(t, update(sent).Append(nil), update(received))
	}
}
