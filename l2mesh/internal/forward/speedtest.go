package forward

import (
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

const (
	// speedTestLimit is the most speed tests that a node counts for at once.
	speedTestLimit = 8
	// tallyLife is how long after its last load a test keeps its place.
	tallyLife = 5 * time.Second
)

// A tally counts the loads of one speed test.
type tally struct {
	sender  frame.MAC
	id      frame.RequestID
	arrived frame.LoadNumber
	until   time.Duration
}

type tallies struct {
	mu  sync.Mutex
	all [speedTestLimit]tally
}

// count returns how many loads of a test have arrived with this one, or false if there is no room for it.
func (t *tallies) count(now time.Duration, sender frame.MAC, id frame.RequestID) (frame.LoadNumber, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	at := slices.IndexFunc(t.all[:], func(known tally) bool { return known.sender == sender })
	if at < 0 {
		at = slices.IndexFunc(t.all[:], func(known tally) bool { return now >= known.until })
	}
	if at < 0 {
		return 0, false
	}
	place := &t.all[at]
	if place.sender != sender || place.id != id { // a node runs one test at a time
		*place = tally{sender: sender, id: id}
	}
	place.arrived++
	place.until = now + tallyLife
	return place.arrived, true
}

// receiveLoad takes a control frame whose first record is a load.
func (p pass) receiveLoad(b []byte) {
	c, err := frame.ParseControl(b)
	if err != nil {
		p.Drops.AddError(err)
		return
	}
	load := c.Records[0].(frame.Load)
	arrived, counted := p.tallies.count(p.now, c.Sender, load.ID)
	switch {
	case !counted:
		p.Drops.Add(drop.InquiryLimit)
	case load.Flags&frame.LoadWantsReceipt != 0 && c.Sender.IsIndividual():
		p.sendMessage(c.Sender, frame.Receipt{ID: load.ID, Number: load.Number, Arrived: arrived})
	}
}
