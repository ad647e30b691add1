// Package dnslabel gives nodes their names in .local.
//
// A node's name is any text, and other nodes may have it too. So the node has two DNS labels: a plain one made from
// its name, and a unique one that adds the end of its MAC.
package dnslabel

import (
	"fmt"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	maxLabelLen = 63
	suffixLen   = len("-a1b2c3")
)

// Of returns the labels of a node. Each is of lower-case letters, digits, hyphens and underscores.
func Of(node frame.MAC, name string) (plain, unique string) {
	name, _, _ = strings.Cut(name, ".")
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '_' && r != '-'
	})
	if plain = strings.Trim(strings.Join(words, "-"), "-"); plain == "" {
		plain = "node"
	}
	return plain[:min(len(plain), maxLabelLen)], fmt.Sprintf("%s-%x", plain[:min(len(plain), maxLabelLen-suffixLen)], node[3:])
}

// Names reports whether a word such as "barn.local" is one of a node's names there.
func Names(word string, node frame.MAC, name string) bool {
	label, local := strings.CutSuffix(strings.TrimSuffix(strings.ToLower(word), "."), ".local")
	if !local {
		return false
	}
	plain, unique := Of(node, name)
	return label == plain || label == unique
}
