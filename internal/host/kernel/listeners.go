package kernel

import (
	"os"
	"strings"
)

// UnixListeners returns the paths of the unix sockets that accept connections in the calling thread's
// network namespace. An abstract one starts with "@". Paths with spaces are left out.
func UnixListeners() ([]string, error) {
	table, err := os.ReadFile("/proc/thread-self/net/unix")
	return listenersIn(string(table)), err
}

func listenersIn(table string) (paths []string) {
	const flags, path, listening = 3, 7, "00010000" // of Num, RefCount, Protocol, Flags, Type, St, Inode, Path
	for line := range strings.Lines(table) {
		if fields := strings.Fields(line); len(fields) == path+1 && fields[flags] == listening {
			paths = append(paths, fields[path])
		}
	}
	return paths
}
