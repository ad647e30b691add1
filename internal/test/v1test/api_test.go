package v1test

import (
	"go/importer"
	"go/token"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
)

const (
	module = "github.com/l2mesh/l2mesh"
	today  = "../../.."
)

// public are the packages that version 1 offers to other programs.
var public = []string{"frame", "frame/layer", "frame/wireshark", "arpproxy", "tap", "l2mesh"}

// Beyond names.txt, apidiff sees a struct that is no longer comparable, a method that now needs a
// pointer, and any constant's new value. It knows a type of another package by its import path, so it
// also objects when the type behind an alias moves.
func TestProgramsWrittenForVersion1StillCompile(t *testing.T) {
	report := apidiff.ModuleChanges(publicPackages(t, Source(t)), publicPackages(t, today))
	for _, change := range report.Changes {
		if !change.Compatible {
			t.Errorf("incompatible with version 1: %s", change.Message)
		}
	}
}

// publicPackages compiles those of the module in a directory, and returns their types.
func publicPackages(t *testing.T, root string) *apidiff.Module {
	t.Helper()
	var complaint strings.Builder
	list := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}")
	list.Dir, list.Env, list.Stderr = root, append(os.Environ(), "GOWORK=off"), &complaint
	for _, dir := range public {
		if _, err := os.ReadDir(filepath.Join(root, dir)); err != nil { // This tells the test cache of the sources.
			t.Fatal(err)
		}
		list.Args = append(list.Args, "./"+dir)
	}
	out, err := list.Output()
	if err != nil {
		t.Fatalf("compile the public packages: %v\n%s", err, &complaint)
	}
	files := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	m := &apidiff.Module{Path: module}
	for _, dir := range public {
		pkg, err := compiled.Import(module + "/" + dir)
		if err != nil {
			t.Fatal(err)
		}
		m.Packages = append(m.Packages, pkg)
	}
	return m
}
