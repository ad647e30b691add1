package gateway

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// An uplink can keep its carrier and its route, and lead nowhere. Only traffic shows that, and a gateway
// that is avoided has none. So one that has failed stays unproven until something answers, and does not
// take the mesh's traffic back just to try.

const (
	// Interval is the time between two looks at the uplink's traffic.
	Interval = 2 * time.Second
	// An uplink fails after this many intervals with unanswered packets, or with an unanswered probe of its router.
	strikes = 3
	// The first of those packets must have had so long for its answer. After a longer gap, they are forgotten.
	patience = 3 * Interval
	longGap  = 2 * patience
	// A failed uplink waits before it counts as working, twice as long each time, until it has worked for the longest wait.
	firstWait   = 15 * time.Second
	longestWait = 16 * time.Minute
	// An uplink that returns, as after a change of cable, starts afresh. But after freeLosses with less than the
	// longest wait between them, each further one is a failure.
	freeLosses = 3
)

// An observation is what one interval has shown.
type observation struct {
	// asked says that the mesh sent what should get an answer from beyond the uplink's subnet, and
	// answered that the machine or the mesh had any answer from there.
	asked, answered bool
	// routerSilent says that a probe of the router is still unanswered.
	routerSilent bool
}

// A health turns observations into a state.
type health struct {
	state frame.UplinkState
	// silent is set by unanswered packets, and cleared by an answer.
	silent bool

	unanswered, routerMisses int
	firstAsked, lastAsked    time.Time
	failedAt                 time.Time
	wait                     time.Duration
	losses                   int
	lostAt                   time.Time
}

// lose says that the uplink's carrier, route or interface has gone.
func (h *health) lose(now time.Time) {
	if now.Sub(h.lostAt) > longestWait {
		h.losses = 0
	}
	after := health{losses: h.losses + 1, lostAt: now}
	if after.losses > freeLosses {
		h.fail(now, frame.UplinkUnproven)
		after.state, after.failedAt, after.wait = h.state, h.failedAt, h.wait
	}
	*h = after
}

func (h *health) observe(now time.Time, o observation) {
	if h.routerMisses++; o.answered || !o.routerSilent {
		h.routerMisses = 0
	}
	if o.answered || now.Sub(h.lastAsked) > longGap {
		h.unanswered = 0
	}
	switch {
	case o.answered:
		h.silent = false
	case o.asked:
		if h.unanswered == 0 {
			h.firstAsked = now
		}
		h.unanswered, h.lastAsked = h.unanswered+1, now
	}

	switch waited := now.Sub(h.failedAt) >= h.wait; {
	case h.routerMisses >= strikes:
		// That explains the silence, and the router's return will be proof enough.
		h.silent, h.unanswered = false, 0
		h.fail(now, frame.UplinkNoRouter)
	case o.asked && h.unanswered >= strikes && now.Sub(h.firstAsked) >= patience-Interval/2:
		h.silent = true
		h.fail(now, frame.UplinkSilent)
	case h.state == frame.UplinkWorks, h.silent && !waited:
	case h.silent, !waited:
		h.state = frame.UplinkUnproven
	default:
		h.state = frame.UplinkWorks
	}
}

func (h *health) fail(now time.Time, state frame.UplinkState) {
	switch {
	case h.state > frame.UplinkUnproven:
	case h.state == frame.UplinkWorks && now.Sub(h.failedAt) > h.wait+longestWait:
		h.wait = firstWait
	default:
		h.wait = min(2*h.wait, longestWait)
	}
	h.state, h.failedAt = state, now
}
