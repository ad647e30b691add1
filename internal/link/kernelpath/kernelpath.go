// Package kernelpath forwards known unicast inside the kernel, with eBPF programs on the tc hooks of
// the links and the TAP. It mirrors what a node's Forwarder would do, and leaves every other frame
// to that. docs/internals/datapath.md describes the whole.
//
// Open, Look, Counters, Close and Sweep act on the network namespace of the calling thread.
package kernelpath

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Config describes the node that a Path works for.
type Config struct {
	MAC       frame.MAC
	EtherType uint16
	// Sealed and RelayOnly leave the TAP alone: the Path only relays.
	Sealed, RelayOnly bool
	// TAP and Links name the interfaces, which may come and go.
	TAP   string
	Links func() map[l2mesh.LinkID]string

	Forwarder *l2mesh.Forwarder
	Sink      l2mesh.Sink
	// Now reads the node's clock.
	Now func() time.Duration
	// Unmarking, unless it is nil, is kept true while every link turns the marks of link.FlowMark into flow hashes.
	Unmarking *atomic.Bool

	unordered bool // lets frames overtake those that the daemon cuts or joins
	clsact    bool // makes a kernel that has tcx do as the older ones
}

// A Path is the kernel's share of one node's forwarding. Call Look and Close from one goroutine;
// the other methods are safe from any.
type Path struct {
	config  Config
	objects *objects
	reports *mailbox
	serving sync.WaitGroup
	hooks   *hooks

	// mu is held only for work on the kernel's tables, which never waits.
	mu       sync.Mutex
	watchdog watchdog
	mirror   mirror
	flows    flows
	// failure is why the tables can no longer be trusted, and trouble why the latest Look failed.
	failure, trouble error
}

// Open loads the programs and attaches them to the interfaces that exist. They forward nothing
// before Sync. The error says what the kernel or the process lacks.
func Open(config Config) (*Path, error) {
	o, err := load(config)
	if err != nil {
		return nil, err
	}
	p := &Path{config: config, objects: o, hooks: newHooks(config, o), mirror: newMirror(o), flows: newFlows(config, o)}
	if p.watchdog, err = newWatchdog(o, config.Now); err == nil {
		p.reports, err = openMailbox(o.Reports)
	}
	if err != nil {
		o.close()
		return nil, explainLoad(err)
	}
	p.serving.Go(p.serveReports)
	if err := p.Look(); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Sync makes the kernel forward by what the node has published, and lets it go on for 3 s. Call it
// after each Publish, before the node's frames are sent. It costs little if nothing has changed.
func (p *Path) Sync(now time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failure != nil {
		return
	}
	if snapshot := p.config.Forwarder.Snapshot(); p.mirror.isBehind(now, snapshot) {
		p.fail(p.mirror.update(now, snapshot))
		p.fail(p.flows.review(now))
	}
	if p.catchUp(now); p.failure == nil {
		p.watchdog.renew(now)
	}
}

// fail leaves all frames to the daemon for good, unless err is nil.
func (p *Path) fail(err error) {
	if err != nil && p.failure == nil {
		p.failure = err
		p.watchdog.end()
	}
}

// Look follows the interfaces. Call it whenever they may have changed, and again after an error.
// Until then the daemon gets the frames that the error concerns.
func (p *Path) Look() error {
	indexes, err := p.hooks.look()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trouble = err
	if p.mirror.setLinks(indexes) {
		p.config.Sink.Wake() // for a Sync
	}
	return err
}

// Problems returns why the Path has stopped for good, and why it lacks an interface for now.
func (p *Path) Problems() (failure, trouble error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failure, p.trouble
}

// Close takes the programs and the helper interfaces away.
func (p *Path) Close() error {
	p.mu.Lock()
	p.fail(errors.New("it is closed"))
	p.mu.Unlock()
	p.reports.bell.Close()
	p.serving.Wait()
	err := errors.Join(p.hooks.close(), p.reports.reader.Close())
	p.objects.close()
	return err
}
