// Package web serves a node's status page and its metrics. Nothing here can change the node.
package web

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/history"
)

const (
	// maxConnections bounds the open connections. Further ones wait in the kernel's queue.
	maxConnections = 64
	maxHeaderBytes = 16 << 10
	// readTimeout is for a request to arrive, and for an idle connection. workTimeout is for the answer.
	readTimeout = 5 * time.Second
	workTimeout = 10 * time.Second
)

// A Node is what the page and the metrics ask, from any goroutine.
type Node interface {
	control.Reporter
	Links(context.Context) ([]history.Link, error)
}

// Serve answers on a listener until ctx ends, and closes the listener.
func Serve(ctx context.Context, l net.Listener, node Node, log *slog.Logger) error {
	server := &http.Server{
		Handler:           Handler(node),
		ReadHeaderTimeout: readTimeout,
		IdleTimeout:       readTimeout,
		ReadTimeout:       readTimeout + workTimeout,
		WriteTimeout:      readTimeout + workTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(netutil.LimitListener(l, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Handler serves the page at / and the metrics at /metrics.
func Handler(node Node) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", newPage(node))
	mux.Handle("GET /metrics", newMetrics(node))
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if !isOurs(request.Host, ownNames) {
			http.Error(w, fmt.Sprintf("This node does not answer to %q. Use its IP address, or add that name beside its host name in its /etc/hosts.", request.Host), http.StatusForbidden)
			return
		}
		ctx, cancel := context.WithTimeout(request.Context(), workTimeout)
		defer cancel()
		mux.ServeHTTP(w, request.WithContext(ctx))
	})
}
