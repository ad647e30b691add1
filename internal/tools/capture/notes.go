package capture

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"
)

const (
	// notesLen is room for the control messages that askForNotes brings.
	notesLen = 128

	etherTypeOffset = 12
	tagLen          = 4
)

// notes are what the kernel tells of a frame beside its bytes.
type notes struct {
	at time.Time
	// auxiliary has the outer VLAN tag, which the kernel keeps out of the bytes.
	auxiliary unix.TpacketAuxdata
}

func askForNotes(conn *socket.Conn) error {
	return errors.Join(
		conn.SetsockoptInt(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		conn.SetsockoptInt(unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
	)
}

// parseNotes reads control messages. Without them a frame has no tag, and the present time.
func parseNotes(b []byte) notes {
	n := notes{at: time.Now()}
	messages, _ := unix.ParseSocketControlMessage(b)
	for _, m := range messages {
		switch h := m.Header; {
		case h.Level == unix.SOL_SOCKET && h.Type == unix.SO_TIMESTAMPNS_NEW:
			var at struct{ Seconds, Nanoseconds int64 }
			if _, err := binary.Decode(m.Data, binary.NativeEndian, &at); err == nil {
				n.at = time.Unix(at.Seconds, at.Nanoseconds)
			}
		case h.Level == unix.SOL_PACKET && h.Type == unix.PACKET_AUXDATA:
			_, _ = binary.Decode(m.Data, binary.NativeEndian, &n.auxiliary) // a failure leaves it zero
		}
	}
	return n
}

// restoreTag puts the VLAN tag back into a frame of the given length, of which buf has as much as
// fits. It returns the new length.
func (n notes) restoreTag(buf []byte, length int) int {
	if n.auxiliary.Status&unix.TP_STATUS_VLAN_VALID == 0 || length < etherTypeOffset {
		return length
	}
	rest := buf[etherTypeOffset:min(length+tagLen, len(buf))]
	copy(rest[tagLen:], rest)
	binary.BigEndian.PutUint16(rest, n.auxiliary.Vlan_tpid)
	binary.BigEndian.PutUint16(rest[2:], n.auxiliary.Vlan_tci)
	return length + tagLen
}
