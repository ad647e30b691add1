// Package v1test gives tests what every release must still honor: the files in testdata/v1 and testdata/added, and the source of version 1.
package v1test

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// added leads from version 1's files to those of what has come since.
const added = "../added/"

// Read returns one of the files.
func Read(t testing.TB, name string) []byte {
	t.Helper()
	for up := "."; len(up) < 20; up = filepath.Join(up, "..") {
		if b, err := os.ReadFile(filepath.Join(up, "testdata", "v1", name)); err == nil {
			return b
		}
	}
	t.Fatalf("there is no testdata/v1/%s", name)
	return nil
}

// Copy puts a file into dir, for its owner alone, and returns its path there.
func Copy(t testing.TB, name, dir string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, Read(t, name), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Lines returns a file's lines, without comments and empty ones.
func Lines(t testing.TB, name string) []string {
	t.Helper()
	return slices.DeleteFunc(strings.Split(string(Read(t, name)), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// Bytes returns the hexadecimal bytes after a label in a file.
func Bytes(t testing.TB, name, label string) []byte {
	t.Helper()
	for _, line := range Lines(t, name) {
		if words := strings.Fields(line); words[0] == label {
			b, err := hex.DecodeString(strings.Join(words[1:], ""))
			if err != nil {
				t.Fatalf("%s in testdata/v1/%s: %v", label, name, err)
			}
			return b
		}
	}
	t.Fatalf("there is no %s in testdata/v1/%s", label, name)
	return nil
}

// AddedBytes is Bytes for a file in testdata/added.
func AddedBytes(t testing.TB, name, label string) []byte {
	t.Helper()
	return Bytes(t, added+name, label)
}

// Pinned is Kept for a file in both folders. It also fails for each offered line that is in neither.
func Pinned(t testing.TB, name string, offered []string) {
	t.Helper()
	Kept(t, name, offered)
	Kept(t, added+name, offered)
	pinned := slices.Concat(Lines(t, name), Lines(t, added+name))
	for _, line := range offered {
		if !slices.Contains(pinned, line) {
			t.Errorf("add to testdata/added/%s: %s", name, line)
		}
	}
}

// Kept fails the test for each line of a file that is not among those offered today.
func Kept(t testing.TB, name string, offered []string) {
	t.Helper()
	promised := Lines(t, name)
	if len(promised) == 0 {
		t.Errorf("testdata/v1/%s is empty", name)
	}
	for _, line := range promised {
		if !slices.Contains(offered, line) {
			t.Errorf("%s promises this, and it has gone or changed: %s", filepath.Join("testdata", "v1", name), line)
		}
	}
}
