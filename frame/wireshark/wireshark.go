// Package wireshark holds the Wireshark plugin that dissects l2mesh frames.
package wireshark

import (
	_ "embed" // for the parts of the plugin
	"strings"
)

var (
	//go:embed lua/fields.lua
	fields string
	//go:embed lua/reader.lua
	reader string
	//go:embed lua/items.lua
	items string
	//go:embed lua/records.lua
	records string
	//go:embed lua/reassembly.lua
	reassembly string
	//go:embed lua/frames.lua
	frames string
	//go:embed lua/register.lua
	register string
	//go:embed lua/udp.lua
	udp string
)

// Plugin returns the plugin's Lua source, as one file.
func Plugin() string {
	// Each part sees the locals of those before it.
	return strings.Join([]string{fields, reader, items, records, reassembly, frames, register, udp}, "\n")
}
