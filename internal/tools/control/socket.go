package control

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	socketPrefix = "@l2mesh/"
	// socketTable lists the unix sockets of the calling thread's network namespace.
	socketTable = "/proc/thread-self/net/unix"
	// listeningFlags is what that table shows for a socket that accepts connections.
	listeningFlags = "00010000"
)

func socketAddress(tap string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: socketPrefix + tap}
}

// running returns the sorted names of the TAPs whose daemons run in this network namespace.
func running() ([]string, error) {
	table, err := os.ReadFile(socketTable)
	if err != nil {
		return nil, fmt.Errorf("cannot look for a daemon: %w; name its TAP with --tap", err)
	}
	var taps []string
	for line := range strings.Lines(string(table)) {
		// Num, RefCount, Protocol, Flags, Type, St, Inode, Path
		if fields := strings.Fields(line); len(fields) == 8 && fields[3] == listeningFlags {
			if tap, ours := strings.CutPrefix(fields[7], socketPrefix); ours {
				taps = append(taps, tap)
			}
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
