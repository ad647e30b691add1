package meshmap

import (
	"cmp"
	"io"
	"math"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// maxETX stands for a link with a direction in which nothing has been heard lately.
const maxETX = 100

type networkGraph struct {
	Type     string      `json:"type"`
	Protocol string      `json:"protocol"`
	Version  string      `json:"version"`
	Metric   string      `json:"metric"`
	RouterID frame.MAC   `json:"router_id"`
	Label    string      `json:"label"`
	Nodes    []graphNode `json:"nodes"`
	Links    []graphLink `json:"links"`
}

type graphNode struct {
	ID         frame.MAC            `json:"id"`
	Label      string               `json:"label"`
	Properties control.TopologyNode `json:"properties"`
}

type graphLink struct {
	Source     frame.MAC            `json:"source"`
	Target     frame.MAC            `json:"target"`
	Cost       float64              `json:"cost"`
	Properties control.TopologyLink `json:"properties"`
}

// WriteNetJSON writes a NetJSON NetworkGraph. A link's cost is its ETX, from which the simulator takes
// its loss; the cost that routes use is among its properties.
func WriteNetJSON(w io.Writer, t control.Topology) error {
	g := networkGraph{
		Type: "NetworkGraph", Protocol: "l2mesh", Version: "1", Metric: "etx", RouterID: t.Self, Label: t.Mesh,
		Nodes: []graphNode{}, Links: []graphLink{},
	}
	for _, n := range t.Nodes {
		g.Nodes = append(g.Nodes, graphNode{n.MAC, cmp.Or(n.Name, n.MAC.String()), n})
	}
	for _, l := range t.Links {
		etx := math.Round(1000*min(maxETX, 1/(l.Forward*l.Reverse))) / 1000
		g.Links = append(g.Links, graphLink{l.Source, l.Target, etx, l})
	}
	return text.JSON(w, g)
}
