package frame_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/frame/internal/frametest"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
)

var (
	macA = frame.MAC{0x02, 0xa1, 0xa2, 0xa3, 0xa4, 0xa5}
	macB = frame.MAC{0x02, 0xb1, 0xb2, 0xb3, 0xb4, 0xb5}
)

const carriedHex = "ffffffffffff 02c1c2c3c4c5 0806 ee"

const tagHex = "e0e1e2e3e4e5e6e7e8e9eaebecedeeef"

// golden returns the frozen bytes of a golden value. Changing them breaks meshes that mix releases.
func golden[T any](t testing.TB, value T) []byte {
	t.Helper()
	return v1test.Bytes(t, "frames.txt", reflect.TypeOf(value).Name())
}

var goldenSignature = frame.Signature{Counter: 0x414243444546, Tag: [frame.TagLen]byte(unhex(tagHex))}

var goldenFrames = []frame.Frame{
	frame.Control{Mesh: 0x11121314, Sender: macA, Boot: 0x21222324, Records: []frame.Record{frame.Goodbye{}, frame.Claim{Node: macB}}},
	frame.Unicast{HopLimit: 200, Final: macA, Origin: macB, Carried: unhex(carriedHex)},
	frame.Flood{HopLimit: 255, Mesh: 0x11121314, Origin: macA, Boot: 0x21222324, Number: 0x31323334, Carried: unhex(carriedHex)},
	frame.Fragment{HopLimit: 7, Final: macA, Splitter: macB, ID: 0x11121314, Offset: 1400, Total: 1532, Piece: []byte{0xee, 0xef}},
	frame.SignedControl{
		Control:   frame.Control{Mesh: 0x11121314, Sender: macA, Boot: 0x21222324, Records: []frame.Record{frame.Goodbye{}}},
		Signature: goldenSignature,
	},
	frame.SealedUnicast{HopLimit: 200, Final: macA, Origin: macB, Session: frame.Session{1, 11: 2}, Counter: 0x31323334, Ciphertext: unhex(carriedHex + tagHex)},
	frame.SealedFlood{
		HopLimit: 255, Mesh: 0x11121314, Origin: macA, Boot: 0x21222324, Number: 0x31323334, Nonce: frame.FloodNonce{1, 23: 2},
		Ciphertext: unhex(carriedHex + tagHex), Signature: goldenSignature,
	},
}

var goldenRecords = []frame.Record{
	frame.Hello{Routing: frame.DSDVClassic, Number: 0x1112, Interval: time.Second, MTU: 1500, Table: 0x21222324, Audience: 0x31},
	frame.Probe{Nonce: 0x1112131415161718, Heard: 255},
	frame.Answer{Nonce: 0x1112131415161718, Heard: 128},
	frame.Audience{Version: 9, Members: []frame.MAC{macA, macB}},
	frame.Goodbye{},
	frame.Update{Dump: frame.Incremental, From: 0x11121314, To: 0x21222324, Routes: []frame.Route{
		{Destination: macA, Sequence: 0x31323334, Metric: 0x4142, Hops: 3, Interval: 15 * time.Second, Profile: 0x51525354},
		{Destination: macB, Sequence: 407, Metric: frame.Infinity},
	}},
	frame.UpdateRequest{From: 0x11121314, To: 0x21222324},
	frame.SequenceRequest{Destination: macA, Sequence: 0x11121314, HopLimit: 64},
	frame.ProfileChunk{Node: macA, Tag: 0x11121314, Base: 0x21222324, Offset: 0x100, Total: 0x200, Data: []byte{0xee}},
	frame.ProfileRequest{Node: macA, Tag: 0x11121314, Base: 0x21222324, Offset: 0x100},
	frame.Claim{Node: macA},
	frame.Beacon{Roles: frame.RoleBaseStation, Alias: macA},
	frame.Echo{ID: 0x1112131415161718, Toward: macA, Padding: []byte{0xee}},
	frame.EchoReply{ID: 0x1112131415161718, NextHop: macA, Cost: 0x2122, Padding: []byte{0xee}},
	frame.Survey{ID: 0x1112131415161718, Offset: 0x2122},
	frame.SurveyReply{ID: 0x1112131415161718, Offset: 0x2122, Total: 0x3132, Adjacencies: []frame.Adjacency{
		{Node: macA, Cost: 0x4142, In: 255, Out: 128, Flags: frame.AdjacencyRadio | frame.AdjacencySuspect},
	}},
	frame.Load{ID: 0x1112131415161718, Number: 0x21222324, Flags: frame.LoadWantsReceipt, Padding: []byte{0xee}},
	frame.Receipt{ID: 0x1112131415161718, Number: 0x21222324, Arrived: 0x31323334},
	frame.UnknownRecord{Type: 200, Body: []byte{0xee}},
}

// addedRecords have come since version 1, and their bytes are just as frozen.
var addedRecords = []frame.Record{
	frame.Hello{
		Routing: frame.DSDV, Number: 0x1112, Interval: time.Second, MTU: 1500, Table: 0x21222324, Audience: 0x31, Abilities: frame.AbleToReport, Load: 0x80,
	},
	frame.Report{Receptions: []frame.Reception{{Boot: 0x11121314, Heard: 255}, {Boot: 0x21222324}}},
	frame.Challenges{Entries: []frame.Challenge{{To: macA, Nonce: 0x1112131415161718}}},
	frame.Responses{Nonces: []frame.Nonce{0x1112131415161718, 1}},
	frame.Addressee{To: macA, Flags: frame.RequestsLazy},
	frame.Multicast{
		HopLimit: 200, Origin: frame.MAC{0x02, 0xc1, 0xc2, 0xc3, 0xc4, 0xc5}, Carried: unhex(carriedHex),
		Receivers: []frame.Receiver{{Node: macA, Flags: frame.ReceiverHead}, {Node: macB, Flags: frame.ReceiverListens}},
	},
	frame.Train{Index: 7, Padding: []byte{0, 0}},
	frame.Timing{Kilobits: 0x11121314},
	frame.Solicitation{Origin: 0x11121314},
	frame.RouteRequest{
		Flags: frame.KnowsSequence | frame.WantsGratuitous, HopLimit: 7, Origin: goldenOffer, Sequence: 0x11121314, Target: frame.Target{MAC: macB},
	},
	frame.RouteRequest{
		Flags: frame.WantsProfile | frame.WantsExits | frame.WantsEveryone | frame.FromExit | frame.WantsLANs, HopLimit: 7, Origin: goldenOffer,
		Target: frame.Target{VLAN: 10, Address: netip.MustParseAddr("10.0.0.1")},
	},
	frame.RouteReply{
		Flags: frame.WantsAck | frame.Gratuitous | frame.WithProfile, To: macB, Request: 0x11121314, Route: goldenOffer,
	},
	frame.ReplyAck{To: macB, Destination: macA},
	frame.RouteError{Entries: []frame.Unreachable{{Destination: macA, Sequence: 0x11121315}}},

	frame.PathRequest{
		Flags: frame.WantsProfile, HopLimit: 7, ID: 0x11121314, Profile: 0x21222324, Target: frame.Target{MAC: macB}, Path: goldenPath,
		Records: []frame.Record{frame.PathError{From: macA, To: macB}},
	},
	frame.Routed{Profile: 0x11121314, Next: 1, Path: goldenPath, Records: []frame.Record{frame.PathReply{Path: goldenPath}}},
	frame.PathReply{Path: goldenPath},
	frame.PathError{From: macA, To: macB},

	frame.Reverse{ID: 0x1112131415161718, Token: 0x2122232425262728, Milliseconds: 0x31323334},
	frame.ReverseReply{
		ID: 0x1112131415161718, Token: 0x2122232425262728, State: frame.ReverseDone, Sent: 0x31323334, Arrived: 0x41424344, Padding: 0x5152, Microseconds: 0x61626364,
	},
}

// addedFrames have done so too.
var addedFrames = []frame.Frame{
	frame.SourceRouted{HopLimit: 200, Profile: 0x11121314, Next: 1, Path: goldenPath, Inner: unhex(innerHex)},
}

const innerHex = "4c32 12 ff 0020 02b1b2b3b4b5 02a1a2a3a4a5 02b1b2b3b4b5 02a1a2a3a4a5 88b6"

var goldenPath = frame.Path{{Node: macA}, {Node: macB, Cost: frame.OneWay}}

var goldenOffer = frame.Route{Destination: macA, Sequence: 0x31323334, Metric: 0x4142, Hops: 3, Interval: 6 * time.Second, Profile: 0x51525354}

var goldenProfile = frame.Profile{Name: "mh4", Roles: frame.RoleListener, Protocols: []frame.Protocol{
	{EtherType: 0x809b, VLAN: 10, Tenure: frame.Given},
	{EtherType: frame.EtherTypeIPv4, Tenure: frame.Fresh, Address: netip.MustParseAddr("10.242.0.4")},
	{EtherType: frame.EtherTypeIPv6, Tenure: frame.Settled, Address: netip.MustParseAddr("fd00::4")},
}, Base: macA, Segment: macA, Hosts: []frame.Host{{MAC: macA, Moves: 0x102, Router: true}},
	Bindings: []frame.Binding{{Host: macA, VLAN: 10, Address: netip.MustParseAddr("10.0.0.1")}}, Salt: 0x1112131415161718}

// addedProfile has the items that have come since version 1.
var addedProfile = frame.Profile{
	Multicast: frame.MulticastAble | frame.MulticastTagged, Snooped: []frame.VLAN{10}, Keys: []frame.Fingerprint{0x61626364, 0x71727374},
	Ciphers: frame.OpensChaCha | frame.PrefersChaCha,
	Groups:  []frame.Group{{Address: netip.MustParseAddr("239.1.2.3")}, {VLAN: 10, Address: netip.MustParseAddr("ff15::4")}},
}

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// A failer is a *testing.T or a *rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func wantEqual[T any](t failer, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func wantParsed(t failer, b []byte, want frame.Frame) {
	t.Helper()
	got, err := frame.Parse(b)
	if err != nil {
		t.Fatalf("%x: %v", b, err)
	}
	wantEqual(t, got, want)
}

func control(records ...frame.Record) frame.Control { return frame.Control{Records: records} }

func TestGoldenFrames(t *testing.T) {
	for _, g := range goldenFrames {
		t.Run(g.Type().String(), func(t *testing.T) {
			wantEqual(t, g.Append(nil), golden(t, g))
			wantParsed(t, golden(t, g), g)
		})
	}
}

func TestGoldenRecords(t *testing.T) {
	for _, g := range goldenRecords {
		t.Run(reflect.TypeOf(g).Name(), func(t *testing.T) {
			b := control(g).Append(nil)
			wantEqual(t, b[frame.ControlHeaderLen:], golden(t, g))
			wantParsed(t, b, control(g))
		})
	}
}

func TestAddedRecords(t *testing.T) {
	seen := map[string]bool{}
	for _, record := range addedRecords {
		b, label := control(record).Append(nil), reflect.TypeOf(record).Name()
		if seen[label] {
			label += "2"
		}
		seen[label] = true
		wantEqual(t, b[frame.ControlHeaderLen:], v1test.AddedBytes(t, "frames.txt", label))
		wantParsed(t, b, control(record))
	}
}

func TestAddedFrames(t *testing.T) {
	for _, f := range addedFrames {
		b := v1test.AddedBytes(t, "frames.txt", reflect.TypeOf(f).Name())
		wantEqual(t, f.Append(nil), b)
		wantParsed(t, b, f)
	}
}

func TestGoldenProfile(t *testing.T) {
	wantEqual(t, []byte(goldenProfile.Items()), golden(t, goldenProfile))
	wantEqual(t, frame.Items(golden(t, goldenProfile)).Profile(), goldenProfile)
	change := frame.Profile{Name: "a"}.Items().ChangeTo(frame.Profile{Name: "b"}.Items())
	wantEqual(t, []byte(change), unhex("81 01 61  01 01 62"))
}

func TestAddedItems(t *testing.T) {
	b := v1test.AddedBytes(t, "frames.txt", "Profile")
	wantEqual(t, []byte(addedProfile.Items()), b)
	wantEqual(t, frame.Items(b).Profile(), addedProfile)
}

func TestEveryTypeHasGoldenBytes(t *testing.T) {
	for kind := range frame.Type(16) {
		_, err := frame.Parse(unhex(fmt.Sprintf("4c32 1%x 01 0006", uint8(kind))))
		known := !errors.Is(err, frame.ErrType)
		hasGolden := slices.ContainsFunc(slices.Concat(goldenFrames, addedFrames), func(g frame.Frame) bool { return g.Type() == kind })
		generated := slices.ContainsFunc(frametest.FrameTypes(), func(f frame.Frame) bool { return f.Type() == kind })
		if hasGolden != known || generated != known {
			t.Errorf("%v: parsed %t, in goldenFrames %t, in frametest.FrameTypes %t", kind, known, hasGolden, generated)
		}
	}
	for _, r := range frametest.RecordTypes() {
		if !slices.ContainsFunc(slices.Concat(goldenRecords, addedRecords), func(g frame.Record) bool { return g.RecordType() == r.RecordType() }) {
			t.Errorf("add a %T to addedRecords", r)
		}
	}
	for field, value := range reflect.ValueOf(goldenProfile).Fields() {
		if value.IsZero() && reflect.ValueOf(addedProfile).FieldByIndex(field.Index).IsZero() {
			t.Errorf("add %s to addedProfile", field.Name)
		}
	}
}
