package v1node

import (
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/v1test"
)

const module = "github.com/l2mesh/l2mesh/"

// Each matches an import up to the end of the module's path.
var (
	anyImport = regexp.MustCompile(`(")` + regexp.QuoteMeta(module))
	oldImport = regexp.MustCompile(`(\told\w* ")` + regexp.QuoteMeta(module))
)

// writeOverlay returns a file for "go build -overlay" that shows version 1 in a folder of this
// package, and has the adapter import it.
func writeOverlay(t *testing.T) string {
	must := func(err error) {
		if err != nil {
			t.Fatalf("put version 1 into the simulator: %v", err)
		}
	}
	source, self := v1test.Source(t), reflect.TypeFor[node]().PkgPath()
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-f", "{{.Dir}}", self).Output()
	must(err)
	here, replace := strings.TrimSpace(string(listed)), map[string]string{}
	rewrite := func(from, to, shownAs string, imports *regexp.Regexp) {
		code, err := os.ReadFile(from)
		must(err)
		must(os.WriteFile(to, imports.ReplaceAll(code, []byte("${1}"+self+"/v1/")), 0o600))
		replace[shownAs] = to
	}
	must(fs.WalkDir(os.DirFS(source), ".", func(name string, _ fs.DirEntry, err error) error {
		if path := filepath.Join(source, name); filepath.Ext(name) == ".go" {
			rewrite(path, path, filepath.Join(here, "v1", name), anyImport)
		}
		return err
	}))
	adapter := filepath.Join(here, "adapter.go")
	rewrite(adapter, filepath.Join(source, "adapter.go"), adapter, oldImport)

	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	must(err)
	path := filepath.Join(source, "overlay.json")
	must(os.WriteFile(path, overlay, 0o600))
	return path
}
