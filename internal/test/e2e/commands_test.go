package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

// A row is a JSON object as a script sees it.
type row map[string]json.RawMessage

// has reports whether the row has each key, with the value if one is given.
func (r row) has(values map[string]string) bool {
	for key, value := range values {
		if got, ok := r[key]; !ok || value != "" && string(got) != value {
			return false
		}
	}
	return true
}

func TestTheCommandsPrintTheMeshWithThePromisedKeys(t *testing.T) {
	needsProactive(t, "the default protocol's output")
	nodes := newWorld(t).row(3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	a.awaitHolders(c.ipv4(), c)
	quoted := func(v fmt.Stringer) string { return fmt.Sprintf("%q", v) }
	for subcommand, values := range map[string]map[string]string{
		"status": {
			"name": `"A"`, "mac": quoted(a.mac()), "addresses": "", "protocol": `"dsdv"`, "datapath": "",
			"sealed": fmt.Sprint(sealedSuite), "base_station": "null", "warnings": "[]", "drops": "",
		},
		"neighbors": {"mac": quoted(b.mac()), "name": `"B"`, "interface": `"radio0"`, "two_way": "true", "cost": ""},
		"routes": {
			"destination": quoted(c.mac()), "name": `"C"`, "next_hop": quoted(b.mac()), "interface": `"radio0"`,
			"hops": "2", "metric": "", "sequence": "", "protocols": "",
		},
		"hosts": {"address": quoted(c.ipv4()), "mac": quoted(c.mac()), "vlan": "0", "node": quoted(c.mac()), "name": `"C"`},
	} {
		out, err := a.ns.Output(l2mesh(subcommand, "--json"))
		must(t, err)
		if subcommand == "status" {
			out = fmt.Appendf(nil, "[%s]", out)
		}
		var rows []row
		must(t, json.Unmarshal(out, &rows))
		if !slices.ContainsFunc(rows, func(r row) bool { return r.has(values) }) {
			t.Errorf("%s: want a row with %v, got\n%s", subcommand, values, out)
		}
	}
}
