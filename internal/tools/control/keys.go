package control

import "github.com/l2mesh/l2mesh/frame"

// Keys are those of a sealed node.
type Keys struct {
	// Fingerprints has one for each key that it accepts. It sends with the first.
	Fingerprints []frame.Fingerprint `json:"fingerprints"`
	// Others are the known nodes whose lists differ.
	Others []NodeKeys `json:"others"`
}

// NodeKeys are those of another node. Its list is empty if it is too old to tell.
type NodeKeys struct {
	Node         frame.MAC           `json:"node"`
	Name         string              `json:"name"`
	Fingerprints []frame.Fingerprint `json:"fingerprints"`
}
