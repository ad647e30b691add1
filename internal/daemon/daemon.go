// Package daemon runs a node on real interfaces.
//
// One goroutine owns the node (loop.go). It never waits for the kernel's configuration, a full
// socket, the log or a user. Other goroutines follow the links (links.go), keep the TAP in shape
// (host.go), keep the lease, default route and gateway (uplink.go) and answer the control socket
// (report.go), and hand it what they find through channels.
// Data frames go round it, from their readers straight through the node's Forwarder (datapath.go).
package daemon

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"net"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sync/errgroup"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
	"github.com/l2mesh/l2mesh/internal/host/memory"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A clock gives the node's time: monotonic, and zero at the start.
type clock struct{ start time.Time }

func (c clock) now() time.Duration { return time.Since(c.start) }

// A daemon is the state of the goroutine that owns the node.
type daemon struct {
	config  Config
	live    *liveConfig
	file    *File // or nil
	version string
	log     *slog.Logger
	level   *slog.LevelVar
	clock   clock
	queries *queryQueue
	tools   *toolbox
	journal journal
	keys    []l2mesh.Key // none in an open mesh
	// unloaded says what the latest reload has left of the files, or is nil.
	unloaded *l2mesh.Warning

	// helpers are the goroutines that end, undoing their changes, when working does.
	helpers *errgroup.Group
	working context.Context

	radios     radioState
	links      *linkFollower
	interfaces []link.Interface // as the node knows them, by position

	// The rest is set once the node's MAC is known.
	mac       frame.MAC
	node      *l2mesh.Node
	path      *datapath
	kernel    kernelPath
	host      *hostKeeper
	addresses addresses
	uplink    uplinkState
	conflicts conflicts
	review    reviewTimer
	buffer    []byte // for control frames

	announcements []announcement
}

// Run runs a node with a valid Config until ctx ends. It then says goodbye and undoes what it
// changed on the host. The file is nil if there is none to read again.
func Run(ctx context.Context, config Config, file *File, version string, logTo io.Writer) error {
	level, live := new(slog.LevelVar), new(liveConfig)
	level.Set(config.LogLevel)
	live.set(config)
	log, flush := newLog(logTo, level)
	defer flush()
	if err := CheckPrivileges(); err != nil {
		return err
	}
	relaxTimers()
	if err := forbidGains(); err != nil {
		return err
	}
	limitMemory()
	listener, err := control.Listen(config.TAP)
	if err != nil {
		return err
	}
	d := &daemon{
		config: config, live: live, file: file, version: version, log: log, level: level,
		clock: clock{time.Now()}, queries: newQueryQueue(), tools: newToolbox(live), journal: journal{log: log},
	}
	reloader := d.newReloader()
	err = d.readKeys()
	var page net.Listener
	if err == nil && config.HTTP.IsValid() {
		if page, err = config.HTTP.Listen(ctx); err != nil {
			err = invalid("http", "%w", err)
		}
	}
	if err != nil {
		return errors.Join(err, listener.Close())
	}

	// The control socket is the lock on the TAP, so it goes last.
	serving, stopServing := context.WithCancel(context.Background())
	group, ctx := errgroup.WithContext(ctx)
	reporter := newSurveyor(d.queries, d.tools)
	group.Go(func() error { return control.Serve(serving, listener, reporter, actor{reloader, d.tools}, log) })
	if page != nil {
		log.Info("serving the status page", "url", "http://"+config.HTTP.String()+"/")
		group.Go(func() error { return servePage(serving, page, reporter, log) })
	}
	go d.queries.feedWatchdog(serving)
	go reloader.followHangups(serving)
	group.Go(func() error {
		defer stopServing()
		return d.runWithHelpers(ctx)
	})
	return group.Wait()
}

// An actor is the control.Actor.
type actor struct {
	*reloader
	*toolbox
}

// runWithHelpers keeps the helpers until the node has said goodbye, and stops the node if one fails.
func (d *daemon) runWithHelpers(ctx context.Context) error {
	background, stopHelpers := context.WithCancel(context.Background())
	d.helpers, d.working = errgroup.WithContext(background)
	ctx, stopNode := context.WithCancel(ctx)
	defer stopNode()
	context.AfterFunc(d.working, stopNode)

	err := d.run(ctx)
	d.queries.close()
	stopHelpers()
	return errors.Join(err, d.helpers.Wait())
}

func (d *daemon) run(ctx context.Context) error {
	if err := d.keepRadios(); err != nil {
		return err
	}
	if err := d.followLinks(); err != nil {
		return err
	}
	mac, known := d.awaitIdentity(ctx)
	if !known {
		return nil
	}
	reservation, err := control.Reserve(mac)
	if err != nil {
		return err
	}
	defer reservation.Close()
	if err := d.startNode(mac); err != nil {
		return err
	}
	if err := d.confine(); err != nil {
		return err
	}
	d.logSealing()
	d.helpers.Go(func() error { return d.conflicts.watch(d.working, d.live) })
	ctx = d.keepUplink(ctx)
	notify(systemd.SdNotifyReady)
	defer time.AfterFunc(startPeriod, tidyMemory).Stop()
	d.loop(ctx)
	notify(systemd.SdNotifyStopping)
	d.log.Info("stopping")
	d.sendControl(d.node.Goodbye())
	return nil
}

// awaitIdentity answers queries until the node's MAC is known, or ctx ends.
func (d *daemon) awaitIdentity(ctx context.Context) (mac frame.MAC, known bool) {
	for {
		if mac, known = identity(d.config, d.interfaces); known {
			return mac, true
		}
		d.journal.noteWarnings(d.warnings())
		notify(systemd.SdNotifyReady) // the interface may take days
		select {
		case <-ctx.Done():
			return mac, false
		case d.interfaces = <-d.links.seen:
		case query := <-d.queries.pending:
			query(d)
		}
	}
}

func (d *daemon) startNode(mac frame.MAC) error {
	c := d.config
	config := l2mesh.Config{MAC: mac, Name: c.Name, Mesh: c.Mesh, Routing: c.Protocol, ZoneRadius: c.ZoneRadius, EtherType: uint16(c.EtherType), InitialSequence: c.InitialSequence}
	config.Keys, config.SlowAES, config.HostMTU = d.keys, !hasFastAES(), hostconf.MTU
	config.HalveLimits = memory.Halvings()
	rand.Read(config.Seed[:])
	node, err := l2mesh.New(d.clock.now(), config)
	if err != nil {
		return err
	}
	d.mac, d.node, d.buffer = mac, node, make([]byte, link.MaxFrameLen)
	d.path = newDatapath(node.Forwarder(), d.clock, c.RelayOnly)
	provideThreads(len(c.Links()))
	if err := d.openUDP(); err != nil {
		return err
	}
	d.tools.messenger.Store(newMessenger(mac, d.path, d.queries))
	d.addresses = newAddresses(c, mac)
	if err := d.keepHost(); err != nil {
		return err
	}
	if err := d.startKernelPath(config); err != nil {
		return err
	}
	d.log.Info("node started", "name", c.Name, "mac", mac, "mesh", c.Mesh, "tap", c.TAP, "protocol", c.Protocol, "version", d.version)
	d.advertise()

	seen := d.interfaces
	d.interfaces = nil
	d.setLinks(seen)
	return nil
}
