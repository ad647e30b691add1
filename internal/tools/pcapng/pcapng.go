// Package pcapng writes captures of Ethernet frames. Package gopacket/pcapgo could, but a program
// that imports it fills several MiB of tables at its start.
package pcapng

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"time"
)

const (
	blockSection, blockInterface, blockPacket        = 0x0a0d0d0a, 1, 6
	optionEnd, optionName, optionProgram, optionTick = 0, 2, 4, 9
	optionFlags                                      = 2
)

var le = binary.LittleEndian

// A Writer writes one capture. After an error it writes nothing more, and Flush returns that error.
type Writer struct {
	out        *bufio.Writer
	interfaces map[string]uint32
}

// NewWriter starts a capture that the named program made.
func NewWriter(file io.Writer, program string) *Writer {
	const byteOrder, version, unknownLength = 0x1a2b3c4d, 1, math.MaxUint64
	w := &Writer{out: bufio.NewWriter(file), interfaces: map[string]uint32{}}
	body := le.AppendUint64(words(byteOrder, version), unknownLength)
	_ = w.block(blockSection, option(option(body, optionProgram, program), optionEnd, "")) // Flush repeats it
	return w
}

// A Direction says which way a frame passed its interface.
type Direction uint32

// The directions. Zero is an unknown one.
const (
	Inbound  Direction = 1
	Outbound Direction = 2
)

// A Packet is a frame that passed an interface.
type Packet struct {
	Interface string
	At        time.Time
	Direction Direction
	Data      []byte
	// Length is that of the whole frame, if Data is only its start.
	Length int
}

// Write adds a packet.
func (w *Writer) Write(p Packet) error {
	id, err := w.Declare(p.Interface)
	if err != nil {
		return err
	}
	ticks := p.At.UnixNano()
	body := pad(append(words(id, uint32(ticks>>32), uint32(ticks), uint32(len(p.Data)), uint32(max(len(p.Data), p.Length))), p.Data...))
	if p.Direction != 0 {
		body = option(option(body, optionFlags, string(words(uint32(p.Direction)))), optionEnd, "")
	}
	return w.block(blockPacket, body)
}

// Declare adds an interface, if it is new, and returns its number. Some readers refuse a capture with none.
func (w *Writer) Declare(name string) (uint32, error) {
	id, known := w.interfaces[name]
	if !known {
		const ethernet, wholeFrames, nanoseconds = 1, 0, "\x09"
		id = uint32(len(w.interfaces))
		w.interfaces[name] = id
		body := option(option(words(ethernet, wholeFrames), optionName, name), optionTick, nanoseconds)
		return id, w.block(blockInterface, option(body, optionEnd, ""))
	}
	return id, nil
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) block(kind uint32, body []byte) error {
	size := uint32(len(body)) + 12
	_, err := w.out.Write(le.AppendUint32(append(words(kind, size), body...), size))
	return err
}

func words(values ...uint32) (b []byte) {
	for _, value := range values {
		b = le.AppendUint32(b, value)
	}
	return b
}

func option(b []byte, code uint16, value string) []byte {
	return pad(append(le.AppendUint16(le.AppendUint16(b, code), uint16(len(value))), value...))
}

func pad(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }
