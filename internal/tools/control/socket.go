package control

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

const socketPrefix = "@l2mesh/"

func socketAddress(tap string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: socketPrefix + tap}
}

// running returns the sorted names of the TAPs whose daemons run in this network namespace.
func running() ([]string, error) {
	paths, err := kernel.UnixListeners()
	if err != nil {
		return nil, fmt.Errorf("cannot look for a daemon: %w; name its TAP with --tap", err)
	}
	var taps []string
	for _, path := range paths {
		if tap, ours := strings.CutPrefix(path, socketPrefix); ours {
			taps = append(taps, tap)
		}
	}
	slices.Sort(taps)
	return slices.Compact(taps), nil
}

// A Peer is the process at the other end of a control connection, as the kernel reports it.
type Peer struct {
	PID int32
	UID uint32
}

func peerOf(conn *net.UnixConn) (Peer, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return Peer{}, err
	}
	var credentials *unix.Ucred
	if closed := raw.Control(func(fd uintptr) {
		credentials, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	}); closed != nil {
		return Peer{}, closed
	}
	if err != nil {
		return Peer{}, err
	}
	return Peer{PID: credentials.Pid, UID: credentials.Uid}, nil
}
