// Package dot11 models one 802.11g channel that radios in ad hoc mode share. It knows the sizes of
// frames and nothing of their content. docs/reference/simulator.md gives the model and its agreement with ns-3.
package dot11

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// A Clock is the event queue of a simulation.
type Clock interface {
	Now() time.Duration
	At(when time.Duration, do func())
}

// A RadioID is a radio's index, in the order of adding.
type RadioID int

// Receivers that are no single radio.
const (
	Everyone RadioID = -1
	Nobody   RadioID = -2 // an individual address that no radio has
)

// A Frame is an Ethernet frame to send.
type Frame struct {
	To   RadioID
	Size int // in bytes, with the Ethernet header and without padding
	// Voice asks for the second queue. As under Linux, a broadcast does not get it.
	Voice bool
	Observer
}

// An Observer learns what becomes of one frame. It must not call the Channel.
type Observer interface {
	// OnAir is called at the start of each try and of each acknowledgment.
	OnAir(length time.Duration)
	// Received is called once for each radio that the frame is for and reaches.
	Received(by RadioID)
	// QueueDropped says that the frame found its queue full, or waited there for too long.
	QueueDropped()
}

// A Channel is a set of radios and the paths between them.
type Channel struct {
	clock     Clock
	random    *rand.Rand
	broadcast Rate
	radios    []*radio
}

// NewChannel returns a channel without radios, on which broadcasts go at the given rate.
func NewChannel(clock Clock, random *rand.Rand, broadcast Rate) *Channel {
	return &Channel{clock: clock, random: random, broadcast: broadcast}
}

// A radio is one card: its PHY, its MAC and its rate control.
type radio struct {
	*Channel
	id    RadioID
	off   bool
	paths []path // to those that its signal reaches, sorted
	phy
	mac
	rates map[RadioID]*rateControl
}

type path struct {
	to       *radio
	signal   power // before fading
	delivery float64
}

// Add adds a radio that is switched on and reaches nobody.
func (c *Channel) Add() {
	r := &radio{Channel: c, id: RadioID(len(c.radios)), rates: map[RadioID]*rateControl{}}
	r.initMAC()
	c.radios = append(c.radios, r)
}

// SetPath lets one radio's signal reach another as over a distance in meters. Of the frames that
// the other could decode, it gets the share delivery; the rest still occupy it.
func (c *Channel) SetPath(from, to RadioID, distance, delivery float64) {
	r, p := c.radios[from], path{c.radios[to], signalAt(distance), delivery}
	if i, found := r.findPath(to); found {
		r.paths[i] = p
	} else {
		r.paths = slices.Insert(r.paths, i, p)
	}
}

// RemovePath keeps one radio's signal from another altogether.
func (c *Channel) RemovePath(from, to RadioID) {
	r := c.radios[from]
	if i, found := r.findPath(to); found {
		r.paths = slices.Delete(r.paths, i, i+1)
	}
}

func (r *radio) findPath(to RadioID) (int, bool) {
	return slices.BinarySearchFunc(r.paths, to, func(p path, to RadioID) int { return cmp.Compare(p.to.id, to) })
}

// Switch turns a radio on or off. One that is off forgets its queued frames, and neither receives
// nor acknowledges.
func (c *Channel) Switch(id RadioID, on bool) {
	r := c.radios[id]
	if r.off = !on; r.off {
		for i := range r.queues {
			r.queues[i].clear()
		}
	}
}

// Send queues a frame at a radio.
func (c *Channel) Send(from RadioID, f Frame) {
	if r := c.radios[from]; !r.off {
		r.enqueue(f)
	}
}
