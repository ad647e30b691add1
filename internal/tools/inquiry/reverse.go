package inquiry

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Anyone can put another's MAC on a message, and every node gives receipts for loads. So a test in reverse starts only
// with a token that was sent to the asker, lasts only while that keeps asking, and is ended by a node that has not asked.

const (
	// askInterval separates the repeats of a request.
	askInterval = 200 * time.Millisecond
	// echoTries, each of a second, outlast the search for a route.
	echoTries = 4
	// A node starts one test a second for others, after startBurst, and sends answerRate answers.
	startBurst = 4
	answerRate = 100
)

// ReverseSpeed has a node send this one as much as the path carries, for a while.
func (a *Asker) ReverseSpeed(ctx context.Context, from frame.MAC, period time.Duration) (Speed, error) {
	if !a.testing.TryLock() {
		return Speed{}, errTesting
	}
	defer a.testing.Unlock()
	if err := a.reach(ctx, from); err != nil {
		return Speed{}, err
	}
	id, replies, done := a.expect(from)
	defer done()
	request := frame.Reverse{ID: id, Milliseconds: uint32(max(1, period.Milliseconds()))}
	repeat, silence := time.NewTicker(askInterval), time.NewTimer(deadPeriod)
	defer repeat.Stop()
	defer silence.Stop()
	for a.mesh.Send(from, request); ; {
		select {
		case <-repeat.C:
			a.mesh.Send(from, request)
		case got := <-replies:
			reply, ok := got.Reply.(frame.ReverseReply)
			switch {
			case !ok:
			case reply.State == frame.ReverseOffered:
				request.Token = reply.Token
			case reply.State == frame.ReverseRunning:
				silence.Reset(deadPeriod)
			default:
				return resultOf(from, reply)
			}
		case <-silence.C:
			if request.Token == 0 && a.reach(ctx, from) == nil {
				return Speed{}, fmt.Errorf("%v answers echoes but not this request, so its l2mesh is too old for --reverse; upgrade it, or run speedtest there", from)
			}
			return Speed{}, silentError(from)
		case <-ctx.Done():
			a.mesh.Send(from, frame.Reverse{ID: id, Token: request.Token})
			return Speed{}, ctx.Err()
		}
	}
}

// reach fails unless a node answers an echo.
func (a *Asker) reach(ctx context.Context, node frame.MAC) error {
	for range echoTries {
		if _, _, err := a.Echo(ctx, node, node, 0, time.Second); !errors.Is(err, ErrSilent) {
			return err
		}
	}
	return silentError(node)
}

func resultOf(from frame.MAC, r frame.ReverseReply) (Speed, error) {
	switch elapsed := time.Duration(r.Microseconds) * time.Microsecond; {
	case r.State == frame.ReverseBusy:
		return Speed{}, fmt.Errorf("%v is busy with other speed tests; try again later", from)
	case r.State == frame.ReverseDone && elapsed > 0:
		return Speed{Sent: r.Sent, Arrived: min(r.Arrived, r.Sent), Padding: int(r.Padding), Elapsed: elapsed}, nil
	}
	return Speed{}, fmt.Errorf("%v gave up, since its frames or the receipts for them were lost; check the path with: l2mesh traceroute %[1]v", from)
}

// A reverser runs speed tests for other nodes, one at a time.
type reverser struct {
	secret          string
	starts, answers *rate.Limiter

	mu sync.Mutex
	// The latest test: whose it is, what to tell that node, and the timer that ends it.
	test   request
	reply  frame.ReverseReply
	expiry *time.Timer
}

func newReverser() *reverser {
	return &reverser{secret: rand.Text(), starts: rate.NewLimiter(1, startBurst), answers: rate.NewLimiter(answerRate, answerRate)}
}

func (r *reverser) token(test request) frame.ReverseToken {
	mac := hmac.New(sha256.New, []byte(r.secret))
	mac.Write(binary.BigEndian.AppendUint64(test.to[:], uint64(test.id)))
	return frame.ReverseToken(binary.BigEndian.Uint64(mac.Sum(nil)))
}

// unasked handles a message that nobody waits for. It never blocks.
func (a *Asker) unasked(m l2mesh.Reply) {
	if !m.From.IsIndividual() {
		return
	}
	switch record := m.Record.(type) {
	case frame.Reverse:
		if a.reverser.answers.Allow() {
			go a.serveReverse(request{m.From, record.ID}, record)
		}
	case frame.ReverseReply:
		if record.State == frame.ReverseRunning && a.reverser.answers.Allow() {
			go a.mesh.Send(m.From, frame.Reverse{ID: record.ID, Token: record.Token})
		}
	}
}

func (a *Asker) serveReverse(test request, wish frame.Reverse) {
	r := a.reverser
	reply := frame.ReverseReply{ID: test.id, Token: r.token(test)}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch valid := wish.Token == reply.Token; {
	case wish.Milliseconds == 0:
		if valid && r.test == test {
			r.expiry.Reset(0)
		}
		return
	case !valid:
		reply.State = frame.ReverseOffered
	case r.test == test:
		r.expiry.Reset(deadPeriod)
		reply = r.reply
	case !r.starts.Allow() || !a.testing.TryLock():
		reply.State = frame.ReverseBusy
	default:
		ctx, cancel := context.WithCancel(context.Background())
		reply.State = frame.ReverseRunning
		r.test, r.reply, r.expiry = test, reply, time.AfterFunc(deadPeriod, cancel)
		defer func() {
			go a.runReverse(ctx, test.to, min(time.Duration(wish.Milliseconds)*time.Millisecond, control.MaxWait))
		}() // after the reply
	}
	a.mesh.Send(test.to, reply)
}

// runReverse is called with a.testing held, and frees it.
func (a *Asker) runReverse(ctx context.Context, to frame.MAC, period time.Duration) {
	s, err := a.speed(ctx, to, period)
	r := a.reverser
	r.mu.Lock()
	defer r.mu.Unlock()
	defer a.testing.Unlock()
	r.reply.Sent, r.reply.Arrived, r.reply.Padding, r.reply.Microseconds = s.Sent, s.Arrived, uint16(s.Padding), uint32(s.Elapsed.Microseconds())
	if r.reply.State = frame.ReverseDone; err != nil {
		r.reply.State = frame.ReverseFailed
	}
}
