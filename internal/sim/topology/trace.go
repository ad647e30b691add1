package topology

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
)

// maxCoordinate, in meters, leaves room for those of UTM.
const maxCoordinate = 1e8

// statement matches the time, node, verb and arguments of a line whose words are one space apart.
var statement = regexp.MustCompile(`^(?:\$ns_? at (\S+) ["{] ?)?\\?\$node_?\((\d+)\) (setdest|set [XYZ]_) ([^"{}]+?)( ?["}])?$`)

// An order is a timed statement: to go to a point, or to jump along one axis.
type order struct {
	time  float64
	verb  string
	to    Point
	speed float64
}

type tracedNode struct {
	start      Point
	hasX, hasY bool
	orders     []order
}

type trace struct {
	nodes  map[int]*tracedNode
	raised bool // some height is not zero
}

// ReadTrace reads an ns-2 movement file, as setdest and BonnMotion write them. The nodes are named by
// their numbers there, and have tracks but no links.
func ReadTrace(path string) (Topology, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Topology{}, err
	}
	t, err := parseTrace(text)
	if err != nil {
		return Topology{}, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

func parseTrace(text string) (t Topology, err error) {
	tr, number := trace{nodes: map[int]*tracedNode{}}, 0
	for line := range strings.Lines(text) {
		number++
		if err := tr.add(line); err != nil {
			return t, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if len(tr.nodes) == 0 {
		return t, errors.New(`it places no node; give an ns-2 movement file, with lines like "$node_(0) set X_ 150.0"`)
	}
	for _, id := range slices.Sorted(maps.Keys(tr.nodes)) {
		node := tr.nodes[id]
		if !node.hasX || !node.hasY {
			return Topology{}, fmt.Errorf(`node %d has no place to start from; add "$node_(%[1]d) set X_ ..." and the same for Y_`, id)
		}
		track := node.track()
		t.Nodes, t.Tracks, t.Positions = append(t.Nodes, Node{Name: strconv.Itoa(id)}), append(t.Tracks, track), append(t.Positions, track.At(0))
	}
	if tr.raised {
		t.Notes = []string{"heights are ignored"}
	}
	return t, nil
}

func (tr *trace) add(line string) error {
	line, _, _ = strings.Cut(line, "#")
	if strings.Contains(line, "god_") { // the hop counts that setdest works out for ns-2
		return nil
	}
	if line = strings.TrimRight(strings.Join(strings.Fields(line), " "), "; "); line == "" {
		return nil
	}
	m := statement.FindStringSubmatch(line)
	if m == nil || (m[1] == "") != (m[5] == "") {
		return fmt.Errorf(`%.60q is no ns-2 movement; write lines like $node_(0) set X_ 150 and $ns_ at 2.5 "$node_(0) setdest 30 40 1.5"`, line)
	}
	id, err := strconv.Atoi(m[2])
	if err != nil {
		return fmt.Errorf("node %.20s has too large a number; number the nodes from 0", m[2])
	}
	o, err := tr.parseOrder(cmp.Or(m[1], "0"), m[3], strings.Fields(m[4]))
	if err != nil {
		return err
	}
	if tr.nodes[id] == nil {
		if len(tr.nodes) == MaxNodes {
			return ErrTooManyNodes
		}
		tr.nodes[id] = &tracedNode{}
	}
	switch node := tr.nodes[id]; {
	case o.verb == "set Z_":
	case o.time == 0 && o.verb == "set X_":
		node.start.X, node.hasX = o.to.X, true
	case o.time == 0 && o.verb == "set Y_":
		node.start.Y, node.hasY = o.to.Y, true
	default:
		node.orders = append(node.orders, o)
	}
	return nil
}

func (tr *trace) parseOrder(time, verb string, args []string) (o order, err error) {
	number := func(text, what string, least, most float64) float64 {
		value, parseErr := strconv.ParseFloat(text, 64)
		if err == nil && (parseErr != nil || !(value >= least && value <= most)) {
			err = fmt.Errorf("%.40q is not %s; write a number like 12.5", text, what)
		}
		return value
	}
	coordinate := func(text string) float64 {
		return number(text, "a coordinate within 100,000 km", -maxCoordinate, maxCoordinate)
	}
	o = order{time: number(time, "a time from 0 seconds on", 0, math.MaxFloat64), verb: verb}
	switch {
	case verb != "setdest" && len(args) == 1:
		value := coordinate(args[0])
		o.to, tr.raised = Point{value, value}, tr.raised || verb == "set Z_" && value != 0
	case verb == "setdest" && (len(args) == 3 || len(args) == 4): // BonnMotion's 3D models add a height
		o.to, o.speed = Point{coordinate(args[0]), coordinate(args[1])}, number(args[len(args)-1], "a speed of 0 or more", 0, math.Inf(1))
		tr.raised = tr.raised || len(args) == 4 && coordinate(args[2]) != 0
	default:
		return o, fmt.Errorf("%s has %d numbers; give set one, and setdest X, Y and a speed", verb, len(args))
	}
	return o, err
}

// track carries out the orders. Each ends the one before, wherever that has got to.
func (n *tracedNode) track() Track {
	slices.SortStableFunc(n.orders, func(a, b order) int { return cmp.Compare(a.time, b.time) })
	t := Track{{0, n.start}}
	for _, o := range n.orders {
		here := t.At(o.time)
		t = append(t[:t.after(o.time)], Waypoint{o.time, here})
		switch {
		case o.verb == "set X_":
			t = append(t, Waypoint{o.time, Point{o.to.X, here.Y}})
		case o.verb == "set Y_":
			t = append(t, Waypoint{o.time, Point{here.X, o.to.Y}})
		case o.speed > 0:
			t = append(t, Waypoint{o.time + here.Distance(o.to)/o.speed, o.to})
		}
	}
	return t
}
