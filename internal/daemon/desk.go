package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// restFactor is how many times as long as an answer took, the next question must wait. Questions
// thus get at most a tenth of the node's time, however many users ask.
const restFactor = 9

// A desk takes questions from the control socket to the node's goroutine, one at a time.
type desk struct {
	questions chan func(*daemon)
	turn      chan struct{}
	closed    chan struct{}
}

func newDesk() *desk {
	return &desk{questions: make(chan func(*daemon)), turn: make(chan struct{}, 1), closed: make(chan struct{})}
}

// close refuses all further questions.
func (k *desk) close() { close(k.closed) }

func (k *desk) Status(ctx context.Context) (control.Status, error) {
	return ask(ctx, k, (*daemon).status)
}

func (k *desk) Neighbors(ctx context.Context) ([]control.Neighbor, error) {
	return ask(ctx, k, (*daemon).neighbors)
}

func (k *desk) Routes(ctx context.Context) ([]control.Route, error) {
	return ask(ctx, k, (*daemon).routes)
}

func (k *desk) Hosts(ctx context.Context) ([]control.Host, error) {
	return ask(ctx, k, (*daemon).hosts)
}

func ask[T any](ctx context.Context, k *desk, question func(*daemon) T) (none T, err error) {
	select {
	case k.turn <- struct{}{}:
	case <-ctx.Done():
		return none, ctx.Err()
	}
	var took time.Duration
	defer func() { time.AfterFunc(restFactor*took, func() { <-k.turn }) }()

	answer := make(chan T, 1)
	select {
	case k.questions <- func(d *daemon) {
		start := time.Now()
		result := question(d)
		took = time.Since(start)
		answer <- result
	}:
		return <-answer, nil
	case <-k.closed:
		return none, errors.New("it is stopping")
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
