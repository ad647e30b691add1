package control

import (
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// The bounds of what the tools may ask for.
const (
	MaxEchoSize = 1800
	MaxWait     = time.Minute
)

// An EchoRequest has the daemon send one echo.
type EchoRequest struct {
	Node   frame.MAC     `json:"node"`
	Toward frame.MAC     `json:"toward"`
	Size   int           `json:"size"` // of the padding
	Wait   time.Duration `json:"wait_nanoseconds"`
}

func (r EchoRequest) check() error {
	if r.Size < 0 || r.Size > MaxEchoSize {
		return fmt.Errorf("an echo cannot carry %d bytes; give 0 to %d", r.Size, MaxEchoSize)
	}
	return checkInquiry(r.Node, r.Wait)
}

func (r EchoRequest) takes() time.Duration { return r.Wait }

// An Echo is what came of an EchoRequest.
type Echo struct {
	Answered bool          `json:"answered"`
	RTT      time.Duration `json:"rtt_nanoseconds"`
	// NextHop and Cost are as in frame.EchoReply.
	NextHop frame.MAC    `json:"next_hop"`
	Cost    frame.Metric `json:"cost"`
}

// A SpeedRequest has the daemon run a speed test.
type SpeedRequest struct {
	Node     frame.MAC     `json:"node"`
	Duration time.Duration `json:"nanoseconds"`
	// Reverse has that node send.
	Reverse bool `json:"reverse"`
}

func (r SpeedRequest) check() error         { return checkInquiry(r.Node, r.Duration) }
func (r SpeedRequest) takes() time.Duration { return r.Duration }

func checkInquiry(node frame.MAC, wait time.Duration) error {
	switch {
	case !node.IsIndividual():
		return fmt.Errorf(`%v cannot be a node; "l2mesh routes" lists them`, node)
	case wait <= 0 || wait > MaxWait:
		return fmt.Errorf("the daemon cannot take %v for this; give a time of up to %v", wait, MaxWait)
	}
	return nil
}

// A Speed is the result of a speed test. Bytes and bits are those of the payload that arrived.
type Speed struct {
	Seconds       float64 `json:"seconds"`
	Bytes         uint64  `json:"bytes"`
	BitsPerSecond float64 `json:"bits_per_second"`
	FramesSent    uint32  `json:"frames_sent"`
	FramesLost    uint32  `json:"frames_lost"`
	Reverse       bool    `json:"reverse"`
}

// A Topology is the mesh as its nodes see it.
type Topology struct {
	Mesh string `json:"mesh"`
	// Self is the node that asked.
	Self  frame.MAC      `json:"self"`
	Nodes []TopologyNode `json:"nodes"` // in order of MAC
	Links []TopologyLink `json:"links"` // in order of their ends, which are among the Nodes
}

// A TopologyNode is a reachable node.
type TopologyNode struct {
	MAC         frame.MAC `json:"mac"`
	Name        string    `json:"name"`
	BaseStation bool      `json:"base_station"`
	Gateway     bool      `json:"gateway"`
	// Silent says that it did not answer, so that only others tell of its links.
	Silent bool `json:"silent"`
}

// A TopologyLink is the best hop between two nodes.
type TopologyLink struct {
	Source frame.MAC    `json:"source"` // the lower MAC
	Target frame.MAC    `json:"target"`
	Cost   frame.Metric `json:"cost"`
	// Forward and Reverse are the shares of broadcasts that arrive from Source at Target, and back.
	Forward float64 `json:"forward"`
	Reverse float64 `json:"reverse"`
	Radio   bool    `json:"radio"`
	Tunnel  bool    `json:"tunnel"`
	Suspect bool    `json:"suspect"`
}
