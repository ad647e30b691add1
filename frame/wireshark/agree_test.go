package wireshark_test

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/frame/internal/frametest"
)

var (
	verdicts = []string{"l2mesh", "l2mesh.malformed", "l2mesh.unknown_version", "l2mesh.unknown_type"}
	// pluginOnly lists what the plugin shows but the Go decoder does not keep.
	pluginOnly = []string{
		"l2mesh.record.length", "l2mesh.extra", "l2mesh.multicast.count", "l2mesh.path.count",
		"l2mesh.fragment.reassembled_in", "l2mesh.fragment.reassembled_from", "l2mesh.fragment.duplicate",
	}
)

// wantAgreement compares the plugin with the Go decoder, and returns the names of the fields compared.
func wantAgreement(t *testing.T, frames [][]byte) map[string]bool {
	t.Helper()
	list := make([]packet, len(frames))
	for i, b := range frames {
		list[i].data = onLink(b)
	}
	compared, reported := map[string]bool{}, map[string]bool{}
	for i, tree := range trees(t, list) {
		want, parsed := expect(frames[i])
		names := verdicts
		if parsed {
			names = slices.AppendSeq(slices.Collect(maps.Keys(want)), maps.Keys(tree))
		}
		for _, name := range names {
			got := tree[name]
			if !parsed {
				got = got[:min(len(got), 1)] // Go stops at the first fault
			}
			compared[name] = compared[name] || len(want[name]) > 0
			if !slices.EqualFunc(got, want[name], node.shows) && !slices.Contains(pluginOnly, name) && !reported[name] {
				reported[name] = true
				t.Errorf("%s in %x\nGo:     %v\nplugin: %+v", name, frames[i], want[name], got)
			}
		}
	}
	return compared
}

// examples returns n seeded frames for each type of frame and of record.
func examples(n int) (frames [][]byte) {
	for seed := range n {
		for _, f := range frametest.FrameTypes() {
			frames = append(frames, frametest.Like(f).Example(seed).Append(nil))
		}
		for _, r := range frametest.RecordTypes() {
			frames = append(frames, control(frametest.Like(r).Example(seed)))
		}
	}
	return frames
}

func control(records ...frame.Record) []byte {
	return frame.Control{Sender: macA, Records: records}.Append(nil)
}

func whole(items []byte) frame.ProfileChunk {
	return frame.ProfileChunk{Node: macA, Total: uint32(len(items)), Data: items}
}

func TestAgreesOnValidFrames(t *testing.T) {
	compared := wantAgreement(t, examples(40))
	// Scripts rely on these names.
	for _, name := range []string{"type", "origin", "route.destination", "route.sequence", "route.metric", "protocol"} {
		if !compared["l2mesh."+name] {
			t.Errorf("no frame had l2mesh.%s", name)
		}
	}
	for field := range reflect.TypeFor[frame.Profile]().Fields() {
		e := expectation{}
		e.items([]byte(frametest.Items().Filter(func(l frame.Items) bool {
			return !reflect.ValueOf(l.Profile()).FieldByIndex(field.Index).IsZero()
		}).Example(0)))
		for name := range e {
			if !compared[name] {
				t.Errorf("no frame had %s, from Profile.%s", name, field.Name)
			}
		}
	}
}

func TestAgreesOnEveryTypeNumber(t *testing.T) {
	var frames [][]byte
	for number := range math.MaxUint8 + 1 {
		body := bytes.Repeat([]byte{1}, 99)
		header := frame.Unicast{Carried: body}.Append(nil)
		header[2] = byte(number)
		item := append([]byte{byte(number), byte(len(body))}, body...)
		frames = append(frames, header, frametest.RawRecord(frame.RecordType(number), body), control(whole(item)))
	}
	wantAgreement(t, frames)
}

func TestAgreesOnEveryLength(t *testing.T) {
	var frames [][]byte
	for size := range 50 {
		for _, f := range frametest.FrameTypes() {
			b := append(frametest.Like(f).Example(size).Append(nil), make([]byte, size)...)
			relabelled := slices.Clone(b)
			binary.BigEndian.PutUint16(relabelled[4:], uint16(size))
			frames = append(frames, b[:size], relabelled)
		}
		for _, r := range frametest.RecordTypes() {
			frames = append(frames, frametest.RawRecord(r.RecordType(), make([]byte, size)))
		}
		for kind := range byte(12) {
			item := append([]byte{kind, byte(size), 0x08}, make([]byte, size)...)[:2+size]
			frames = append(frames, control(whole(item)), control(whole(item[:len(item)-1])))
		}
	}
	wantAgreement(t, frames)
}

func TestAgreesOnDamagedFrames(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	frames := examples(100)
	for _, b := range frames {
		for range 1 + random.IntN(3) {
			at := random.IntN(min(len(b), 16<<random.IntN(6)))
			b[at] += []byte{1, 0xff, byte(random.Uint32())}[random.IntN(3)]
		}
	}
	compared := wantAgreement(t, frames)
	for _, name := range append([]string{"l2mesh.route.metric"}, verdicts...) {
		if !compared[name] {
			t.Errorf("no damaged frame had %s", name)
		}
	}
}
