package keyfile_test

import (
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestTheKeyFileOfVersion1GivesTheSameKeys(t *testing.T) {
	keys, err := keyfile.Read(v1test.Copy(t, "mesh.key", t.TempDir()), "village")
	want := []l2mesh.Key{l2mesh.Key(v1test.Bytes(t, "sealed.txt", "Key")), l2mesh.Key(v1test.Bytes(t, "sealed.txt", "Passphrase"))}
	if err != nil || !slices.Equal(keys, want) {
		t.Errorf("got other keys, or an error: %v", err)
	}
}
