package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/history"
	"github.com/l2mesh/l2mesh/internal/uplink"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var errNoFiles = errors.New("this node was started with neither --config nor --key-file, so it has no file to read again; restart it with one")

// A File is the configuration file of a running node.
type File struct {
	Path string
	// Revise reads it again.
	Revise func(running Config) (Revision, error)
}

// A Revision is what a File means for a running node. Settings are named by their keys.
type Revision struct {
	// Config is valid, and differs from the running one in what has Changed.
	Config  Config
	Changed []string
	// NeedRestart are the settings that differ in the file too, and stay as they are.
	NeedRestart []string
	// Blame adds the file's line to an Invalid.
	Blame func(error) error
}

// RestartList returns NeedRestart as text.
func (r Revision) RestartList() string { return strings.Join(r.NeedRestart, ", ") }

// A reloader reads the node's files, which is too slow for the node's goroutine, and hands that the result.
type reloader struct {
	file    *File // or nil
	live    *liveConfig
	queries *queryQueue
	log     *slog.Logger
	hangups chan os.Signal
	reading sync.Mutex
}

// newReloader also keeps SIGHUP from ending the process.
func (d *daemon) newReloader() *reloader {
	r := &reloader{file: d.file, live: d.live, queries: d.queries, log: d.log, hangups: make(chan os.Signal, 1)}
	signal.Notify(r.hangups, unix.SIGHUP)
	return r
}

// followHangups reloads after each SIGHUP, until ctx ends.
func (r *reloader) followHangups(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.hangups:
			if _, err := r.Reload(ctx); errors.Is(err, errNoFiles) { // any other failure is a warning
				r.log.Info("SIGHUP ignored: " + err.Error())
			}
		}
	}
}

// Reload returns when the node uses what its files say, or has kept all as it was.
func (r *reloader) Reload(ctx context.Context) (control.Reloaded, error) {
	r.reading.Lock()
	defer r.reading.Unlock()
	if r.file == nil && r.live.config().KeyFile == "" {
		return control.Reloaded{}, errNoFiles
	}
	revision, keys, problem := r.read()
	// This does not wait for a turn among the queries, which any user can keep busy.
	outcome := make(chan error, 1)
	select {
	case r.queries.pending <- func(d *daemon) { outcome <- d.reload(revision, keys, problem) }:
		return control.Reloaded{Keys: len(keys), Changed: append([]string{}, revision.Changed...), NeedRestart: append([]string{}, revision.NeedRestart...)}, <-outcome
	case <-r.queries.closed:
		return control.Reloaded{}, errors.New("the daemon is stopping")
	case <-ctx.Done():
		return control.Reloaded{}, ctx.Err()
	}
}

// read fails with the warning that is to stand until a reload succeeds.
func (r *reloader) read() (revision Revision, keys []l2mesh.Key, problem *l2mesh.Warning) {
	running := r.live.config()
	revision = Revision{Config: running, Blame: func(err error) error { return err }}
	var err error
	if r.file != nil {
		if revision, err = r.file.Revise(running); err == nil {
			err = revision.Blame(revision.Config.refusal(running))
		}
	}
	if err != nil {
		return revision, nil, &l2mesh.Warning{Kind: "config_file", Text: "the old settings stay in use: " + err.Error()}
	}
	if keys, err = revision.Config.ReadKeys(); err != nil {
		return revision, nil, keyWarning(revision.Blame(err))
	}
	return revision, keys, nil
}

func keyWarning(err error) *l2mesh.Warning {
	return &l2mesh.Warning{Kind: "key_file", Text: "the old keys stay in use: " + err.Error()}
}

// refusal returns why an interface that the running Config lacks would have ended a start.
func (c Config) refusal(running Config) error {
	if c.Gateway != "" && running.Gateway == "" {
		if err := uplink.CanShare(); err != nil {
			return invalid("gateway", "%w", err)
		}
	}
	added := slices.DeleteFunc(slices.Clone(c.Interfaces), func(name string) bool { return slices.Contains(running.Interfaces, name) })
	if refused := find(link.Inspect(added, c.TAP), link.Refused); refused != nil {
		return invalid("interfaces", "%w", refused.Problem)
	}
	if c.lan() != "" && c.lan() != running.lan() {
		if err := hostconf.CheckLAN(c.TAP, c.lan()); err != nil {
			return invalid("base-station bridge", "%w", err)
		}
	}
	return nil
}

// reload takes the result of reading the files again.
func (d *daemon) reload(r Revision, keys []l2mesh.Key, problem *l2mesh.Warning) error {
	if problem == nil && d.node != nil && len(keys) > 0 {
		if err := d.node.SetKeys(d.clock.now(), keys); err != nil {
			problem = keyWarning(err)
		}
	}
	if d.review.wanted, d.unloaded = true, problem; problem != nil {
		return errors.New(problem.Text)
	}
	if d.keys = keys; len(keys) > 0 {
		d.log.Info("keys reloaded", "keys", len(keys))
	}
	if len(r.NeedRestart) > 0 {
		d.unloaded = &l2mesh.Warning{Kind: "config_file", Text: fmt.Sprintf("%s has another %s than the node runs with; restart the node to use that", d.file.Path, r.RestartList())}
	}
	if len(r.Changed) > 0 {
		d.reconfigure(r.Config)
		d.journal.record(history.Event{Topic: history.Daemon, Kind: control.SettingsChanged, Text: "a reload has changed " + strings.Join(r.Changed, ", ")})
	}
	if d.reviseUDP(); d.file != nil {
		d.log.Info("configuration reloaded", "changed", strings.Join(r.Changed, ","))
	}
	return nil
}

// reconfigure replaces the Config. The helpers follow in their own time.
func (d *daemon) reconfigure(config Config) {
	d.config = config
	d.level.Set(config.LogLevel)
	if d.live.set(config); d.node == nil {
		return
	}
	now := d.clock.now()
	for position, i := range d.interfaces {
		if i.Conn != nil && slices.Contains(config.Interfaces, i.Name) {
			d.node.SetLink(now, linkID(position), d.describe(i))
		}
	}
	provideThreads(len(config.Links()))
	_ = d.node.SetName(now, config.Name) // it is valid
	d.advertise()
	d.reviewUplink()
}
