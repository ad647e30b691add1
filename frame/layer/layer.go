// Package layer makes l2mesh frames a gopacket layer. Importing it is enough for gopacket to decode
// the default ethertype, down into the carried frames.
package layer

import (
	"errors"
	"fmt"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
)

const name = "L2Mesh"

// Type is the layer type of a Mesh. Its number is the ethertype, which keeps it clear of the ranges
// that gopacket sets aside.
var Type = gopacket.RegisterLayerType(frame.EtherType, gopacket.LayerTypeMetadata{Name: name, Decoder: gopacket.DecodeFunc(decode)})

func init() { Register(frame.EtherType) }

// Register makes gopacket decode one more ethertype as l2mesh. It changes a global table of
// gopacket, so call it before any decoding starts.
func Register(etherType layers.EthernetType) {
	layers.EthernetTypeMetadata[etherType] = layers.EnumMetadata{DecodeWith: Type, Name: name, LayerType: Type}
}

func decode(data []byte, p gopacket.PacketBuilder) error {
	m := new(Mesh)
	switch err := m.DecodeFromBytes(data, p); {
	case errors.Is(err, frame.ErrMagic): // another protocol on the same ethertype
		return gopacket.DecodePayload.Decode(data, p)
	case err != nil:
		return err
	}
	p.AddLayer(m)
	return p.NextDecoder(m.NextLayerType())
}

// A Mesh is one l2mesh frame. Its payload is the Ethernet frame that a Unicast or Flood carries, the mesh frame
// in a SourceRouted, or the piece in a Fragment; fragments are not reassembled. It is a [gopacket.DecodingLayer] and a
// [gopacket.SerializableLayer].
type Mesh struct {
	layers.BaseLayer
	Frame frame.Frame
}

// LayerType returns Type.
func (*Mesh) LayerType() gopacket.LayerType { return Type }

// CanDecode returns Type.
func (*Mesh) CanDecode() gopacket.LayerClass { return Type }

// NextLayerType returns the type of the payload.
func (m *Mesh) NextLayerType() gopacket.LayerType {
	switch m.Frame.(type) {
	case frame.Unicast, frame.Flood:
		return layers.LayerTypeEthernet
	case frame.SourceRouted:
		return gopacket.LayerType(frame.EtherType) // Type, which cannot be named in its own making
	case frame.Fragment:
		return gopacket.LayerTypeFragment
	}
	return gopacket.LayerTypeZero
}

// DecodeFromBytes sets m to the frame in data, without Ethernet's padding. It returns the errors of
// [frame.Parse].
func (m *Mesh) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	*m = Mesh{}
	_, data, err := frame.Peek(data)
	if errors.Is(err, frame.ErrMalformed) {
		feedback.SetTruncated()
	}
	if err != nil {
		return err
	}
	if m.Frame, err = frame.Parse(data); err != nil {
		return err
	}
	_, m.Payload = swapPayload(m.Frame, nil)
	m.Contents = data[:len(data)-len(m.Payload)]
	return nil
}

// SerializeTo writes the frame around what b already holds, which becomes its payload. If b is
// empty, the frame keeps the payload that it has. The length field is always computed.
func (m *Mesh) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	if m.Frame == nil {
		return errors.New("l2mesh layer without a frame; set Mesh.Frame")
	}
	f, inner := m.Frame, b.Bytes()
	if len(inner) > 0 {
		if f, _ = swapPayload(f, inner); f == nil {
			return fmt.Errorf("an l2mesh %T takes no payload; make it the last layer", m.Frame)
		}
	}
	encoded := f.Append(nil)
	if len(encoded) > frame.MaxLen {
		return fmt.Errorf("l2mesh frame of %d bytes; the limit is %d", len(encoded), frame.MaxLen)
	}
	head, err := b.PrependBytes(len(encoded) - len(inner))
	copy(head, encoded)
	return err
}

// swapPayload returns f with a new payload, and its old one. Both are nil if f takes no payload.
func swapPayload(f frame.Frame, payload []byte) (frame.Frame, []byte) {
	switch f := f.(type) {
	case frame.Unicast:
		f.Carried, payload = payload, f.Carried
		return f, payload
	case frame.Flood:
		f.Carried, payload = payload, f.Carried
		return f, payload
	case frame.SourceRouted:
		f.Inner, payload = payload, f.Inner
		return f, payload
	case frame.Fragment:
		f.Piece, payload = payload, f.Piece
		return f, payload
	}
	return nil, nil
}
