package lan

import "github.com/l2mesh/l2mesh/frame"

// OwnSource returns the source address for a frame that the node itself makes for a host.
func (p Pass) OwnSource() frame.MAC { return frame.BeaconSource(p.Self) }
