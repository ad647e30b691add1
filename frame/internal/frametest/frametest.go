// Package frametest generates valid frames for tests. It works by reflection, so new fields and
// record types are generated without a change here, unless only some of their values are valid.
package frametest

import (
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"time"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

// FrameTypes returns an example of each type of frame.
func FrameTypes() []frame.Frame {
	return []frame.Frame{
		frame.Control{}, frame.Unicast{}, frame.Flood{}, frame.Fragment{},
		frame.SignedControl{}, frame.SealedUnicast{}, frame.SealedFlood{}, frame.SourceRouted{},
	}
}

// RecordTypes returns an example of each type of record that the parser knows.
func RecordTypes() []frame.Record { return recordTypes }

var recordTypes = func() (known []frame.Record) {
	for kind := range math.MaxUint8 + 1 {
		r := shortestRecord(frame.RecordType(kind))
		if _, unknown := r.(frame.UnknownRecord); !unknown {
			known = append(known, r)
		}
	}
	return known
}()

func shortestRecord(kind frame.RecordType) frame.Record {
	for size := range math.MaxUint8 {
		if c, err := frame.ParseControl(RawRecord(kind, make([]byte, size))); err == nil {
			return c.Records[0]
		}
	}
	panic(fmt.Sprintf("no body of zeros is valid for record type %d; give shortestRecord an example", kind))
}

// RawRecord encodes a Control with one record, whose body need not be valid.
func RawRecord(kind frame.RecordType, body []byte) []byte {
	return frame.Control{Records: []frame.Record{frame.UnknownRecord{Type: kind, Body: body}}}.Append(nil)
}

// Frames generates frames of every type.
func Frames() *rapid.Generator[frame.Frame] { return Like(FrameTypes()...) }

// Like generates values that have the type of one of the examples.
func Like[T any](examples ...T) *rapid.Generator[T] {
	return rapid.Custom(func(t *rapid.T) T {
		v := reflect.New(reflect.TypeOf(rapid.SampledFrom(examples).Draw(t, "type"))).Elem()
		fill(t, v)
		return v.Interface().(T)
	})
}

// Items generates encoded profiles.
func Items() *rapid.Generator[frame.Items] {
	return rapid.Map(Like(frame.Profile{}), frame.Profile.Items)
}

func fill(t *rapid.T, v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[frame.Record]():
		v.Set(reflect.ValueOf(Like(append([]frame.Record{frame.UnknownRecord{}}, recordTypes...)...).Draw(t, "record")))
	case v.Type() == reflect.TypeFor[netip.Addr](), v.Type() == reflect.TypeFor[time.Duration]():
		// What is valid depends on the struct, so constrain draws these.
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i))
		}
		constrain(t, v.Addr().Interface())
	case v.Kind() == reflect.Slice:
		size := rapid.IntRange(0, 6).Draw(t, "length")
		v.Set(reflect.MakeSlice(v.Type(), size, size))
		fallthrough
	case v.Kind() == reflect.Array:
		for i := range v.Len() {
			fill(t, v.Index(i))
		}
	case v.Kind() == reflect.String:
		v.SetString(rapid.StringN(0, -1, frame.MaxNameLen).Draw(t, "text"))
	case v.Kind() == reflect.Bool:
		v.SetBool(rapid.Bool().Draw(t, "flag"))
	default:
		v.SetUint(rapid.Uint64Max(math.MaxUint64>>(64-v.Type().Bits())).Draw(t, v.Type().Name()))
	}
}
