package control

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// nobody is also what the kernel reports for every user that our user namespace does not know.
const nobody = 65534

// isRootOrUs reports whether the peer is root, or runs as this process's user.
func (p Peer) isRootOrUs() bool {
	return p.UID == 0 || p.UID == uint32(os.Geteuid()) && p.UID != nobody
}

// couldBeDaemon reports whether a socket's holder is to be believed: any user can bind the name, but
// only one who may configure the network can run a node.
func (p Peer) couldBeDaemon() bool {
	read := func(process, file string) string {
		b, _ := os.ReadFile("/proc/" + process + "/" + file) // what cannot be read proves nothing
		return string(b)
	}
	if p.isRootOrUs() {
		return true
	}
	process := strconv.Itoa(int(p.PID))
	// The process ID may have been reused, and anyone has every capability in a user namespace of their own.
	return isNetAdmin(read(process, "status"), p.UID) && read(process, "uid_map") == read("self", "uid_map")
}

// isNetAdmin reports whether a process's status has the given effective user, and CAP_NET_ADMIN.
func isNetAdmin(status string, uid uint32) bool {
	var user, effectiveUser uint32
	var capabilities uint64
	_, users, _ := strings.Cut(status, "\nUid:")
	_, held, _ := strings.Cut(status, "\nCapEff:")
	_, errUser := fmt.Sscanf(users, "%d %d", &user, &effectiveUser)
	_, errHeld := fmt.Sscanf(held, "%x", &capabilities)
	return errUser == nil && errHeld == nil && effectiveUser == uid && capabilities&(1<<unix.CAP_NET_ADMIN) != 0
}
