package wireshark_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// The plugin must show the Go field Type.FieldName as l2mesh.type.field_name, except for these.
var renamed = map[string]string{
	"control.mesh": "mesh", "control.sender": "sender", "control.boot": "boot",
	"unicast.hop_limit": "hop_limit", "unicast.final": "final", "unicast.origin": "origin", "unicast.carried": "carried",
	"flood.hop_limit": "hop_limit", "flood.mesh": "mesh", "flood.origin": "origin", "flood.boot": "boot", "flood.carried": "carried",
	"source_routed.hop_limit": "hop_limit", "fragment.hop_limit": "hop_limit", "fragment.final": "final",
	"sealed_unicast.hop_limit": "hop_limit", "sealed_unicast.final": "final", "sealed_unicast.origin": "origin",
	"sealed_flood.hop_limit": "hop_limit", "sealed_flood.mesh": "mesh", "sealed_flood.origin": "origin", "sealed_flood.boot": "boot",
	"sealed_flood.number": "flood.number", "sealed_unicast.ciphertext": "ciphertext", "sealed_flood.ciphertext": "ciphertext",
	"unknown_record.type": "record.type", "unknown_record.body": "record.body",
	"protocol.ether_type": "protocol", "multicast.carried": "carried",
}

// An expectation holds the values that the plugin must show, in order, by field name.
type expectation map[string][]any

// noted is the value of an expert note, and of the protocol itself.
type noted struct{}

func (e expectation) add(name string, value any) {
	e["l2mesh."+name] = append(e["l2mesh."+name], value)
}

// expect says what the Go decoder makes of b. If that is an error, only the verdict is expected.
func expect(b []byte) (e expectation, parsed bool) {
	e = expectation{"l2mesh": {noted{}}}
	f, err := frame.Parse(b)
	switch {
	case errors.Is(err, frame.ErrMagic):
		clear(e)
	case errors.Is(err, frame.ErrVersion):
		e.add("unknown_version", noted{})
	case errors.Is(err, frame.ErrType):
		e.add("unknown_type", noted{})
	case err != nil:
		e.add("malformed", noted{})
	default:
		_, unpadded, _ := frame.Peek(b)
		e.add("magic", frame.Magic)
		e.add("version", frame.Version)
		e.add("type", f.Type())
		e.add("length", len(unpadded))
		e.value("padding", reflect.ValueOf(b[len(unpadded):]))
		e.value("", reflect.ValueOf(f))
		if f.Type().IsControl() {
			e.add("hop_limit", b[3])
		}
		if routed, ok := f.(frame.SourceRouted); ok {
			inner, _ := expect(routed.Inner)
			for name, values := range inner {
				e[name] = append(e[name], values...)
			}
		}
	}
	return e, err == nil
}

func (e expectation) value(name string, v reflect.Value) {
	switch value := v.Interface().(type) {
	case []byte, string:
		if v.Len() > 0 {
			e.add(name, value)
		}
		return
	case frame.Session:
		e.add(name, value[:])
		return
	case frame.FloodNonce:
		e.add(name, value[:])
		return
	case [frame.TagLen]byte:
		e.add(name, value[:])
		return
	case netip.Addr:
		if parent, _, _ := strings.Cut(name, "."); value.IsValid() {
			e.add(parent+map[bool]string{true: ".ipv4", false: ".ipv6"}[value.Is4()], value)
		}
		return
	case frame.Target:
		switch {
		case value.Address.IsValid():
			e.add("target.size", value.Address.BitLen()/8)
			e.add("target.vlan", value.VLAN)
			e.value("target.address", reflect.ValueOf(value.Address))
		case value.MAC != frame.MAC{}:
			e.add("target.size", len(value.MAC))
			e.add("target.mac", value.MAC)
		default:
			e.add("target.size", 0)
		}
		return
	case frame.UnknownRecord:
		e.add("unknown_record", noted{})
	case frame.Record:
		e.add("record.type", value.RecordType())
	case frame.Route:
		if value.Metric == frame.Infinity || value.Sequence == value.Sequence.Broken() {
			e.add("route.broken", noted{})
		}
	case frame.Roles:
		for i, role := range []string{"router", "listener", "base_station", "stranded", "gateway"} {
			if name == "profile.roles" {
				e.add(name+"."+role, value&(1<<i) != 0)
			}
		}
		if name == "profile.roles" {
			e.add(name+".uplink", uint8(value.Uplink()))
			e.add(name+".border", value&frame.RoleBorder != 0)
		}
	}
	if c, ok := v.Interface().(frame.ProfileChunk); ok && c.Whole() {
		e.items(c.Data)
		c.Data = nil
		v = reflect.ValueOf(c)
	}
	e.parts(name, reflect.ValueOf(v.Interface()))
}

func (e expectation) parts(name string, v reflect.Value) {
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			e.value(name, v.Index(i))
		}
	case reflect.Struct:
		for field, part := range v.Fields() {
			if h, ok := v.Interface().(frame.Hello); ok && h.Abilities == 0 && h.Load == 0 && (field.Name == "Abilities" || field.Name == "Load") {
				continue // a hello of version 1 ends before them
			}
			e.value(fieldName(v.Type(), field), part)
		}
	default:
		e.add(name, v.Interface())
	}
}

// items decodes each item as a profile of its own. To learn which fields of a Profile an item sets,
// even to zero, it also decodes one of the same type and size that is full of ones.
func (e expectation) items(list []byte) {
	for len(list) > 0 {
		kind, size := list[0]&0x7f, list[1]
		e.add("item.removed", list[0] != kind)
		e.add("item.type", kind)
		e.add("item.length", size)
		header, end := frame.Items([]byte{kind, size}), 2+int(size)
		profile := reflect.ValueOf((header + frame.Items(list[2:end])).Profile())
		ones := reflect.ValueOf((header + frame.Items(strings.Repeat("\x01", int(size)))).Profile())
		for field, part := range ones.Fields() {
			if !part.IsZero() {
				e.value(fieldName(profile.Type(), field), profile.FieldByIndex(field.Index))
			}
		}
		if emptyName := header == "\x01\x00"; ones.IsZero() && !emptyName {
			e.add("unknown_item", noted{})
		}
		list = list[end:]
	}
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

func fieldName(parent reflect.Type, field reflect.StructField) string {
	name := strings.ToLower(wordStart.ReplaceAllString(parent.Name()+"."+field.Name, "${1}_$2"))
	if other, ok := renamed[name]; ok {
		return other
	}
	return name
}

var escapedByte = regexp.MustCompile(`\\x..`)

// shows reports whether a node has the value, and for an enumeration also Go's name for it.
func (n node) shows(value any) bool {
	switch value := value.(type) {
	case noted:
		return true
	case []byte:
		return n.Hex == hex.EncodeToString(value)
	case string:
		return value == escapedByte.ReplaceAllStringFunc(n.Show, func(escape string) string {
			b, _ := hex.DecodeString(escape[2:])
			return string(b)
		})
	case bool: // a digit before Wireshark 4.2
		shown, err := strconv.ParseBool(n.Show)
		return err == nil && shown == value
	case frame.MAC:
		return n.Show == value.String()
	case frame.Fingerprint:
		return n.Hex == value.String()
	case netip.Addr:
		shown, err := netip.ParseAddr(n.Show)
		return err == nil && shown == value
	case time.Duration:
		return n.Show == fmt.Sprint(value.Milliseconds())
	case fmt.Stringer:
		unnamed := strings.HasSuffix(value.String(), fmt.Sprintf(" %d", value))
		if !unnamed && !strings.Contains(strings.ToLower(n.Label), ": "+value.String()+" (") {
			return false
		}
	}
	shown, err := strconv.ParseUint(n.Show, 0, 64)
	return err == nil && fmt.Sprint(shown) == fmt.Sprintf("%d", value)
}
