package daemon

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/link/kernelpath"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A Datapath says where known unicast is to be forwarded.
type Datapath string

// The choices.
const (
	DatapathAuto   Datapath = "auto" // in the kernel if that is possible
	DatapathKernel Datapath = "kernel"
	DatapathUser   Datapath = "user"
)

// MarshalText implements encoding.TextMarshaler.
func (p Datapath) MarshalText() ([]byte, error) { return []byte(p), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Datapath) UnmarshalText(text []byte) error {
	switch choice := Datapath(text); choice {
	case DatapathAuto, DatapathKernel, DatapathUser:
		*p = choice
		return nil
	}
	return errors.New("choose auto, kernel or user")
}

var errSourceRoutes = errors.New("the kernel cannot forward the source routes of --protocol dsr")

// A kernelPath is the kernel's share of forwarding, or the reason why it has none.
type kernelPath struct {
	path    *kernelpath.Path
	refusal error
}

// startKernelPath follows the choice of Datapath for a node that has sent nothing yet.
func (d *daemon) startKernelPath(node l2mesh.Config) error {
	if err := kernelpath.Sweep(d.config.TAP); err != nil {
		d.log.Warn("cannot remove what an earlier daemon has left", "error", err)
	}
	if d.config.Datapath == DatapathUser {
		d.startUnmarker(node)
		return nil
	}
	switch err := d.openKernelPath(node); {
	case err == nil:
	case d.config.Datapath == DatapathKernel:
		return fmt.Errorf("--datapath kernel: %w; --datapath auto would forward in the daemon instead", err)
	default:
		if d.kernel.refusal = err; errors.Is(err, errSourceRoutes) {
			d.startUnmarker(node)
		}
		d.log.Info("forwarding in the daemon, which is slower than the kernel", "reason", err)
	}
	return nil
}

func (d *daemon) kernelConfig(node l2mesh.Config) kernelpath.Config {
	return kernelpath.Config{
		MAC: node.MAC, EtherType: node.EtherType, Sealed: len(node.Keys) > 0,
		TAP: d.config.TAP, Links: d.live.linksByID, RelayOnly: d.config.RelayOnly,
		Forwarder: d.node.Forwarder(), Sink: d.path, Now: d.clock.now, Unmarking: &d.path.markFlows,
	}
}

// startUnmarker lets the links' queues tell flows apart, where that is allowed. All else works without it.
func (d *daemon) startUnmarker(node l2mesh.Config) {
	watcher, err := netwatch.Open(netwatch.Interfaces)
	if err != nil {
		return
	}
	unmarker, err := kernelpath.OpenUnmarker(d.kernelConfig(node))
	if err != nil {
		watcher.Close()
		return
	}
	if unmarker.Look() != nil {
		watcher.Poke()
	}
	d.followInterfaces(watcher, unmarker)
}

func (d *daemon) openKernelPath(node l2mesh.Config) error {
	if node.Routing == frame.DSR {
		return errSourceRoutes
	}
	watcher, err := netwatch.Open(netwatch.Interfaces)
	if err != nil {
		return err
	}
	path, err := kernelpath.Open(d.kernelConfig(node))
	if err != nil {
		watcher.Close()
		return err
	}
	d.kernel.path = path
	d.followInterfaces(watcher, path)
	return nil
}

// programs are eBPF programs on the interfaces.
type programs interface {
	Look() error
	Close() error
}

// followInterfaces starts the helper that keeps programs attached, and closes them at the end.
func (d *daemon) followInterfaces(watcher *netwatch.Watcher, p programs) {
	d.live.listen(watcher.Poke)
	d.helpers.Go(func() error {
		defer watcher.Close()
		limiter := rate.NewLimiter(hostLooksPerSecond, hostLookBurst)
		err := watcher.Follow(d.working, func() bool { return limiter.Wait(d.working) == nil && p.Look() == nil })
		return errors.Join(err, p.Close())
	})
}

// sync must come between a Publish and the control frames that go with it.
func (k kernelPath) sync(now time.Duration) {
	if k.path != nil {
		k.path.Sync(now)
	}
}

// describe completes a Status that says that the daemon forwards.
func (k kernelPath) describe(s *control.Status) {
	reason := k.refusal
	if k.path != nil {
		reason, _ = k.path.Problems()
	}
	if reason != nil {
		s.DatapathReason = reason.Error()
	}
	if k.path == nil || reason != nil {
		return
	}
	s.Datapath = string(DatapathKernel)
	if c, err := k.path.Counters(); err == nil {
		s.KernelFrames = &control.KernelFrames{Sent: c.Sent, Relayed: c.Relayed, Delivered: c.Delivered}
		if c.Dropped > 0 {
			s.Drops["kernel_path"] = c.Dropped
		}
	}
}

func (k kernelPath) warnings() (warnings []string) {
	if k.path == nil {
		return nil
	}
	if failure, trouble := k.path.Problems(); failure != nil {
		warnings = append(warnings, fmt.Sprintf("the daemon has taken over all forwarding from the kernel: %v", failure))
	} else if trouble != nil {
		warnings = append(warnings, fmt.Sprintf("the daemon forwards some frames that the kernel should: %v", trouble))
	}
	return warnings
}
