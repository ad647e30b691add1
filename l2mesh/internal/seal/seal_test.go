package seal

import (
	"bytes"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

var macA, macB = frame.MAC{2, 0, 0, 0, 0, 1}, frame.MAC{2, 0, 0, 0, 0, 2}

func pair() (a, b *Sealer) {
	return New(macA, 1, "mesh", [32]byte{1}, []Key{{9}}), New(macB, 2, "mesh", [32]byte{2}, []Key{{9}})
}

func seal(t *testing.T, from, to *Sealer) ([]byte, frame.SealedUnicast) {
	b := from.SealUnicast(make([]byte, frame.SealedUnicastHeaderLen+60), frame.SealedUnicastHeaderLen, to.self, to.Salt(), to.Ciphers, frame.MaxHops)
	u, err := frame.ParseSealedUnicast(b)
	if err != nil {
		t.Fatal(err)
	}
	return b, u
}

func verdictOn(s *Sealer, b []byte) Verdict {
	b = bytes.Clone(b)
	u, _ := frame.ParseSealedUnicast(b)
	_, verdict := s.OpenUnicast(b, u)
	return verdict
}

func TestAnExhaustedCounterStartsANewSession(t *testing.T) {
	a, b := pair()
	_, first := seal(t, a, b)
	session, _ := a.outbound.Load(macB)
	session.(*outbound).counter.Store(sessionFrames - 1)
	lastBytes, last := seal(t, a, b)
	nextBytes, next := seal(t, a, b)
	if last.Session != first.Session || last.Counter != sessionFrames || next.Session == first.Session || next.Counter != 1 {
		t.Errorf("the last frame is %x/%d, and the next %x/%d", last.Session, last.Counter, next.Session, next.Counter)
	}
	if verdictOn(b, nextBytes) != Opened || verdictOn(b, lastBytes) != Opened {
		t.Error("a frame did not open")
	}
}

func TestForgottenSessionsCannotBeReplayed(t *testing.T) {
	a, b := pair()
	first, _ := seal(t, a, b)
	for i, current := 0, first; i <= SessionLimit; i++ {
		if got, want := verdictOn(b, current), map[bool]Verdict{true: Renewed}[i == SessionLimit]; got != want {
			t.Fatalf("session %d: verdict %d", i, got)
		}
		a.Forget(macB)
		current, _ = seal(t, a, b)
	}
	if fresh, _ := seal(t, a, b); verdictOn(b, first) != Forged || verdictOn(b, fresh) != Opened {
		t.Error("want the old frame refused and a new one opened")
	}
}

func TestARemovedKeyEndsItsSessionsAndKeepsTheirWindows(t *testing.T) {
	a, b := pair()
	first, _ := seal(t, a, b)
	second, _ := seal(t, a, b)
	opened := verdictOn(b, first)
	b.SetKeys([]Key{{8}})
	refused := verdictOn(b, second)
	b.SetKeys([]Key{{9}})
	if again := verdictOn(b, first); opened != Opened || refused != Forged || again != Replayed {
		t.Errorf("verdicts %d, %d and %d", opened, refused, again)
	}
}

func TestAKnownSessionDoesNotAllocate(t *testing.T) {
	a, b := pair()
	buf := make([]byte, 200, 300)
	allocs := testing.AllocsPerRun(100, func() {
		sealed := a.SealUnicast(buf, frame.SealedUnicastHeaderLen, macB, b.Salt(), b.Ciphers, frame.MaxHops)
		u, _ := frame.ParseSealedUnicast(sealed)
		if _, verdict := b.OpenUnicast(sealed, u); verdict != Opened {
			t.Fatal(verdict)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations for each frame", allocs)
	}
}

func TestAPairUsesChaChaIfEitherPrefersItAndTheFinalNodeOpensIt(t *testing.T) {
	const version1, fast, slow = frame.Ciphers(0), frame.OpensChaCha, frame.OpensChaCha | frame.PrefersChaCha
	for ends, wantChaCha := range map[[2]frame.Ciphers]bool{
		{fast, fast}: false, {fast, slow}: true, {slow, fast}: true, {slow, slow}: true, {slow, version1}: false, {fast, version1}: false,
	} {
		a, b := pair()
		a.Ciphers, b.Ciphers = ends[0], ends[1]
		sealed, u := seal(t, a, b)
		nonce := sealed[frame.SealedUnicastHeaderLen-nonceLen : frame.SealedUnicastHeaderLen]
		_, err := b.sessionAEAD(Key{9}, macA, macB, u.Session, b.Salt(), wantChaCha).Open(nil, nonce, u.Ciphertext, nil)
		if first, second := verdictOn(b, sealed), verdictOn(b, sealed); err != nil || first != Opened || second != Replayed {
			t.Errorf("%v: %v, and the verdicts %d and %d", ends, err, first, second)
		}
	}
}
