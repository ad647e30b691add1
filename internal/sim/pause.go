package sim

import "time"

// A daemon that has overslept its deadline by longestOversleep discards data for drainPeriod.
const (
	longestOversleep = 400 * time.Millisecond
	drainPeriod      = 50 * time.Millisecond
)

// A backlog is what waits for a daemon that is stalled: a queue for each goroutine.
type backlog [4][]func()

// The queues.
const (
	controlQueue = iota
	linkQueue
	tapQueue
	hostQueue
)

// Pause makes a running node stall, as SIGSTOP does. Its clock, its host and its bridge go on.
func (n *Network) Pause(id NodeID) {
	if s := n.stations[id]; s.node != nil && s.paused == nil {
		s.paused = &backlog{controlQueue: {s.advance}}
	}
}

// Resume ends a pause, if there is one. The queues are worked off in any order.
func (n *Network) Resume(id NodeID) {
	s := n.stations[id]
	waiting := s.paused
	if waiting == nil {
		return
	}
	if s.paused = nil; n.now >= s.deadline+longestOversleep {
		s.drainUntil = n.now + drainPeriod
	}
	for _, queue := range n.random.Perm(len(waiting)) {
		for _, do := range waiting[queue] {
			do()
		}
	}
}

func (b *backlog) add(queue int, do func()) { b[queue] = append(b[queue], do) }
