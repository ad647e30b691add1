package e2e

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"golang.org/x/sync/errgroup"
)

const megabyte = 1_000_000

// connect opens a TCP connection to an address of another machine, and returns both ends.
func (m *machine) connect(to *machine, address netip.Addr) (near, far net.Conn) {
	m.t.Helper()
	var listener net.Listener
	must(m.t, to.ns.Do(func() (err error) {
		config := net.ListenConfig{}
		config.SetMultipathTCP(false)
		listener, err = config.Listen(m.t.Context(), "tcp", netip.AddrPortFrom(address, 0).String())
		return err
	}))
	defer listener.Close()
	must(m.t, m.ns.Do(func() (err error) {
		near, err = net.DialTimeout("tcp", listener.Addr().String(), labtest.Patience)
		return err
	}))
	m.t.Cleanup(func() { near.Close() })
	must(m.t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(labtest.Patience)))
	far, err := listener.Accept()
	must(m.t, err)
	m.t.Cleanup(func() { far.Close() })
	return near, far
}

// stream sends random bytes from one end of a connection, and compares the hashes.
func (m *machine) stream(from, to net.Conn, size int64) {
	m.t.Helper()
	deadline := time.Now().Add(3 * labtest.Patience)
	must(m.t, from.SetDeadline(deadline))
	must(m.t, to.SetDeadline(deadline))
	sent, received := sha256.New(), sha256.New()
	var sender errgroup.Group
	sender.Go(func() error {
		_, err := io.CopyN(io.MultiWriter(from, sent), rand.Reader, size)
		return err
	})
	if n, err := io.CopyN(received, to, size); err != nil {
		m.t.Fatalf("after %d of %d bytes: %v", n, size, err)
	}
	must(m.t, sender.Wait())
	if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
		m.t.Fatalf("%d bytes to %v arrived changed", size, to.LocalAddr())
	}
}

// exchangeTCP sends size bytes each way.
func (m *machine) exchangeTCP(to *machine, address netip.Addr, size int64) {
	m.t.Helper()
	near, far := m.connect(to, address)
	m.stream(near, far, size)
	m.stream(far, near, size)
}

// sendUDP sends one datagram of each size, which must arrive unchanged.
func (m *machine) sendUDP(to *machine, address netip.Addr, sizes ...int) {
	m.t.Helper()
	var near, far *net.UDPConn
	must(m.t, to.ns.Do(func() (err error) {
		far, err = net.ListenUDP("udp", &net.UDPAddr{IP: address.AsSlice()})
		return err
	}))
	defer far.Close()
	must(m.t, m.ns.Do(func() (err error) {
		near, err = net.DialUDP("udp", nil, far.LocalAddr().(*net.UDPAddr))
		return err
	}))
	defer near.Close()
	must(m.t, far.SetDeadline(time.Now().Add(labtest.Patience)))
	for _, size := range sizes {
		sent, received := make([]byte, size), make([]byte, size+1)
		_, _ = rand.Read(sent) // It never fails.
		_, err := near.Write(sent)
		must(m.t, err)
		if n, err := far.Read(received); err != nil || !bytes.Equal(received[:n], sent) {
			m.t.Fatalf("a datagram of %d bytes to %v: got %d other bytes, error %v", size, address, n, err)
		}
	}
}
