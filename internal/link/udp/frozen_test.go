package udp

import (
	"bytes"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestTheDatagramsAreFrozen(t *testing.T) {
	k := newKey(l2mesh.Key(v1test.Bytes(t, "sealed.txt", "Key")), "village")
	a := greeting{nonce{1, 23: 2}, frame.MAC{2, 5: 0xa}, 0x11121314, frame.OpensChaCha}
	b := greeting{nonce{3, 23: 4}, frame.MAC{2, 5: 0xb}, 0x21222324, frame.OpensChaCha}
	slow := b
	slow.ciphers |= frame.PrefersChaCha
	if got := k.index(0x1112); got != 0x1112d7f9 {
		t.Errorf("the index is %#x", got)
	}
	for label, got := range map[string][]byte{
		"UDPInitiation": k.sealGreeting(initiation, a, greeting{}), "UDPResponse": k.sealGreeting(response, b, a),
		"UDPUnicast":         newSession(k, a, b, endpoint{}).seal(nil, unicast, []byte("a frame")),
		"UDPChaChaBroadcast": newSession(k, slow, a, endpoint{}).seal(nil, broadcast, []byte("a frame")),
	} {
		if !bytes.Equal(got, v1test.AddedBytes(t, "sealed.txt", label)) {
			t.Errorf("%s is %x", label, got)
		}
	}
}
