package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"
)

const maxRequestBytes = 4 << 10

// A wish is the body of a request for an action.
type wish interface {
	check() error
	// takes returns how long the action may last.
	takes() time.Duration
}

type noRequest struct{}

func (noRequest) check() error         { return nil }
func (noRequest) takes() time.Duration { return 0 }

// action serves a request that changes or sends something, for those who may act.
func action[W wish, T any](act func(context.Context, W) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		wish, ok := admit[W](w, request)
		if !ok {
			return
		}
		if err := wish.check(); err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return
		}
		patience := timeout + wish.takes()
		setDeadline(w, time.Now().Add(patience))
		handler(func(ctx context.Context) (T, error) { return act(ctx, wish) }, writeJSON, http.StatusUnprocessableEntity, patience)(w, request)
	}
}

// admit returns the body of a request from one who may act. It answers any other request.
func admit[W any](w http.ResponseWriter, request *http.Request) (wish W, ok bool) {
	if peer, known := PeerOf(request.Context()); !known || !peer.isRootOrUs() {
		http.Error(w, "only root and the daemon's own user may do this; run it with sudo", http.StatusForbidden)
		return wish, false
	}
	// The server notices that the asker has hung up only once the body is read to its end.
	body, err := io.ReadAll(http.MaxBytesReader(w, request.Body, maxRequestBytes))
	if len(body) > 0 {
		err = errors.Join(err, json.Unmarshal(body, &wish))
	}
	if err != nil {
		http.Error(w, "the request is not valid: "+err.Error(), http.StatusBadRequest)
	}
	return wish, err == nil
}

// setDeadline replaces the server's own for one exchange.
func setDeadline(w http.ResponseWriter, deadline time.Time) {
	controller := http.NewResponseController(w)
	_, _ = controller.SetReadDeadline(deadline), controller.SetWriteDeadline(deadline) // they fail only when the asker has gone
}
