package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/diagnose"
)

// A Warning is something that the user should know and can mend. It has a Kind, and a Text of one sentence.
type Warning = diagnose.Warning

// A WarningKind says what a warning is about, for programs: "wrong_key", say. docs/reference/commands.md lists them.
type WarningKind = diagnose.Kind

// Diagnose returns the warnings that hold now, in a stable order.
func (n *Node) Diagnose(now time.Duration) []Warning {
	n.updateDirectory(now)
	return n.monitor.Warnings(now)
}

// Warnings returns the texts of Diagnose.
func (n *Node) Warnings(now time.Duration) []string {
	var texts []string
	for _, w := range n.Diagnose(now) {
		texts = append(texts, w.Text)
	}
	return texts
}
