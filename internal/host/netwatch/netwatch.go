// Package netwatch tells when to look at the kernel's network configuration again.
//
// It passes on that something changed, never what. Its users read the whole state that they care
// about each time, so a notification that is lost, merged or late cannot leave them wrong.
package netwatch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"
)

// retryAfter is the pause before a look that failed is taken again.
const retryAfter = 500 * time.Millisecond

// Topics is a set of kinds of change.
type Topics uint32

// The topics.
const (
	Interfaces Topics = unix.RTMGRP_LINK
	Addresses  Topics = unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	Forwarding Topics = 1<<(unix.RTNLGRP_IPV4_NETCONF-1) | 1<<(unix.RTNLGRP_IPV6_NETCONF-1)
	// The routes include the rules of policy routing.
	IPv4Routes Topics = unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV4_RULE
	IPv6Routes Topics = unix.RTMGRP_IPV6_ROUTE | 1<<(unix.RTNLGRP_IPV6_RULE-1)
)

// A Watcher listens for changes.
type Watcher struct {
	conns   []*socket.Conn
	changed chan struct{}
	failed  chan error
}

// Open starts to listen in the network namespace of the calling thread. Take the first look after it.
func Open(topics Topics) (*Watcher, error) {
	conn, err := subscribe(unix.NETLINK_ROUTE, uint32(topics))
	if err != nil {
		return nil, fmt.Errorf("watch the network interfaces: %w", err)
	}
	w := &Watcher{changed: make(chan struct{}, 1), failed: make(chan error, 2)}
	w.add(conn)
	return w, nil
}

// AddFirewall adds the changes to nftables. Call it at most once.
func (w *Watcher) AddFirewall() error {
	conn, err := subscribe(unix.NETLINK_NETFILTER, 1<<(unix.NFNLGRP_NFTABLES-1))
	if err != nil {
		return fmt.Errorf("watch nftables: %w", err)
	}
	w.add(conn)
	return nil
}

func subscribe(protocol int, groups uint32) (*socket.Conn, error) {
	conn, err := socket.Socket(unix.AF_NETLINK, unix.SOCK_RAW, protocol, "netlink", nil)
	if err != nil {
		return nil, err
	}
	if err := conn.Bind(&unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (w *Watcher) add(conn *socket.Conn) {
	w.conns = append(w.conns, conn)
	go w.listen(conn)
}

func (w *Watcher) listen(conn *socket.Conn) {
	var ignored [1]byte // a read takes a whole message, however little of it fits
	for {
		// ENOBUFS says that notifications were lost, which is a notification too.
		if _, err := conn.Read(ignored[:]); err != nil && !errors.Is(err, unix.ENOBUFS) {
			if !errors.Is(err, os.ErrClosed) {
				w.failed <- fmt.Errorf("watch the network interfaces: %w", err)
			}
			return
		}
		w.Poke()
	}
}

// Poke acts like a change. It never blocks, and is safe from any goroutine.
func (w *Watcher) Poke() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// Follow calls look after changes until ctx ends. A look that reports failure is repeated after a
// pause, even if nothing changes.
func (w *Watcher) Follow(ctx context.Context, look func() (ok bool)) error {
	var retry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-w.failed:
			return err
		case <-w.changed:
		case <-retry:
		}
		if retry = nil; !look() {
			retry = time.After(retryAfter)
		}
	}
}

// Close stops listening.
func (w *Watcher) Close() (err error) {
	for _, conn := range w.conns {
		err = errors.Join(err, conn.Close())
	}
	return err
}
