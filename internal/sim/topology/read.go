package topology

import (
	"fmt"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
)

const expectedForm = `write {"links": [{"source": 1, "target": 2}, ...]}, or a NetJSON NetworkGraph`

// Read reads a map in meshnet-lab's JSON or a NetJSON NetworkGraph. An error names the file and,
// for a fault in it, the line and column.
func Read(path string) (Topology, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Topology{}, err
	}
	r := newReader()
	if err := r.read(text); err != nil {
		if strings.Contains(text, "$node_(") {
			return Topology{}, fmt.Errorf("%s is an ns-2 trace, and no map; write trace:%[1]s", path)
		}
		return Topology{}, fmt.Errorf("%s: %w", path, withPlace(text, err))
	}
	return r.Topology, nil
}

type reader struct {
	Topology
	ids       map[string]NodeID
	links     map[Pair]int // index in Links
	costIsETX bool

	selfLinks, repeatedLinks, unusedCosts, unmeasured, halfMeasured int
}

func newReader() *reader { return &reader{ids: map[string]NodeID{}, links: map[Pair]int{}} }

func (r *reader) read(text string) error {
	root, err := parseJSON(text)
	if err != nil {
		return err
	}
	top, err := root.members()
	if err != nil {
		return err
	}
	metric, _ := top["metric"].name()
	r.costIsETX = strings.HasPrefix(strings.ToLower(metric), "etx")
	nodes, links := top["nodes"], top["links"]
	switch {
	case links.absent():
		return root.errorf(`there is no "links" array at the top level; %s`, expectedForm)
	case !links.isArray():
		return links.errorf(`"links" must be an array, but is %v`, links)
	case nodes.isArray():
		err = nodes.each(r.readNode)
	case !nodes.absent():
		return nodes.errorf(`"nodes" must be an array, but is %v`, nodes)
	}
	if err != nil {
		return err
	}
	listed := len(r.Nodes)
	if err := links.each(r.readLink); err != nil {
		return err
	}
	if len(r.Nodes) == 0 {
		return links.errorf("there are no nodes; %s", expectedForm)
	}
	if listed > 0 {
		r.note(len(r.Nodes)-listed, `nodes that links name but "nodes" lacks, added (a link gives a node's "id", not its place in the array)`)
	}
	r.note(r.selfLinks, "links from a node to itself, left out")
	r.note(r.repeatedLinks, "further links of a pair, of which the best is kept")
	r.note(r.unmeasured, "links whose quality is null, left out")
	r.note(r.halfMeasured, "links with a null quality one way, taken to be as the other way")
	r.note(r.unusedCosts, `links taken as lossless, because "metric" does not say that their cost is ETX`)
	return nil
}

func (r *reader) note(count int, what string) {
	if count > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%s: %d", what, count))
	}
}

func (r *reader) readNode(index int, v value) error {
	fields, err := v.members()
	if err != nil {
		return err
	}
	if !v.isObject() {
		fields["id"] = v
	}
	id, err := r.node(v, fields, "id")
	if _, hasMAC := fields["mac"]; err != nil && hasMAC {
		err = fmt.Errorf(`%w; to save a running mesh, use "l2mesh topology --format netjson"`, err)
	}
	if err != nil {
		return fmt.Errorf("node %d: %w", index+1, err)
	}
	r.Nodes[id].Label, _ = fields["label"].name()
	return nil
}

// node returns the node that a field of v names, and adds it if it is new.
func (r *reader) node(v value, fields map[string]value, key string) (NodeID, error) {
	name, ok := fields[key].name()
	if !ok {
		return 0, v.errorf("%q must be a number or a name, but is %v", key, fields[key])
	}
	if _, known := r.ids[name]; !known {
		if len(r.Nodes) == MaxNodes {
			return 0, v.errorf("%w", ErrTooManyNodes)
		}
		r.ids[name] = NodeID(len(r.Nodes))
		r.Nodes = append(r.Nodes, Node{Name: name})
	}
	return r.ids[name], nil
}
