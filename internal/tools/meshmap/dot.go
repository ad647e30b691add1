package meshmap

import (
	"fmt"
	"io"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// dotText escapes what Graphviz reads in a quoted label: quotes, backslash codes and HTML entities.
var dotText = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")

// WriteDOT writes a graph for Graphviz. Its links are labelled with their costs.
func WriteDOT(w io.Writer, t control.Topology) error {
	var b strings.Builder
	fmt.Fprintf(&b, "graph l2mesh {\n\tlabel=\"%s\";\n\toverlap=false;\n\tnode [fontname=\"sans-serif\"];\n\tedge [fontname=\"sans-serif\", fontsize=10];\n",
		dotText.Replace(text.Escape(t.Mesh)))
	for _, n := range t.Nodes {
		lines := append([]string{dotText.Replace(label(n))}, notes(t, n)...)
		shape := "ellipse"
		if n.BaseStation || n.Gateway {
			shape = "box"
		}
		fmt.Fprintf(&b, "\t\"%v\" [label=\"%s\", shape=%s];\n", n.MAC, strings.Join(lines, `\n`), shape)
	}
	for _, l := range t.Links {
		style := "bold"
		if l.Radio {
			style = "dashed"
		}
		fmt.Fprintf(&b, "\t\"%v\" -- \"%v\" [label=\"%d\", color=\"%s\", style=%s];\n", l.Source, l.Target, l.Cost, qualityOf(l).Color, style)
	}
	_, err := io.WriteString(w, b.String()+"}\n")
	return err
}
