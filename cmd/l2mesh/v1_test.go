package main

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/internal/test/v1test"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

func TestTheConfigurationOfVersion1MeansTheSame(t *testing.T) {
	dir := t.TempDir()
	v1test.Copy(t, "mesh.key", dir)
	var out, errs strings.Builder
	if execute(t.Context(), newRootCommand(), []string{"up", "--check", "--config", v1test.Copy(t, "l2mesh.toml", dir)}, &out, &errs) != 0 {
		t.Fatal(&errs)
	}
	v1test.Kept(t, "checked.toml", strings.Split(strings.ReplaceAll(out.String(), dir, "$DIR"), "\n"))
}

func TestTheCommandsAndFlagsArePinned(t *testing.T) {
	v1test.Pinned(t, "commands.txt", commandLines(newRootCommand()))
}

func commandLines(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if lines = append(lines, cmd.CommandPath()+" --"+f.Name); f.Shorthand != "" {
			lines = append(lines, cmd.CommandPath()+" -"+f.Shorthand)
		}
	})
	for _, sub := range cmd.Commands() {
		lines = append(lines, commandLines(sub)...)
	}
	return lines
}

func TestTheJSONKeysArePinned(t *testing.T) {
	var keys []string
	for command, answer := range map[string]reflect.Type{
		"status": reflect.TypeFor[control.Status](), "neighbors": reflect.TypeFor[[]control.Neighbor](),
		"routes": reflect.TypeFor[[]control.Route](), "hosts": reflect.TypeFor[[]control.Host](),
		"topology": reflect.TypeFor[control.Topology](), "reload": reflect.TypeFor[control.Reloaded](),
		"ping": reflect.TypeFor[nettool.PingReport](), "traceroute": reflect.TypeFor[nettool.Trace](),
		"speedtest": reflect.TypeFor[control.Speed](), "doctor": reflect.TypeFor[[]doctor.Finding](),
		"sim": reflect.TypeFor[scenario.Result](), "events": reflect.TypeFor[[]control.Event](), "routes --lost": reflect.TypeFor[[]control.LostNode](),
	} {
		keys = append(keys, jsonKeys(command+" ", answer)...)
	}
	v1test.Pinned(t, "json.txt", keys)
}

// jsonKeys returns the path of each key, as jq writes it.
func jsonKeys(path string, of reflect.Type) (keys []string) {
	switch of.Kind() {
	case reflect.Pointer:
		return jsonKeys(path, of.Elem())
	case reflect.Slice:
		return jsonKeys(path+"[]", of.Elem())
	case reflect.Struct:
		for field := range of.Fields() {
			switch name, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
			case name == "" && field.Anonymous:
				keys = append(keys, jsonKeys(path, field.Type)...)
			case name != "" && name != "-":
				key := fmt.Sprint(path, ".", name)
				keys = append(append(keys, key), jsonKeys(key, field.Type)...)
			}
		}
	}
	return keys
}
