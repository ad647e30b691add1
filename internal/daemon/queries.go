package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// restFactor is how many times as long as an answer took, the next query must wait. Queries
// thus get at most a tenth of the node's time, however many users ask.
const restFactor = 9

// A queryQueue takes queries from the control socket to the node's goroutine, one at a time.
type queryQueue struct {
	pending chan func(*daemon)
	turn    chan struct{}
	closed  chan struct{}
}

func newQueryQueue() *queryQueue {
	return &queryQueue{pending: make(chan func(*daemon)), turn: make(chan struct{}, 1), closed: make(chan struct{})}
}

// close refuses all further queries.
func (q *queryQueue) close() { close(q.closed) }

func (q *queryQueue) Status(ctx context.Context) (control.Status, error) {
	return ask(ctx, q, (*daemon).status)
}

func (q *queryQueue) Neighbors(ctx context.Context) ([]control.Neighbor, error) {
	return ask(ctx, q, (*daemon).neighbors)
}

func (q *queryQueue) Routes(ctx context.Context) ([]control.Route, error) {
	return ask(ctx, q, (*daemon).routes)
}

func (q *queryQueue) Hosts(ctx context.Context) ([]control.Host, error) {
	return ask(ctx, q, (*daemon).hosts)
}

func ask[T any](ctx context.Context, q *queryQueue, query func(*daemon) T) (result T, err error) {
	err = q.run(ctx, func(d *daemon) { result = query(d) })
	return result, err
}

// run has the node's goroutine run a query, and waits for that.
func (q *queryQueue) run(ctx context.Context, query func(*daemon)) error {
	select {
	case q.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	var took time.Duration
	defer func() { time.AfterFunc(restFactor*took, func() { <-q.turn }) }()

	done := make(chan struct{})
	select {
	case q.pending <- func(d *daemon) {
		start := time.Now()
		query(d)
		took = time.Since(start)
		close(done)
	}:
		<-done
		return nil
	case <-q.closed:
		return errors.New("it is stopping")
	case <-ctx.Done():
		return ctx.Err()
	}
}
