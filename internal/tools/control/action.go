package control

import (
	"context"
	"encoding/json"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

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
func action[W wish, T any](act func(context.Context, W) (T, error)) handler {
	return func(ctx context.Context, s *session) {
		wish, ok := admit[W](ctx, s)
		if !ok {
			return
		}
		if err := wish.check(); err != nil {
			s.refuse(http1.Unprocessable, err.Error())
			return
		}
		respond(func(ctx context.Context) (T, error) { return act(ctx, wish) }, writeJSON, http1.Unprocessable, timeout+wish.takes())(ctx, s)
	}
}

// admit returns the body of a request from one who may act. It answers any other request.
func admit[W any](ctx context.Context, s *session) (wish W, ok bool) {
	if peer, known := PeerOf(ctx); !known || !peer.isRootOrUs() {
		s.refuse(http1.Forbidden, "only root and the daemon's own user may do this; run it with sudo")
		return wish, false
	}
	if len(s.Body) > 0 {
		if err := json.Unmarshal(s.Body, &wish); err != nil {
			s.refuse(http1.BadRequest, "the request is not valid: "+err.Error())
			return wish, false
		}
	}
	return wish, true
}
