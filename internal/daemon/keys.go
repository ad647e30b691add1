package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var errOpenMesh = errors.New("this node is open, so it has no keys to reload; to seal it, restart it with --key-file")

// keyring is what the node's goroutine knows of the key file.
type keyring struct {
	keys []l2mesh.Key // none in an open mesh
	// problem is why the latest reload failed. The keys are then older.
	problem error
}

func (k keyring) sealed() bool { return len(k.keys) > 0 }

func (k keyring) warnings() []string {
	if k.problem == nil {
		return nil
	}
	return []string{k.problem.Error()}
}

// A keyReader reads the key file, which is too slow for the node's goroutine, and hands that the result.
type keyReader struct {
	path, mesh string
	queries    *queryQueue
	log        *slog.Logger
	hangups    chan os.Signal
	reading    sync.Mutex
}

// readKeys reads the key file, if there is one, for the first time. From here on SIGHUP does not end
// the process.
func (d *daemon) readKeys() (r *keyReader, err error) {
	r = &keyReader{path: d.config.KeyFile, mesh: d.config.Mesh, queries: d.queries, log: d.log, hangups: make(chan os.Signal, 1)}
	signal.Notify(r.hangups, unix.SIGHUP)
	if r.path == "" {
		return r, nil
	}
	if err := hideMemory(); err != nil {
		return nil, err
	}
	d.keyring.keys, err = d.config.ReadKeys()
	return r, err
}

// ReadKeys reads the key file. Its error is an Invalid.
func (c Config) ReadKeys() ([]l2mesh.Key, error) {
	keys, err := keyfile.Read(c.KeyFile, c.Mesh)
	if err != nil {
		return nil, invalid("key-file", "%w", err)
	}
	return keys, nil
}

// logSealing says, once, who can join.
func (d *daemon) logSealing() {
	if d.keyring.sealed() {
		d.log.Info("the mesh is sealed", "keys", len(d.keyring.keys))
	} else {
		d.log.Warn("the mesh is open: anyone in range can join it and read its traffic; to seal it, see l2mesh keygen --help")
	}
}

// followHangups reloads after each SIGHUP, until ctx ends.
func (r *keyReader) followHangups(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.hangups:
			if _, err := r.Reload(ctx); errors.Is(err, errOpenMesh) { // any other failure is a warning
				r.log.Info("SIGHUP ignored: " + err.Error())
			}
		}
	}
}

// Reload returns when the node uses the file's keys, or has kept its old ones.
func (r *keyReader) Reload(ctx context.Context) (control.Reloaded, error) {
	if r.path == "" {
		return control.Reloaded{}, errOpenMesh
	}
	r.reading.Lock()
	defer r.reading.Unlock()
	keys, problem := keyfile.Read(r.path, r.mesh)
	// This does not wait for a turn among the queries, which any user can keep busy.
	outcome := make(chan error, 1)
	select {
	case r.queries.pending <- func(d *daemon) { outcome <- d.setKeys(keys, problem) }:
		return control.Reloaded{Keys: len(keys)}, <-outcome
	case <-r.queries.closed:
		return control.Reloaded{}, errors.New("the daemon is stopping")
	case <-ctx.Done():
		return control.Reloaded{}, ctx.Err()
	}
}

// setKeys takes the result of reading the key file again.
func (d *daemon) setKeys(keys []l2mesh.Key, problem error) error {
	if problem == nil && d.node != nil {
		problem = d.node.SetKeys(d.clock.now(), keys)
	}
	if d.review.wanted = true; problem != nil {
		d.keyring.problem = fmt.Errorf("the old keys stay in use: %w", problem)
		return d.keyring.problem
	}
	d.keyring = keyring{keys: keys}
	d.log.Info("keys reloaded", "keys", len(keys))
	return nil
}
