package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/history"
)

// A recorded is what the history has been told of the daemon's own state.
type recorded struct {
	started       bool
	links         map[*link.Conn]link.Interface
	gateway, base frame.MAC
	lease         netip.Prefix
}

// now returns the history's time, which goes on while the machine sleeps. It also keeps the history's dates right, since
// a machine without a battery learns the date only after it has joined the mesh.
func (j *journal) now() time.Duration {
	var uptime unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &uptime) // every Linux that runs Go has it
	now := time.Duration(uptime.Nano())
	if epoch := time.Now().Round(0).Add(-now); epoch.Sub(j.history.Epoch).Abs() > time.Second {
		j.history.Epoch = epoch
	}
	return now
}

func (j *journal) record(e history.Event) { j.history.Add(j.now(), e) }

// reviewHistory adds what has happened since the last review. Changed says that routes or profiles have.
func (d *daemon) reviewHistory(changed bool) {
	j := &d.journal
	if !j.recorded.started {
		j.recorded.started = true
		j.record(history.Event{Topic: history.Daemon, Kind: control.Started, Text: fmt.Sprintf("l2mesh %s runs %v in the mesh %s", d.version, d.config.Protocol, d.config.Mesh)})
	}
	j.recordLinks(d.interfaces)
	quiet := d.config.Protocol == frame.AODV || d.config.Protocol == frame.DSR
	j.history.NoteNeighbors(j.now(), d.clock.now(), j.noteNeighbors(d.node.Neighbors()), quiet)
	if changed && j.history.NoteNodes(j.now(), d.node.KnownNodes(), d.node.Unreachable) {
		d.review.wanted = true
	}
	gateway, _ := d.node.Gateway()
	base, _ := d.node.BaseStation()
	j.recordExit(&j.recorded.gateway, gateway, "gateway", control.GatewayChosen, control.GatewayLost)
	j.recordExit(&j.recorded.base, base, "base station", control.BaseStationChosen, control.BaseStationLost)
	d.recordLease()
}

func (j *journal) recordLinks(interfaces []link.Interface) {
	up := slices.DeleteFunc(slices.Clone(interfaces), func(i link.Interface) bool { return i.Conn == nil })
	note := func(kind control.EventKind, verb string) func(link.Interface) {
		return func(i link.Interface) {
			j.record(history.Event{Topic: history.Links, Kind: kind, Subject: i.Name, Text: i.Name + verb + " mesh frames"})
		}
	}
	j.recorded.links = compare(j.recorded.links, up, func(i link.Interface) *link.Conn { return i.Conn },
		note(control.LinkUp, " carries"), note(control.LinkDown, " no longer carries"))
}

func (j *journal) recordExit(before *frame.MAC, now frame.MAC, role string, chosen, lost control.EventKind) {
	switch now {
	case *before:
	case frame.MAC{}:
		j.record(history.Event{Topic: history.Exits, Kind: lost, Node: *before, Text: "no longer the " + role + ", and there is no other"})
	default:
		j.record(history.Event{Topic: history.Exits, Kind: chosen, Node: now, Text: "the " + role + " in use"})
	}
	*before = now
}

func (d *daemon) recordLease() {
	j, lease := &d.journal, d.uplink.report.Lease
	if held := j.recorded.lease; held.IsValid() && (lease == nil || lease.Address != held) {
		j.recorded.lease = netip.Prefix{}
		j.record(history.Event{Topic: history.Leases, Kind: control.LeaseEnded, Text: fmt.Sprintf("%v is no longer leased", held)})
	}
	if lease != nil && !j.recorded.lease.IsValid() {
		j.recorded.lease = lease.Address
		j.record(history.Event{Topic: history.Leases, Kind: control.LeaseTaken, Text: fmt.Sprintf("%v is leased from %v", lease.Address, lease.Server)})
	}
}

func (q *queryQueue) Events(ctx context.Context, after uint64) ([]control.Event, error) {
	return ask(ctx, q, func(d *daemon) []control.Event { return d.journal.history.Events(d.journal.now(), after) })
}

func (q *queryQueue) Lost(ctx context.Context) ([]control.LostNode, error) {
	return ask(ctx, q, func(d *daemon) []control.LostNode { return d.journal.history.Lost(d.journal.now()) })
}

func (q *queryQueue) Links(ctx context.Context) ([]history.Link, error) {
	return ask(ctx, q, func(d *daemon) []history.Link { return d.journal.history.Links(d.journal.now()) })
}
