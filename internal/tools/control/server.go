package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"
)

const (
	// timeout bounds each stage of an exchange, at both ends.
	timeout        = 10 * time.Second
	maxHeaderBytes = 4 << 10
)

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

// Serve answers on a listener from Listen until ctx ends, and closes the listener.
func Serve(ctx context.Context, l net.Listener, r Reporter, a Actor, log *slog.Logger) error {
	mux := http.NewServeMux()
	mux.Handle("GET "+statusPath, report(r.Status))
	mux.Handle("GET "+neighborsPath, list(r.Neighbors))
	mux.Handle("GET "+routesPath, list(r.Routes))
	mux.Handle("GET "+hostsPath, list(r.Hosts))
	mux.Handle("GET "+topologyPath, report(r.Topology))
	mux.Handle("GET "+eventsPath, serveEvents(r.Events))
	mux.Handle("GET "+lostPath, list(r.Lost))
	mux.Handle("POST "+reloadPath, action(func(ctx context.Context, _ noRequest) (Reloaded, error) { return a.Reload(ctx) }))
	mux.Handle("POST "+echoPath, action(a.Echo))
	mux.Handle("POST "+speedPath, action(a.Speed))
	mux.Handle("POST "+capturePath, serveCapture(a.Capture))
	server := &http.Server{
		Handler:        mux,
		ReadTimeout:    timeout,
		WriteTimeout:   timeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, peerKey{}, c.(*connection).peer)
		},
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// report serves a question, for anyone.
func report[T any](ask func(context.Context) (T, error)) http.HandlerFunc {
	return handler(ask, writeJSON, http.StatusServiceUnavailable, timeout)
}

func writeJSON[T any](w io.Writer, value T) error { return json.NewEncoder(w).Encode(value) }

// handler writes the result of f, or sends its error with the status for a failure.
func handler[T any](f func(context.Context) (T, error), write func(io.Writer, T) error, failure int, patience time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		ctx, cancel := context.WithTimeout(request.Context(), patience)
		defer cancel()
		result, err := f(ctx)
		if err != nil {
			http.Error(w, err.Error(), failure)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = write(w, result) // it fails only when the asker has gone
	}
}
