package dsr

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

const (
	// outgoingLimit bounds the routed records that wait for air time, each for demand.MaxWait.
	outgoingLimit = 512
	// hopTimeout is what each hop may add to the time that an answer takes.
	hopTimeout = 50 * time.Millisecond
)

type outgoing struct {
	frame.Routed
	queuedAt time.Duration
}

// tell sends records to the first node of a path that ends here. They go back the same way if that works in reverse, else by the
// cache's route, and else with a request for that node.
func (r *Router) tell(now time.Duration, path frame.Path, records ...frame.Record) {
	if path.TwoWay() {
		r.queue(now, r.routed(path.Reversed(), records...))
		return
	}
	r.reroute(now)
	switch origin := r.ByMAC[path[0].Node]; {
	case origin == nil:
	case origin.via != nil:
		r.queue(now, r.routed(origin.Path, records...))
	default:
		origin.piggyback, origin.piggybackAt = records, now
		r.Seek(now, routing.Wish{Target: origin.target(), Once: true})
	}
}

func (r *Router) routed(path frame.Path, records ...frame.Record) frame.Routed {
	return frame.Routed{Profile: r.self.tag, Next: 1, Path: path, Records: records}
}

func (r *Router) queue(now time.Duration, record frame.Routed) {
	r.outgoing = slices.DeleteFunc(r.outgoing, func(o outgoing) bool { return supersedes(record, o.Routed) })
	if len(r.outgoing) < outgoingLimit {
		r.outgoing = append(r.outgoing, outgoing{record, now})
	} else {
		r.Drops.Add(drop.SearchLimit)
	}
}

// supersedes reports whether a routed record says what an earlier one between the same nodes does, or gives a later path.
func supersedes(later, earlier frame.Routed) bool {
	return later.Path[0] == earlier.Path[0] && later.Path.Final() == earlier.Path.Final() &&
		slices.EqualFunc(later.Records, earlier.Records, func(a, b frame.Record) bool {
			switch a := a.(type) {
			case frame.PathError:
				return b == frame.Record(a)
			case frame.PathReply:
				other, ok := b.(frame.PathReply)
				return ok && len(a.Path) > 0 && len(other.Path) > 0 && a.Path.Final() == other.Path.Final()
			case frame.ProfileChunk:
				other, ok := b.(frame.ProfileChunk)
				return ok && a.Whole() && a.Base == 0 && other.Whole()
			}
			return false
		})
}

// sendOutgoing returns the next deadline.
func (r *Router) sendOutgoing(now time.Duration) time.Duration {
	deadline, queue := pace.Never, r.outgoing
	r.outgoing = nil
	queue = slices.DeleteFunc(queue, func(o outgoing) bool {
		step := o.Path[o.Next]
		n := r.neighbors.Best(step.Node)
		switch readyAt := r.Sender.ReadyAt(n, neighbor.Urgent); {
		case now-o.queuedAt > demand.MaxWait:
			r.Drops.Add(drop.SearchLimit)
		case n == nil && step.Cost != frame.OneWay:
			// An error about an error could go back and forth.
			if !slices.ContainsFunc(o.Records, func(record frame.Record) bool { return record.RecordType() == frame.RecordPathError }) {
				r.reportBreak(now, o.Path, int(o.Next)-1)
				deadline = now
			}
		case now < readyAt:
			deadline = min(deadline, readyAt)
			return false
		default:
			r.transmit(n, o.Routed)
			r.neighbors.Confirm(now, n)
		}
		return true
	})
	r.outgoing = append(queue, r.outgoing...)
	return deadline
}

// transmit sends to a neighbor, or with nil over a one-way hop.
func (r *Router) transmit(to *neighbor.Neighbor, record frame.Routed) {
	if to != nil {
		r.Sender.Send(to, record, neighbor.Urgent)
	} else {
		r.Sender.Broadcast(record, neighbor.Urgent)
	}
}

func (r *Router) receiveRouted(now time.Duration, from *neighbor.Neighbor, record frame.Routed) {
	path, own := record.Path, int(record.Next)
	if !path.Valid() || own == 0 || own >= len(path) || path[own-1].Node != from.Node {
		r.Drops.Add(drop.Malformed)
		return
	}
	if path[own].Node != r.Self || path[own].Cost == frame.OneWay && r.neighbors.HeardEarlier(now, from) {
		return
	}
	if cost := costFrom(from); cost != frame.OneWay {
		path[own].Cost = cost
	} else if from.Suspect() {
		r.neighbors.Confirm(now, from)
	}
	r.heedErrors(now, record.Records, false)
	r.learn(now, path[:own+1], measured)
	switch origin := r.hear(now, path[0].Node, record.Profile); {
	case own < len(path)-1:
		record.Next, record.Records = record.Next+1, detached(record.Records)
		r.queue(now, record)
	case origin != nil:
		r.accept(now, origin, record.Records)
	}
}

// detached returns records that no longer point into the frame that they came in.
func detached(records []frame.Record) []frame.Record {
	for i, record := range records {
		switch record := record.(type) {
		case frame.ProfileChunk:
			record.Data = slices.Clone(record.Data)
			records[i] = record
		case frame.UnknownRecord:
			record.Body = slices.Clone(record.Body)
			records[i] = record
		}
	}
	return records
}

// accept handles the records that another node has sent to this one.
func (r *Router) accept(now time.Duration, sender *entry, records []frame.Record) {
	for _, record := range records {
		if reply, ok := record.(frame.PathReply); ok {
			r.receiveReply(now, sender, reply.Path)
			continue
		}
		r.reroute(now) // for the answer
		if request, ok := record.(frame.ProfileRequest); ok {
			if sender.informed = true; !r.self.tag.Covers(request.Tag) {
				r.Courier().post(sender.Remote, r.directory.SmallProfile(r.Self)...)
			}
		}
		r.directory.ReceiveProfile(now, sender.Remote, record)
	}
}

// A Courier is the routing.Sender for profiles. Relays keep no routes, so a profile is fetched from its own node, whose
// routing.SourceRoute.Remote stands for a neighbor.
type Courier struct {
	routing.Sender
	router *Router
}

// Courier returns the router's.
func (r *Router) Courier() Courier { return Courier{r.Sender, r} }

// firstHop returns the entry of a node that has a route, and the neighbor that this starts with unless it is one-way.
func (c Courier) firstHop(to *neighbor.Neighbor) (*entry, *neighbor.Neighbor) {
	if to == nil {
		return nil, nil
	}
	e := c.router.ByMAC[to.Node]
	if e == nil || e.via == nil {
		return nil, nil
	}
	return e, c.router.neighbors.Best(e.via.Node)
}

func (c Courier) post(to *neighbor.Neighbor, records ...frame.Record) {
	if e, n := c.firstHop(to); e != nil {
		c.router.transmit(n, c.router.routed(e.Path, records...))
	}
}

// Send implements routing.Sender.
func (c Courier) Send(to *neighbor.Neighbor, record frame.Record, _ neighbor.Urgency) {
	c.post(to, record)
}

// Ask implements routing.Sender.
func (c Courier) Ask(now time.Duration, to *neighbor.Neighbor, record frame.Record, _ neighbor.Urgency) {
	c.post(to, record)
	_, n := c.firstHop(to)
	c.router.neighbors.Confirm(now, n)
}

// Broadcast implements routing.Sender. Nobody takes a profile from a neighbor, so it sends nothing.
func (Courier) Broadcast(frame.Record, neighbor.Urgency) {}

// ReadyAt implements routing.Sender.
func (c Courier) ReadyAt(to *neighbor.Neighbor, u neighbor.Urgency) time.Duration {
	_, n := c.firstHop(to)
	return c.Sender.ReadyAt(n, u)
}

// Room implements routing.Sender.
func (c Courier) Room(to *neighbor.Neighbor, u neighbor.Urgency) int {
	_, n := c.firstHop(to)
	return c.Sender.Room(n, u)
}

// AnswerTimeout implements routing.Sender.
func (c Courier) AnswerTimeout(to *neighbor.Neighbor, _ neighbor.Urgency) time.Duration {
	if e, _ := c.firstHop(to); e != nil {
		return hopTimeout * time.Duration(len(e.route))
	}
	return 0
}

// HeardByAll implements routing.Sender.
func (Courier) HeardByAll(*neighbor.Neighbor) bool { return true }
