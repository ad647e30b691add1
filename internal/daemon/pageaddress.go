package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/cli/build"
)

// A PageAddress is where the page is served. The zero value is nowhere.
type PageAddress struct{ netip.AddrPort }

// MarshalText implements encoding.TextMarshaler.
func (a PageAddress) MarshalText() ([]byte, error) { return a.AddrPort.MarshalText() }

// UnmarshalText reads an IP address with a port, a port alone for the loopback address, or nothing or
// "off" for nowhere.
func (a *PageAddress) UnmarshalText(text []byte) error {
	s := strings.ToLower(string(text))
	if *a = (PageAddress{}); s == "" || s == "off" {
		return nil
	}
	if build.Small {
		return build.Lacks("status page or metrics")
	}
	if port, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimPrefix(s, "localhost:"), ":"), 10, 16); err == nil {
		a.AddrPort = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(port))
	} else {
		a.AddrPort, _ = netip.ParseAddrPort(string(text)) // an error leaves no port
	}
	if a.Port() == 0 {
		return errors.New("give a port for this machine alone, such as 8080, or an IP address with one, such as 0.0.0.0:8080 for everyone")
	}
	return nil
}

// Listen opens the address, which the machine need not have yet: it may be the TAP's.
func (a PageAddress) Listen(ctx context.Context) (net.Listener, error) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		closed := c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
		return errors.Join(closed, err)
	}}
	l, err := config.Listen(ctx, "tcp", a.String())
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = errno
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve --http on %v: %w; give it another port", a, err)
	}
	return l, nil
}
