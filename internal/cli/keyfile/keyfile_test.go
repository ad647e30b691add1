package keyfile

import (
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	counting   = "l2mesh-key-00010203-04050607-08090a0b-0c0d0e0f-10111213-14151617-18191a1b-1c1d1e1f-91267e8a"
	passphrase = "gr\u00fcne \u00c4pfel im Caf\u00e9"
)

// The keys of passphrases are from Argon2's reference program:
//
//	printf %s PASSPHRASE | argon2 'l2mesh passphrase MESH' -id -t 4 -k 16384 -p 1 -l 32 -r
var vectors = []struct{ line, mesh, key string }{
	{counting, "camp", "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"},
	{"correct horse battery staple", "l2mesh", "d8b223876d7e45c5b0dc657a8686816204c8ffab03f9f13ced39190c8d6193a5"},
	{"correct horse battery staple", "camp", "8cc5fbd0180f83af9d7d0b019cd18c6c09dfc3fd2c85d199239d1a30b4b3f0fd"},
	{passphrase, "l2mesh", "2dbcb38756f22ddf20c887844579183908f1fdc9778df2a17e4de216481c675d"},
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, content string, mode fs.FileMode) string {
	path := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	must(t, os.Chmod(path, mode))
	return path
}

func TestALineGivesTheSameKeyInEveryRelease(t *testing.T) {
	for _, v := range vectors {
		keys, err := Read(write(t, v.line, 0o640), v.mesh)
		must(t, err)
		if got := hex.EncodeToString(keys[0][:]); got != v.key || len(keys) != 1 {
			t.Errorf("%q in %s: got %d keys, the first %s, want %s", v.line, v.mesh, len(keys), got, v.key)
		}
	}
}

func spellings(t testing.TB) map[string]string {
	plain := passphrase + "\n" + counting + "\n"
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(plain)
		must(t, err)
		return text
	}
	return map[string]string{
		"plain":              plain,
		"no last line end":   strings.TrimSpace(plain),
		"CRLF":               strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(plain, "\n", "\r"),
		"two files joined":   "\ufeff" + passphrase + "\n\ufeff" + counting,
		"UTF-16":             wide(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 unmarked":    wide(unicode.BigEndian, unicode.IgnoreBOM),
		"decomposed":         "gru\u0308ne A\u0308pfel im Cafe\u0301\n" + counting,
		"full-width letters": strings.Replace(plain, "im", "\uff49\uff4d", 1),
		"odd spaces":         " \t" + strings.ReplaceAll(passphrase, " ", "\u00a0 ") + "\u200b \n " + counting + "\t",
		"comments":           "# sends\n" + passphrase + "\n\n  # accepted # too\n" + counting,
		"key in capitals":    passphrase + "\n" + strings.ToUpper(counting),
	}
}

func TestHowAFileWasSavedMakesNoDifference(t *testing.T) {
	key, err := parseGenerated(counting)
	must(t, err)
	for name, content := range spellings(t) {
		if got, err := parse([]byte(content)); !slices.Equal(got, []secret{{passphrase: passphrase}, {key: key}}) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestADamagedKeyIsNeverAPassphrase(t *testing.T) {
	for i := range len(counting) {
		head, tail := counting[:i], counting[i+1:]
		for _, line := range []string{head, tail, head + tail, head + "9" + tail, head + "O" + tail, head + "7" + counting[i:], head + "\n" + tail} {
			if got, err := parse([]byte(line)); err == nil && strings.TrimSpace(line) != counting {
				t.Errorf("%q gave %+v", line, got)
			}
		}
	}
}

func TestOtherRandomTextIsAPassphrase(t *testing.T) {
	for _, line := range []string{vectors[1].key, "q83vEjRWeJq83vEjRWeJq83vEjRWeJq83vEjRWeJq8w=", "0f8fad5b-d9cb-469f-a165-70867728950e", "we are #1 in town"} {
		if got, err := parse([]byte(line)); !slices.Equal(got, []secret{{passphrase: line}}) {
			t.Errorf("%q gave %+v, %v", line, got, err)
		}
	}
}

func TestABadFileIsRefusedWithTheRemedyAndWithoutItsSecret(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(pipe, 0o600))
	for path, want := range map[string]string{
		write(t, "", 0o600):                                "keygen",
		write(t, "\ufeff \r\n#hunter two\n", 0o600):        "only comments",
		write(t, "# note\nhunter   two23\n", 0o644):        "chmod 600",
		write(t, counting, 0o602):                          "chmod 600",
		write(t, "# note\nhunter     two2\n", 0o600):       "line 2: the passphrase is too short",
		write(t, "hunter two three # old", 0o600):          "lines of their own",
		write(t, "hunter two thr\xe9e", 0o600):             "it is not Unicode text; save it as UTF-8",
		write(t, "hunter two \x1b[Dthree", 0o600):          "type it again",
		write(t, counting[:40], 0o600):                     "copy the whole line",
		write(t, strings.Repeat(counting+"\n", 5), 0o600):  "at most 4",
		write(t, strings.Repeat("hunter ", 10_000), 0o600): "right file",
		filepath.Join(t.TempDir(), "absent"):               "keygen --output",
		"~/absent":                                         "the full path",
		filepath.Join(t.TempDir(), "~/absent"):             "the full path",
		t.TempDir():                                        "regular file",
		pipe:                                               "regular file",
		counting:                                           "never the key itself",
	} {
		_, err := Read(path, "l2mesh")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") || strings.Contains(err.Error(), "04050607") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestANodeTakesAFullFile(t *testing.T) {
	keys, err := Read(write(t, strings.Repeat(counting+"\n", maxKeys), 0o600), "l2mesh")
	must(t, err)
	_, err = l2mesh.New(0, l2mesh.Config{MAC: frame.MAC{2}, Mesh: "l2mesh", Keys: keys, Seed: [32]byte{1}})
	must(t, err)
}

func TestCreateMakesAPrivateFileWithANewKeyAndReplacesNone(t *testing.T) {
	seen := map[l2mesh.Key]bool{}
	for _, path := range []string{t.TempDir() + "/a", t.TempDir() + "/b"} {
		must(t, Create(path))
		first, err := Read(path, "one")
		must(t, err)
		refusal := Create(path)
		again, err := Read(path, "another")
		must(t, err)
		info, err := os.Stat(path)
		must(t, err)
		if refusal == nil || !slices.Equal(first, again) || seen[first[0]] || info.Mode() != 0o600 {
			t.Errorf("mode %v, second Create: %v, kept: %t, repeated: %t", info.Mode(), refusal, slices.Equal(first, again), seen[first[0]])
		}
		seen[first[0]] = true
	}
}

// FuzzParse checks that what is accepted means the same when written out plainly.
func FuzzParse(f *testing.F) {
	for _, content := range spellings(f) {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		secrets, err := parse(b)
		if err != nil {
			return
		}
		var plain []string
		for _, s := range secrets {
			if s.passphrase == "" {
				plain = append(plain, format(s.key))
			} else {
				plain = append(plain, s.passphrase)
			}
		}
		if again, err := parse([]byte(strings.Join(plain, "\n"))); !slices.Equal(again, secrets) || len(secrets) > maxKeys {
			t.Errorf("%+v became %+v, %v", secrets, again, err)
		}
	})
}
