//go:build small

package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"

	"github.com/l2mesh/l2mesh/internal/cli/build"
)

// servePage keeps package web out of the program, since importing it would link its libraries.
func servePage(_ context.Context, l net.Listener, _ *surveyor, _ *slog.Logger) error {
	return errors.Join(build.Lacks("status page"), l.Close())
}
