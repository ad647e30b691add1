package kernelpath

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// reviewInterval is how long the Forwarder's answers hold.
	reviewInterval = time.Second
	idleLife       = 30 * time.Second
)

// flows caches the Forwarder's answers for the addresses that frames at the ends of a path have.
// Refusals are cached too, so that their frames are not reported one by one.
type flows struct {
	table[addresses, flow]
	forwarder *l2mesh.Forwarder
	sink      l2mesh.Sink
	// usedAt has the latest report of each flow.
	usedAt     map[addresses]time.Duration
	reviewedAt time.Duration
}

func newFlows(config Config, o *objects) flows {
	return flows{table: newTable[addresses, flow](o.Flows), forwarder: config.Forwarder, sink: config.Sink, usedAt: map[addresses]time.Duration{}}
}

func (a addresses) isInbound() bool { return a.To == frame.Broadcast() }

// ask caches the Forwarder's answer for a flow. Origin matters only for an inbound one.
func (f *flows) ask(now time.Duration, key addresses, origin frame.MAC) error {
	value, allowed := flow{Node: origin}, false
	if key.isInbound() {
		allowed = f.forwarder.Inbound(key.From)
	} else {
		value.Node, allowed = f.forwarder.Outbound(now, key.From, key.To)
	}
	if allowed {
		value.Allowed = 1
	}
	return f.put(key, value)
}

// note lets the node learn from a frame that the kernel has reported, and answers for its flow.
func (f *flows) note(now time.Duration, key addresses, origin frame.MAC) error {
	if key.isInbound() {
		f.forwarder.SawOrigin(now, key.From, origin)
	} else {
		f.forwarder.SawHost(now, key.From, f.sink)
	}
	err := f.ask(now, key, origin)
	if _, ok := f.held[key]; ok {
		f.usedAt[key] = now
	}
	return err
}

// reviewAt returns when the answers must be checked again.
func (f *flows) reviewAt() time.Duration {
	if len(f.usedAt) == 0 {
		return never
	}
	return f.reviewedAt + reviewInterval
}

// review drops the idle flows and asks about the others again.
func (f *flows) review(now time.Duration) (err error) {
	f.reviewedAt = now
	for key, usedAt := range f.usedAt {
		if held, ok := f.held[key]; ok && now-usedAt < idleLife {
			err = f.ask(now, key, held.Node)
		} else {
			delete(f.usedAt, key)
			err = f.remove(key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
