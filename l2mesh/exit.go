package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// An exit is a base station or a gateway. This file is how nodes that work on demand come to know one.

const exitRoles = frame.RoleBaseStation | frame.RoleGateway

const (
	// A node that has lost its exit looks for one exitTries times, first after exitRetry and then twice as slowly.
	exitTries = 8
	exitRetry = 8 * time.Second
	// One that has heard of an exit looks for that after exitPatience, if it still has none. A relay that knew the exit
	// before its restart refuses its numbers until a search has them catch up.
	exitPatience = 2 * time.Second
	// An exit announces itself again after exitRepeat, since nobody would miss a lost announcement.
	exitRepeat = 3 * time.Second
)

func (n *Node) announceExit(now time.Duration) {
	if n.onDemand {
		n.seek(now, routing.Wish{Flags: frame.FromExit, Once: true})
		n.repeatExitAt = now + exitRepeat
	}
}

// repeatExit returns the next deadline.
func (n *Node) repeatExit(now time.Duration) time.Duration {
	if now >= n.repeatExitAt {
		n.announceExit(now)
		n.repeatExitAt = pace.Never
	}
	return n.repeatExitAt
}

func (n *Node) seekExit(now time.Duration) {
	if (finder{n}).LacksExit() && len(n.neighbors.Links()) > 0 {
		n.seek(now, routing.Wish{Flags: frame.WantsExits})
	}
}

// meetExits follows a new link or border, which may lead to a way out or to nodes that lack ours.
func (n *Node) meetExits(now time.Duration) {
	if (finder{n}).Fits(frame.WantsExits) {
		n.announceExit(now)
	}
	n.seekExit(now)
}

// inspectExitRequest follows another node's request that tells of an exit, or seeks any. The seeker may be a relay that has just
// started, with nodes behind it whose own searches have failed. These then name the exit that they seek, or the two would never end.
func (n *Node) inspectExitRequest(now time.Duration, origin frame.MAC, flags frame.DiscoveryFlags, target frame.Target) {
	switch {
	case flags&frame.FromExit != 0:
		n.heardExit, n.seekHeardAt = origin, now+exitPatience
	case flags&(frame.WantsExits|frame.WantsEveryone) == frame.WantsExits && target == frame.Target{} && finder{n}.Fits(flags):
		n.repeatExitAt = min(n.repeatExitAt, now+exitRepeat)
	}
}

// seekHeardExit returns the next deadline.
func (n *Node) seekHeardExit(now time.Duration) time.Duration {
	if now >= n.seekHeardAt {
		if n.seekHeardAt = pace.Never; (finder{n}).LacksExit() {
			n.seek(now, routing.Wish{Target: frame.Target{MAC: n.heardExit}, Once: true})
		}
	}
	return n.seekHeardAt
}

// An exitSearch is that of a node that has lost its exit. Its host has no default route, and so no traffic to start one.
type exitSearch struct {
	left  int
	dueAt time.Duration
}

// advanceExitSearch returns the next deadline.
func (n *Node) advanceExitSearch(now time.Duration) time.Duration {
	s := &n.exitSearch
	if s.left == 0 || !(finder{n}).LacksExit() {
		return pace.Never
	}
	if now >= s.dueAt {
		n.seekExit(now)
		s.left, s.dueAt = s.left-1, now+exitRetry<<(exitTries-s.left)
	}
	return s.dueAt
}

// passesOver reports whether an exit is not to be chosen. The members of a LAN may not know whom a node has chosen, so all
// choose the designated forwarder.
func (n *Node) passesOver(exit frame.MAC) bool {
	if !n.onDemand || exit == n.config.MAC {
		return false
	}
	designated := n.directory.View().Nodes.Get(exit).Segment
	return designated != exit && n.publisher.Reach(designated) > lan.Lost
}
