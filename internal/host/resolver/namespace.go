package resolver

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A daemon in another network namespace shares the machine's files and its message bus, so it could
// reach the machine's resolver, and would give it servers and interface numbers that mean something
// else there. So each manager is used only with proof that it serves this network.

// initialPIDNamespace is the fixed inode number of the machine's own PID namespace.
const initialPIDNamespace = 0xeffffffc

// inInitialNetwork reports whether the calling thread is in the network namespace of the machine's
// first process. Entries of /proc/net have inode numbers of their own in each namespace, and unlike
// /proc/1/ns they need no privilege.
func inInitialNetwork() bool {
	pids, err := os.Stat("/proc/self/ns/pid")
	return err == nil && pids.Sys().(*syscall.Stat_t).Ino == initialPIDNamespace && sameFile("/proc/1/net/dev", "/proc/thread-self/net/dev")
}

// listensHere reports whether the socket at a path listens in the calling thread's network namespace.
func listensHere(socket string) bool {
	if _, err := os.Stat(socket); err != nil {
		return false
	}
	paths, _ := kernel.UnixListeners() // what cannot be read proves nothing
	return slices.ContainsFunc(paths, func(path string) bool { return filepath.Base(path) == filepath.Base(socket) && sameFile(path, socket) })
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
