// Package dnsforward serves DNS on one interface. It answers for nodes, and passes other queries on to
// resolvers, which may be on loopback. It keeps no cache.
package dnsforward

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

const (
	// The limits on what is under way at once. Past them, queries are dropped and counted.
	maxQueries     = 256
	maxConnections = 32
	// serverPatience is the wait for each resolver, so that a second is tried before a client gives up.
	serverPatience = 3 * time.Second
	idleTimeout    = 10 * time.Second
	// deadAfter queries in a row without a useful answer, the resolvers count as dead.
	deadAfter = 3
	// errorPause keeps a socket that fails from causing a busy loop.
	errorPause = 100 * time.Millisecond
	// portTries is how many ports are tried for one that is free for both UDP and TCP.
	portTries = 8
)

// Config says where to serve.
type Config struct {
	// Device is the only interface that is served.
	Device string
	// Addresses are the interface's, with the subnets of the clients. The forwarder listens on the first.
	Addresses []netip.Prefix
	// Resolvers returns where to ask, in order.
	Resolvers func() []netip.AddrPort
	// Names, unless it is nil, is asked first.
	Names Names
	// KeepsLocal says that no resolver is asked for what belongs to multicast DNS.
	KeepsLocal bool
	// Dropped counts the queries that were malformed, foreign or too many.
	Dropped *atomic.Uint64
}

// A Forwarder serves on a port of the kernel's choice, so that it is never in another server's way.
type Forwarder struct {
	config   Config
	udp      *net.UDPConn
	tcp      *net.TCPListener
	stop     context.CancelFunc
	running  sync.WaitGroup
	failures atomic.Uint64
	failed   atomic.Bool
	// inVain counts the queries since the last useful answer, and asked has the resolvers of the latest.
	inVain     atomic.Uint32
	asked      atomic.Pointer[[]netip.AddrPort]
	failedName atomic.Pointer[dnsmessage.Name]
	// retrying says that the resolvers before the standIn are being asked.
	standIn  atomic.Pointer[standIn]
	retrying atomic.Bool
}

// listen takes one port for UDP and TCP, since a client may be told of only one.
func listen(config Config) (udp net.PacketConn, tcp net.Listener, err error) {
	sockets := net.ListenConfig{Control: kernel.BindTo(config.Device)}
	sockets.SetMultipathTCP(false)
	for range portTries {
		if tcp, err = sockets.Listen(context.Background(), "tcp", netip.AddrPortFrom(config.Addresses[0].Addr(), 0).String()); err != nil {
			break
		}
		if udp, err = sockets.ListenPacket(context.Background(), "udp", tcp.Addr().String()); err == nil {
			break
		}
		tcp.Close()
	}
	return udp, tcp, err
}

// Start starts to serve until Close.
func Start(config Config) (*Forwarder, error) {
	udp, tcp, err := listen(config)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	f := &Forwarder{config: config, udp: udp.(*net.UDPConn), tcp: tcp.(*net.TCPListener), stop: stop}
	f.running.Go(func() { f.serveUDP(ctx) })
	f.running.Go(func() { f.serveTCP(ctx) })
	return f, nil
}

// Ports returns where the forwarder listens.
func (f *Forwarder) Ports() (udp, tcp uint16) {
	return f.udp.LocalAddr().(*net.UDPAddr).AddrPort().Port(), f.tcp.Addr().(*net.TCPAddr).AddrPort().Port()
}

// Failures counts the queries that no resolver answered, and on which one was silent or failed.
func (f *Forwarder) Failures() uint64 { return f.failures.Load() }

// TakeFailed reports whether a client has been told of a server failure since the last call.
func (f *Forwarder) TakeFailed() bool { return f.failed.Swap(false) }

// DeadResolvers returns those that have failed or refused the latest queries, unless one has answered since.
func (f *Forwarder) DeadResolvers() []netip.AddrPort {
	if f.inVain.Load() < deadAfter {
		return nil
	}
	return *f.asked.Load()
}

// Close ends all queries and waits for that.
func (f *Forwarder) Close() {
	f.stop()
	f.udp.Close()
	f.tcp.Close()
	f.running.Wait()
}

// admit runs work for a client of the subnets, if there is a free slot.
func (f *Forwarder) admit(client netip.AddrPort, slots chan struct{}, work func()) bool {
	local := slices.ContainsFunc(f.config.Addresses, func(p netip.Prefix) bool { return p.Contains(client.Addr().Unmap()) })
	if !local || len(slots) == cap(slots) {
		f.config.Dropped.Add(1)
		return false
	}
	slots <- struct{}{}
	f.running.Go(func() {
		work()
		<-slots
	})
	return true
}

func (f *Forwarder) serveUDP(ctx context.Context) {
	slots := make(chan struct{}, maxQueries)
	for b := make([]byte, maxDatagram); ctx.Err() == nil; {
		n, client, err := f.udp.ReadFromUDPAddrPort(b)
		if err != nil {
			pause(ctx)
			continue
		}
		query := append([]byte(nil), b[:n]...)
		f.admit(client, slots, func() {
			if answer := f.answer(ctx, "udp", client.Addr(), query); answer != nil {
				_, _ = f.udp.WriteToUDPAddrPort(answer, client) // the client asks again
			}
		})
	}
}

func (f *Forwarder) serveTCP(ctx context.Context) {
	slots := make(chan struct{}, maxConnections)
	for ctx.Err() == nil {
		conn, err := f.tcp.AcceptTCP()
		if err != nil {
			pause(ctx)
		} else if !f.admit(conn.RemoteAddr().(*net.TCPAddr).AddrPort(), slots, func() { f.converse(ctx, conn) }) {
			conn.Close()
		}
	}
}

func (f *Forwarder) converse(ctx context.Context, client net.Conn) {
	defer client.Close()
	defer context.AfterFunc(ctx, func() { client.Close() })()
	for client.SetReadDeadline(time.Now().Add(idleTimeout)) == nil {
		query, err := receive(client)
		if err != nil {
			return
		}
		answer := f.answer(ctx, "tcp", client.RemoteAddr().(*net.TCPAddr).AddrPort().Addr(), query)
		if answer == nil || client.SetWriteDeadline(time.Now().Add(idleTimeout)) != nil || send(client, answer) != nil {
			return
		}
	}
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(errorPause):
	}
}
