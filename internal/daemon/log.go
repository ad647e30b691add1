package daemon

import (
	"bytes"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// The limits of the log. Lines beyond them are dropped, and their number is logged.
const (
	logBurst          = 200
	logLinesPerSecond = 5
	// logPatience is how long the end of the log waits for a reader that has stalled.
	logPatience = time.Second
)

// newLog returns a rate-limited logger that never makes its caller wait for w. Its lines are plain
// text whatever their values hold. Call flush before the program ends.
func newLog(w io.Writer, level slog.Leveler) (log *slog.Logger, flush func()) {
	q := &logQueue{limiter: rate.NewLimiter(logLinesPerSecond, logBurst), lines: make(chan []byte, logBurst)}
	stop, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		q.drain(w, stop)
	}()
	return slog.New(slog.NewTextHandler(q, &slog.HandlerOptions{Level: level})), func() {
		close(stop)
		select {
		case <-done:
		case <-time.After(logPatience):
		}
	}
}

type logQueue struct {
	limiter *rate.Limiter
	lines   chan []byte
	dropped atomic.Uint64
}

// Write takes one line.
func (q *logQueue) Write(line []byte) (int, error) {
	if q.limiter.Allow() {
		select {
		case q.lines <- bytes.Clone(line):
			return len(line), nil
		default:
		}
	}
	q.dropped.Add(1)
	return len(line), nil
}

func (q *logQueue) drain(w io.Writer, stop <-chan struct{}) {
	direct := slog.New(slog.NewTextHandler(w, nil))
	for stopped := false; !stopped || len(q.lines) > 0; {
		select {
		case line := <-q.lines:
			_, _ = w.Write(line) // there is nowhere to report a failure
		case <-stop:
			stopped = true
		}
		if len(q.lines) == 0 && q.dropped.Load() > 0 {
			direct.Warn("log lines were dropped", "count", q.dropped.Swap(0))
		}
	}
}
