// Package dhcp is a DHCP client (RFC 2131) for a host that moves between networks without a sign
// on its interface. It keeps a lease and reports it; putting it to use is left to the caller.
package dhcp

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	rawpacket "github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// linger is how long a lease outlasts the way to its network.
	linger = 30 * time.Second
	// maxSleep bounds how late the client notices the time that the machine spent suspended.
	maxSleep = time.Minute
	// reopenAfter is the pause before a socket that failed is opened again.
	reopenAfter = time.Second
	// releaseTime lets a release get on its way, since nothing acknowledges it.
	releaseTime = 100 * time.Millisecond
)

// A Device is the interface to ask on. The zero Device is none.
type Device struct {
	Index int
	MAC   frame.MAC
}

// An Attachment says where the client is.
type Attachment struct {
	Device Device
	// Way names the way to the network, or is zero if none is known. When it changes, the lease is confirmed.
	Way frame.MAC
	// Always says to ask, and to keep a lease, even with no Way.
	Always bool
}

// A Report is the client's state.
type Report struct {
	// Lease is nil if there is none. It is never changed.
	Lease *Lease
	// Adrift says that the way to the lease's network is lost.
	Adrift bool
	// Problem is a warning for the user, or empty.
	Problem string
}

// A Client keeps a lease. Set the exported fields before Run.
type Client struct {
	// HostName returns what is told to the server, if it is fit for DNS.
	HostName func() string
	// InUse reports whether another host is known to have an address.
	InUse func(netip.Addr) bool
	// IsStray reports whether a host is inside the mesh, while there is a base station's LAN beyond it.
	IsStray func(frame.MAC) bool
	// Changed is called with each new Report.
	Changed func(Report)
	// Malformed counts the packets that could not be read.
	Malformed atomic.Uint64

	machine    machine
	attachment Attachment
	conn       conn // opened when there is first something to ask
	replies    chan packet
	arp        *rawpacket.Conn // open while probing
	claims     chan claim
	// dropAt is when the lease goes for lack of a way, and adrift is the lease that lost its way.
	dropAt time.Duration
	adrift *Lease
	last   Report
}

// Run asks for the attachment whenever it may have moved, until ctx ends. It then releases the lease.
func (c *Client) Run(ctx context.Context, moved <-chan struct{}, attachment func() Attachment) {
	c.machine, c.replies, c.dropAt = machine{inUse: c.InUse, isStray: c.IsStray}, make(chan packet, 16), never
	c.claims = make(chan claim, 64)
	defer c.closeConn()
	for {
		now := uptime()
		select {
		case <-time.After(min(c.step(now)-now, maxSleep)):
		case <-moved:
			c.move(uptime(), attachment())
		case reply := <-c.replies:
			c.machine.receive(uptime(), reply)
		case heard := <-c.claims:
			c.machine.hear(uptime(), heard)
		case <-ctx.Done():
			if c.machine.lease != nil {
				c.machine.release()
				c.step(uptime())
				time.Sleep(releaseTime)
			}
			return
		}
	}
}

func (c *Client) move(now time.Duration, to Attachment) {
	from := c.attachment
	if to == from {
		return
	}
	c.attachment = to
	if to.Device != from.Device {
		c.closeConn()
	}
	if to.Device.MAC != from.Device.MAC {
		c.machine.detach()
		c.machine.mac = to.Device.MAC
	}
	hasWay := to.Way != frame.MAC{}
	if hasWay {
		c.adrift = nil
	} else if from.Way != to.Way {
		c.adrift = c.machine.lease
	}
	switch {
	case to.Device != Device{} && (hasWay || to.Always):
		c.dropAt = never
		c.machine.attach(now)
	case c.machine.lease != nil:
		c.dropAt = min(c.dropAt, now+linger)
	default:
		c.machine.detach()
	}
}

// step does what is due, and returns when to step again.
func (c *Client) step(now time.Duration) time.Duration {
	if now >= c.dropAt {
		c.dropAt = never
		c.machine.detach()
	}
	if c.machine.state != idle && c.conn.Conn == nil {
		if err := c.openConn(); err != nil {
			c.machine.followLease(now)
			c.report(fmt.Errorf("cannot open a socket for DHCP: %w; the node keeps trying", err))
			return now + reopenAfter
		}
	}
	c.machine.hostName = c.HostName()
	out, deadline := c.machine.advance(now)
	for _, p := range out {
		if c.conn.Conn != nil {
			_ = c.conn.send(p) // it is sent again, like one that is lost
		}
	}
	c.report(cmp.Or(c.machine.problem, c.machine.strayProblem()))
	c.broadcastARP(c.machine.takeARP())
	return min(deadline, c.dropAt)
}

func (c *Client) report(problem error) {
	lease := c.machine.lease
	r := Report{Lease: lease, Adrift: lease != nil && lease == c.adrift}
	if problem != nil {
		r.Problem = problem.Error()
	}
	if r == c.last {
		return
	}
	c.Changed(r)
	c.last = r
}

func (c *Client) openConn() (err error) {
	if c.conn, err = listen(c.attachment.Device.Index); err != nil {
		return err
	}
	go c.conn.serve(func(p packet) {
		if p.message == nil {
			c.Malformed.Add(1)
			return
		}
		select {
		case c.replies <- p:
		default: // a reply that is lost is asked for again
		}
	})
	return nil
}

func (c *Client) closeConn() {
	c.closeARP()
	if c.conn.Conn != nil {
		c.conn.Close()
		c.conn = conn{}
	}
}

// uptime is the client's clock. Like the server's, it runs while this machine is suspended.
func uptime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &t) // every kernel that Go supports has it
	return time.Duration(t.Nano())
}
