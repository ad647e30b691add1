package capture

import (
	"bytes"
	"encoding/binary"
	"testing"

	"golang.org/x/sys/unix"
)

// FuzzNotes checks that no control message changes a frame by more than a tag.
func FuzzNotes(f *testing.F) {
	tag := unix.TpacketAuxdata{Status: unix.TP_STATUS_VLAN_VALID, Vlan_tci: 7, Vlan_tpid: unix.ETH_P_8021Q}
	header := unix.Cmsghdr{Level: unix.SOL_PACKET, Type: unix.PACKET_AUXDATA}
	header.SetLen(unix.CmsgLen(binary.Size(tag)))
	seed, _ := binary.Append(nil, binary.NativeEndian, header) // both have a fixed size
	seed, _ = binary.Append(seed, binary.NativeEndian, tag)
	f.Add(seed, []byte("to....from..type and payload"))
	f.Fuzz(func(t *testing.T, messages, sent []byte) {
		buf := make([]byte, 64)
		copy(buf, sent)
		length := parseNotes(messages).restoreTag(buf, len(sent))
		got := buf[:min(length, len(buf))]
		if length == len(sent)+tagLen {
			got = append(got[:etherTypeOffset], got[etherTypeOffset+tagLen:]...)
		}
		if !bytes.HasPrefix(sent, got) || length < len(sent) {
			t.Errorf("got %x, of %d bytes", got, length)
		}
	})
}
