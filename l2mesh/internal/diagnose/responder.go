package diagnose

import (
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// A node answers at most inquiryRate echoes and surveys a second, after a burst of as many.
	inquiryRate = 1000
	// surveyPage is the most neighbors in one reply, which then fits a hop of the usual MTU.
	surveyPage = 120
)

// A Message is a reply, with the node that it is from or for.
type Message struct {
	Node   frame.MAC
	Record frame.Reply
}

// A Responder answers the inquiries of other nodes' tools, and collects the replies to our own.
type Responder struct {
	Node
	budget           pace.Budget
	answers, replies []Message
}

// NewResponder returns one with nothing to say.
func NewResponder(n Node) *Responder {
	return &Responder{Node: n, budget: pace.NewBudget(time.Second/inquiryRate, inquiryRate)}
}

// Receive handles a record that another node sent to this one, and skips those that are not its own.
func (r *Responder) Receive(now time.Duration, from frame.MAC, record frame.Record) {
	switch record := record.(type) {
	case frame.Reply:
		r.queue(&r.replies, Message{from, record})
	case frame.Echo, frame.Survey:
		if r.budget.Allow(now) {
			r.queue(&r.answers, Message{from, r.Answer(record)})
		} else {
			r.Drops.Add(drop.InquiryLimit)
		}
	}
}

func (r *Responder) queue(q *[]Message, m Message) {
	if len(*q) < inquiryRate {
		*q = append(*q, m)
	} else {
		r.Drops.Add(drop.InquiryLimit)
	}
}

// TakeAnswers returns what is to be sent.
func (r *Responder) TakeAnswers() (answers []Message) {
	answers, r.answers = r.answers, nil
	return answers
}

// TakeReplies returns what has come.
func (r *Responder) TakeReplies() (replies []Message) {
	replies, r.replies = r.replies, nil
	return replies
}

// Answer returns the reply to an echo or a survey, or else nil.
func (r *Responder) Answer(request frame.Record) frame.Reply {
	switch request := request.(type) {
	case frame.Echo:
		return r.echo(request)
	case frame.Survey:
		return r.survey(request)
	}
	return nil
}

func (r *Responder) echo(e frame.Echo) frame.EchoReply {
	reply := frame.EchoReply{ID: e.ID, Padding: e.Padding}
	if route, _ := r.Router.Route(e.Toward); route.Via != nil {
		reply.NextHop, reply.Cost = route.Via.Node, route.Via.Cost()
	} else if e.Toward == r.Self {
		reply.NextHop = e.Toward
	}
	return reply
}

func (r *Responder) survey(s frame.Survey) frame.SurveyReply {
	reply := frame.SurveyReply{ID: s.ID, Offset: s.Offset}
	share := func(of float64) frame.Delivery { return frame.Delivery(math.Round(of * math.MaxUint8)) }
	for _, l := range r.Neighbors.Links() {
		for _, n := range l.Neighbors() {
			if !n.TwoWay() {
				continue
			}
			if reply.Total++; reply.Total <= s.Offset || len(reply.Adjacencies) == surveyPage {
				continue
			}
			in, out := n.Delivery()
			a := frame.Adjacency{Node: n.Node, Cost: n.Cost(), In: share(in), Out: share(out)}
			if l.Radio {
				a.Flags |= frame.AdjacencyRadio
			}
			if l.Tunnel {
				a.Flags |= frame.AdjacencyTunnel
			}
			if n.Suspect() {
				a.Flags |= frame.AdjacencySuspect
			}
			reply.Adjacencies = append(reply.Adjacencies, a)
		}
	}
	return reply
}
