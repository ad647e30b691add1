package dsdv

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// maxResends is the most ranges of versions that wait for a broadcast. Further ones widen the first.
const maxResends = 16

// A resend is a part of our table that neighbors lack.
type resend struct {
	frame.UpdateRequest
	priority priority
	begun    bool // widening it would put off its end
}

// receiveUpdateRequest answers the way that the request came. A broadcast serves all who lack the same.
func (r *Router) receiveUpdateRequest(now time.Duration, p *peer, request frame.UpdateRequest, u neighbor.Urgency) {
	if !request.To.After(request.From) || request.To.After(r.version) {
		return
	}
	room := r.Sender.Room(p.Neighbor, neighbor.Direct) / frame.RouteLen
	if u <= neighbor.Normal || room == 0 {
		r.queueResend(now, request, u)
	} else if room = min(room, p.resends.Left(now), maxUpdateRoutes); room > 0 {
		_, routes := r.resend(request, room, func(u frame.Record) { r.Sender.Send(p.Neighbor, u, neighbor.Direct) })
		p.resends.Spend(now, max(routes, 1))
	}
}

func (r *Router) queueResend(now time.Duration, request frame.UpdateRequest, u neighbor.Urgency) {
	q, added := &r.updates, resend{UpdateRequest: request, priority: idle}
	if u > neighbor.Lazy {
		added.priority = news
	}
	if r.version-request.From >= history {
		// Each new neighbor goes back from the version that it first heard of, which may be any.
		added.From = r.version - history - history/2
	}
	r.schedule(now, added.priority)
	full := len(q.resends) == maxResends
	q.resends = slices.DeleteFunc(q.resends, func(old resend) bool {
		if !full && (old.begun || old.From.After(added.To) || added.From.After(old.To)) {
			return false
		}
		if added.From.After(old.From) {
			added.From = old.From
		}
		if old.To.After(added.To) {
			added.To = old.To
		}
		added.priority, full = max(added.priority, old.priority), false
		return true
	})
	q.resends = append(q.resends, added)
}

// sendResends adds those of one priority to a broadcast, as far as there is room.
func (r *Router) sendResends(p priority) {
	q := &r.updates
	for i := range q.resends {
		waiting := &q.resends[i]
		if room := min(r.Sender.Room(nil, urgencies[p])/frame.RouteLen, maxUpdateRoutes); waiting.priority == p && room > 0 {
			waiting.begun = true
			waiting.From, _ = r.resend(waiting.UpdateRequest, room, func(u frame.Record) { r.Sender.Broadcast(u, urgencies[p]) })
		}
	}
	q.resends = slices.DeleteFunc(q.resends, func(done resend) bool { return done.From == done.To })
}

// resend sends up to room routes from the start of a range. It returns how far that covers the range.
func (r *Router) resend(request frame.UpdateRequest, room int, send func(frame.Record)) (to frame.TableVersion, routes int) {
	var batch []*destination
	dump := frame.Full
	for _, d := range r.destinations {
		switch {
		case !d.everAdvertised():
		case !d.version.After(request.From):
			dump = frame.Incremental
		case !d.version.After(request.To):
			batch = append(batch, d)
		}
	}
	slices.SortFunc(batch, func(a, b *destination) int { return cmp.Compare(a.version-request.From, b.version-request.From) })
	if len(batch) > room {
		batch, request.To = batch[:room], batch[room-1].version
	}
	updates(dump, request.From, request.To, batch, send)
	return request.To, len(batch)
}
