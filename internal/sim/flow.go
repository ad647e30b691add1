package sim

import (
	"math/rand/v2"
	"time"
)

// A Flow is a stream of UDP datagrams.
type Flow struct {
	From, To   NodeID  // To may be Everyone
	Rate       float64 // datagrams a second
	Size       int     // of the payload, as for [Network.Send]
	Start, End time.Duration
}

// AddFlow has a flow sent. Its gaps vary from half to one and a half times their mean, since steady
// flows of hidden senders would collide always or never.
func (n *Network) AddFlow(f Flow) {
	if !(f.Rate > 0) || f.Size < MinPayload || f.End <= f.Start {
		n.Fail("the flow %+v would send nothing; give it a rate, an end, and a size of at least %d", f, MinPayload)
		return
	}
	random := rand.New(rand.NewPCG(n.traffic.Uint64(), 0))
	gap := func(least float64) time.Duration {
		return time.Duration((least + random.Float64()) / f.Rate * float64(time.Second))
	}
	var send func()
	send = func() {
		if n.now < f.End {
			n.Send(f.From, f.To, f.Size)
			n.At(n.now+gap(0.5), send)
		}
	}
	n.At(f.Start+gap(0), send)
}

// AddRandomFlows adds flows like f between random pairs, or from random nodes if f is to Everyone.
// The pairs and times depend on the seed alone, and not on what the nodes do.
func (n *Network) AddRandomFlows(count int, f Flow) {
	for range count {
		order := n.traffic.Perm(n.Size())
		if f.From = NodeID(order[0]); f.To != Everyone {
			f.To = NodeID(order[1])
		}
		n.AddFlow(f)
	}
}
