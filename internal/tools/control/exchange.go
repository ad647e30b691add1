package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

// The most that is read of an answer, and of the reason for a refusal.
const (
	maxAnswerBytes = 256 << 20
	maxReasonBytes = 4 << 10
)

// A refusal is a daemon's reason for not acting.
type refusal struct{ error }

// An answer is a daemon's consent to a request, with the body still to be read.
type answer struct {
	tap  string
	body io.Reader
	// ctx closes the connection when it ends, which patience or the asker brings about.
	ctx, asker context.Context
	cancel     context.CancelCauseFunc
	patience   *time.Timer
}

func get[T any](ctx context.Context, c Client, path string) (T, error) {
	return call[T](ctx, c, methodGet, path, nil, 0)
}

// encode is for requests, which hold nothing that JSON cannot.
func encode[T any](request T) []byte {
	b, _ := json.Marshal(request)
	return b
}

// call sends a request that takes the daemon the given time, and decodes the answer.
func call[T any](ctx context.Context, c Client, method, path string, body []byte, takes time.Duration) (result T, err error) {
	err = c.callInto(ctx, &result, method, path, body, takes)
	return result, err
}

// callInto is apart from call so that it is compiled only once.
func (c Client) callInto(ctx context.Context, result any, method, path string, body []byte, takes time.Duration) error {
	a, err := c.open(ctx, method, path, body, takes)
	if err != nil {
		return err
	}
	defer a.Close()
	if err := json.NewDecoder(io.LimitReader(a.body, maxAnswerBytes)).Decode(result); err != nil {
		return a.explain(err)
	}
	return nil
}

func (c Client) open(ctx context.Context, method, path string, body []byte, takes time.Duration) (*answer, error) {
	tap, err := c.pick()
	if err != nil {
		return nil, err
	}
	conn, err := c.dial(tap)
	if err != nil {
		return nil, err
	}
	a := &answer{tap: tap, asker: ctx}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	context.AfterFunc(a.ctx, func() { conn.Close() })
	a.patience = time.AfterFunc(timeout+takes, func() { a.cancel(fmt.Errorf("it was silent for %v", timeout+takes)) })
	if a.body, err = exchange(conn, method, path, body); err != nil {
		defer a.Close()
		return nil, a.explain(err)
	}
	return a, nil
}

func (c Client) dial(tap string) (net.Conn, error) {
	conn, err := net.DialUnix("unix", nil, socketAddress(tap))
	if errors.Is(err, unix.ECONNREFUSED) {
		return nil, notRunning(tap)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the daemon of %s: %w; try again", tap, err)
	}
	if holder, err := peerOf(conn); err == nil && c.Doubt != nil && !holder.couldBeDaemon() {
		c.Doubt(holder)
	}
	return conn, nil
}

func exchange(conn net.Conn, method, path string, body []byte) (io.Reader, error) {
	if err := http1.WriteRequest(conn, method, path, body); err != nil {
		return nil, err
	}
	status, rest, err := http1.ReadAnswer(conn)
	if err != nil || status == http1.OK {
		return rest, err
	}
	reason, _ := io.ReadAll(io.LimitReader(rest, maxReasonBytes))
	err = errors.New(strings.TrimSpace(string(reason)))
	if status == http1.Forbidden || status == http1.Unprocessable {
		err = refusal{err}
	}
	return nil, err
}

func (a *answer) explain(err error) error {
	if errors.As(err, new(refusal)) {
		return err
	}
	if a.ctx.Err() != nil {
		err = context.Cause(a.ctx)
	}
	if errors.Is(a.asker.Err(), context.Canceled) {
		return fmt.Errorf("interrupted while waiting for the daemon of %s: %w", a.tap, err)
	}
	return fmt.Errorf("%w of %s: %w; check that it is running, and of this version", ErrNoAnswer, a.tap, err)
}

func (a *answer) Close() error {
	a.patience.Stop()
	a.cancel(nil)
	return nil
}
