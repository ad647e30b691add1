package daemon

import (
	"context"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// maxControlBatch bounds the control frames read from a link in one step. It is more than a
	// socket holds, so only a flood that lasts makes timers run with frames still waiting.
	maxControlBatch = 4096
	// A review reads whole tables, so it is rationed: soon after a change, and otherwise only when
	// the node is awake anyway.
	reviewAfterChange = 250 * time.Millisecond
	reviewAtRest      = time.Second
)

// loop drives the node until ctx ends.
func (d *daemon) loop(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		deadline := d.step(d.clock.now())
		now := d.clock.now()
		timer.Reset(deadline - now)
		d.path.watchdog.sleep(now, deadline)
		handle := d.awaitEvent(ctx, timer.C)
		d.path.watchdog.renew(d.clock.now())
		handle(d)
	}
}

// awaitEvent returns what is to be done before the next step.
func (d *daemon) awaitEvent(ctx context.Context, due <-chan time.Time) (handle func(*daemon)) {
	select {
	case <-ctx.Done():
	case <-due:
	case <-d.path.wake:
	case seen := <-d.links.seen:
		return func(d *daemon) { d.setLinks(seen) }
	case list := <-d.links.stations:
		return func(d *daemon) { d.setStations(list) }
	case report := <-d.host.reports:
		return func(d *daemon) { d.setHost(report) }
	case <-d.uplink.changed:
		return (*daemon).takeUplink
	case query := <-d.queries.pending:
		return query
	}
	return func(*daemon) {}
}

// step gives the node every control frame that arrived before now, so that a neighbor is never
// given up for our own slowness. It then does what the node asks, and returns when to step again.
func (d *daemon) step(now time.Duration) (deadline time.Duration) {
	d.receiveControl(now)
	actions := d.node.Advance(now)
	d.node.Publish(now, d.path)
	d.kernel.sync(now)
	d.sendControl(actions.Frames)
	if len(actions.Misplaced) > 0 {
		go hostconf.Forget(d.addresses.report.LAN.TAP, actions.Misplaced)
	}
	d.tools.messenger.Load().Deliver(actions.Replies...)
	if actions.GroupsChanged {
		d.host.watcher.Poke()
	}

	d.journal.noteRoutes(d.node, actions.Changed)
	if len(actions.Changed) > 0 || actions.ProfilesChanged {
		d.review.wanted = true
	}
	if start, changed := d.clock.now(), d.review.wanted; d.review.take(now) {
		d.reviewAddresses(now)
		d.reviewUplink()
		d.reviewHistory(changed)
		d.journal.noteWarnings(d.warnings())
		d.review.rest(start, d.clock.now())
	}
	return d.review.before(d.announce(now, d.settle(now, actions.Deadline)))
}

func (d *daemon) receiveControl(now time.Duration) {
	for position, i := range d.interfaces {
		if i.Conn != nil {
			d.readControl(now, linkID(position), i.Conn.ReadControl)
		}
	}
	if l := d.udp(); l != nil {
		d.readControl(now, udpLinkID, l.ReadControl)
	}
}

func (d *daemon) readControl(now time.Duration, id l2mesh.LinkID, read func(buffer []byte) ([]byte, time.Time, bool)) {
	for range maxControlBatch {
		b, arrived, ok := read(d.buffer)
		if !ok {
			return
		}
		d.node.ReceiveStamped(now, d.clock.now()-time.Since(arrived), id, b)
	}
	d.path.Wake()
}

func (d *daemon) sendControl(frames []l2mesh.Outgoing) {
	for _, out := range frames {
		if out.Link == udpLinkID {
			d.path.Send(out.Link, out.Frame)
		} else if conn := d.path.conn(out.Link); conn != nil {
			conn.SendControl(out.Frame)
		}
	}
}

// A reviewTimer says when to look over the node's tables for clashes and for things to log.
type reviewTimer struct {
	// wanted says that something has changed since the last review.
	wanted bool
	// The earliest times for the next review, with and without a change.
	soon, atRest time.Duration
}

// take reports whether a review is due, and if so counts it as done.
func (r *reviewTimer) take(now time.Duration) bool {
	if now < r.before(r.atRest) {
		return false
	}
	*r = reviewTimer{soon: now + reviewAfterChange, atRest: now + reviewAtRest}
	return true
}

// rest keeps reviews, like queries, to a tenth of the node's time, however large the tables are.
func (r *reviewTimer) rest(start, end time.Duration) {
	rested := end + restFactor*(end-start)
	r.soon, r.atRest = max(r.soon, rested), max(r.atRest, rested)
}

// before returns deadline, or the time of a wanted review if that is earlier.
func (r *reviewTimer) before(deadline time.Duration) time.Duration {
	if r.wanted {
		return min(deadline, r.soon)
	}
	return deadline
}
