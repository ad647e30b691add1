//go:build small

package meshmap

import (
	"io"

	"github.com/l2mesh/l2mesh/internal/cli/build"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A Painter would bring html/template into the router build, and with it every exported method of every type.
type Painter struct{}

// WriteSVG refuses.
func (*Painter) WriteSVG(io.Writer, control.Topology) error { return build.Lacks("SVG") }
