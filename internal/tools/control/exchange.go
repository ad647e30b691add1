package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sys/unix"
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
	return call[T](ctx, c, http.MethodGet, path, nil, 0)
}

// encode is for requests, which hold nothing that JSON cannot.
func encode[T any](request T) []byte {
	b, _ := json.Marshal(request)
	return b
}

// call sends a request that takes the daemon the given time, and decodes the answer.
func call[T any](ctx context.Context, c Client, method, path string, body []byte, takes time.Duration) (result T, _ error) {
	a, err := c.open(ctx, method, path, body, takes)
	if err != nil {
		return result, err
	}
	defer a.Close()
	if err := json.NewDecoder(io.LimitReader(a.body, maxAnswerBytes)).Decode(&result); err != nil {
		return result, a.explain(err)
	}
	return result, nil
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

// dial is used in place of an http.Transport, which would dial from a thread in any namespace.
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
	request, err := http.NewRequest(method, "http://l2mesh"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Close = true
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	head := &io.LimitedReader{R: conn, N: 2 * maxHeaderBytes}
	response, err := http.ReadResponse(bufio.NewReader(head), request)
	if head.N = math.MaxInt64; err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, maxReasonBytes))
	err = errors.New(strings.TrimSpace(string(reason)))
	if response.StatusCode == http.StatusForbidden || response.StatusCode == http.StatusUnprocessableEntity {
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
	return fmt.Errorf("no answer from the daemon of %s: %w; check that it is running, and of this version", a.tap, err)
}

func (a *answer) Close() error {
	a.patience.Stop()
	a.cancel(nil)
	return nil
}
