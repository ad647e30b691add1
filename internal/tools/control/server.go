package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime/debug"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

const (
	// timeout bounds each stage of an exchange, at both ends.
	timeout = 10 * time.Second
	// acceptPause follows a failure to accept, as when the process has no file descriptor left.
	acceptPause = 100 * time.Millisecond
	// maxSurplusBytes is the most that an asker may send after its request.
	maxSurplusBytes = 4 << 10
)

// The methods, for questions and for actions.
const methodGet, methodPost = "GET", "POST"

// A Reporter answers questions about a node, from any goroutine. Any local user may ask them. Its
// lists and maps are never nil, so that they are never null in JSON.
type Reporter interface {
	Status(context.Context) (Status, error)
	Neighbors(context.Context) ([]Neighbor, error)
	Routes(context.Context) ([]Route, error)
	Hosts(context.Context) ([]Host, error)
	Topology(context.Context) (Topology, error)
	Events(ctx context.Context, after uint64) ([]Event, error)
	Lost(context.Context) ([]LostNode, error)
}

// An Actor changes a node, or has it send or capture, from any goroutine. Only root and the daemon's own user may ask it to. Its
// errors are shown to them as they are.
type Actor interface {
	Reload(context.Context) (Reloaded, error)
	Echo(context.Context, EchoRequest) (Echo, error)
	Speed(context.Context, SpeedRequest) (Speed, error)
	Capture(context.Context, CaptureRequest) (Recording, error)
}

type peerKey struct{}

// PeerOf returns who asks, given the context that Serve passed to a Reporter.
func PeerOf(ctx context.Context) (Peer, bool) {
	peer, known := ctx.Value(peerKey{}).(Peer)
	return peer, known
}

// A handler serves one path. Its context ends when the asker hangs up.
type handler func(context.Context, *session)

type route struct {
	method string
	serve  handler
}

// A session is a request, and the way to answer it.
type session struct {
	http1.Request
	conn net.Conn
}

// Serve answers on a listener from Listen until ctx ends, and closes the listener.
func Serve(ctx context.Context, l net.Listener, r Reporter, a Actor, log *slog.Logger) error {
	routes := map[string]route{
		statusPath:    {methodGet, report(r.Status)},
		neighborsPath: {methodGet, list(r.Neighbors)},
		routesPath:    {methodGet, list(r.Routes)},
		hostsPath:     {methodGet, list(r.Hosts)},
		topologyPath:  {methodGet, report(r.Topology)},
		eventsPath:    {methodGet, serveEvents(r.Events)},
		lostPath:      {methodGet, list(r.Lost)},
		reloadPath:    {methodPost, action(func(ctx context.Context, _ noRequest) (Reloaded, error) { return a.Reload(ctx) })},
		echoPath:      {methodPost, action(a.Echo)},
		speedPath:     {methodPost, action(a.Speed)},
		capturePath:   {methodPost, serveCapture(a.Capture)},
	}
	defer l.Close()
	defer context.AfterFunc(ctx, func() { l.Close() })()
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			go serveConnection(ctx, conn.(*connection), routes, log)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			log.Warn("the control socket cannot take a connection", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

func serveConnection(ctx context.Context, conn *connection, routes map[string]route, log *slog.Logger) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	defer func() { // any local user may ask, so no question may end the node
		if fault := recover(); fault != nil {
			log.Error("a request to the control socket has failed; please report this", "panic", fault, "stack", string(debug.Stack()))
		}
	}()
	s := &session{conn: conn}
	_ = conn.SetDeadline(time.Now().Add(timeout)) // these fail only when the asker has gone
	var err error
	if s.Request, err = http1.ReadRequest(conn); err != nil {
		s.refuse(http1.BadRequest, "the request is not valid: "+err.Error())
		return
	}
	ctx, hangUp := context.WithCancel(context.WithValue(ctx, peerKey{}, conn.peer))
	defer hangUp()
	_ = conn.SetReadDeadline(time.Time{})
	go func() {
		_, _ = io.CopyN(io.Discard, conn, maxSurplusBytes) // whatever ends it, the asker wants no answer
		hangUp()
	}()
	switch route, known := routes[s.Path]; {
	case !known:
		s.refuse(http1.NotFound, "404 page not found")
	case s.Method == route.method, s.Method == "HEAD" && route.method == methodGet:
		route.serve(ctx, s)
	default:
		s.refuse(http1.MethodNotAllowed, "use "+route.method, "Allow: "+route.method)
	}
}

// finishBy replaces the deadline for the answer.
func (s *session) finishBy(deadline time.Time) {
	_ = s.conn.SetWriteDeadline(deadline) // it fails only when the asker has gone
}

// answer sends the head, and returns where the body goes. Writes fail only when the asker has gone.
func (s *session) answer(status http1.Status, contentType string, headers ...string) io.Writer {
	if http1.WriteHead(s.conn, status, append(headers, "Content-Type: "+contentType)...) == nil && s.Method == "HEAD" {
		return io.Discard
	}
	return s.conn
}

func (s *session) refuse(status http1.Status, reason string, headers ...string) {
	fmt.Fprintln(s.answer(status, "text/plain; charset=utf-8", headers...), reason)
}

// report serves a question, for anyone.
func report[T any](ask func(context.Context) (T, error)) handler {
	return respond(ask, writeJSON, http1.Unavailable, timeout)
}

func writeJSON[T any](w io.Writer, value T) error { return json.NewEncoder(w).Encode(value) }

// respond writes the result of f, or sends its error with the status for a failure.
func respond[T any](f func(context.Context) (T, error), write func(io.Writer, T) error, failure http1.Status, patience time.Duration) handler {
	return func(ctx context.Context, s *session) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		s.finishBy(time.Now().Add(patience))
		result, err := f(ctx)
		if err != nil {
			s.refuse(failure, err.Error())
			return
		}
		_ = write(s.answer(http1.OK, "application/json"), result) // it fails only when the asker has gone
	}
}
