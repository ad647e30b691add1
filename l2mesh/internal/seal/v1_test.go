package seal

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
)

func TestTheSealedFramesOfVersion1Open(t *testing.T) {
	const boot, salt, text = 0x21222324, 0x1112131415161718, "a frame that version 1 has sealed"
	frozen := func(label string) []byte { return v1test.Bytes(t, "sealed.txt", label) }
	for _, label := range []string{"Key", "Passphrase"} {
		s := New(macB, 2, "village", [32]byte{2}, []Key{Key(frozen(label))})
		s.inbound.Load().salt = salt
		if !s.Verify(frozen(label+"Control"), boot) {
			t.Errorf("%s: the control frame is refused", label)
		}
		packet := frozen(label + "Flood")
		flood, err := frame.ParseSealedFlood(packet[frame.EthernetHeaderLen:])
		if plain, _ := s.OpenFlood(nil, flood); err != nil || !s.Verify(packet, boot) || string(plain) != text {
			t.Errorf("%s: the flood gives %q, %v", label, plain, err)
		}
		b := frozen(label + "Unicast")[frame.EthernetHeaderLen:]
		unicast, err := frame.ParseSealedUnicast(b)
		if plain, verdict := s.OpenUnicast(b, unicast); err != nil || string(plain) != text {
			t.Errorf("%s: the unicast gives %q, verdict %d, %v", label, plain, verdict, err)
		}
	}
}

func TestAFrozenUnicastUnderChaChaOpens(t *testing.T) {
	s := New(macB, 2, "village", [32]byte{2}, []Key{Key(v1test.Bytes(t, "sealed.txt", "Key"))})
	s.inbound.Load().salt = 0x1112131415161718
	b := v1test.AddedBytes(t, "sealed.txt", "ChaChaUnicast")
	unicast, err := frame.ParseSealedUnicast(b)
	if plain, verdict := s.OpenUnicast(b, unicast); err != nil || string(plain) != "a frame for a slow processor" {
		t.Errorf("it gives %q, verdict %d, %v", plain, verdict, err)
	}
}
