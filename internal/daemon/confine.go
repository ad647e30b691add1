package daemon

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
	"kernel.org/pub/linux/libs/security/libcap/psx"
)

// capabilities is a set, with a bit for each capability's number.
type capabilities uint64

// keptCapabilities are all that a node needs once it has started.
const keptCapabilities capabilities = 0 |
	1<<unix.CAP_NET_ADMIN | // the TAP, addresses, routes, nftables and tc
	1<<unix.CAP_NET_RAW | // packet sockets, for links that appear later
	1<<unix.CAP_NET_BIND_SERVICE // the ports of DHCP, and of a gateway's DNS

// forbidGains sets no_new_privs and cuts the bounding set down, which leaves the capabilities that the
// process has. Call it first: it interrupts every thread once for each capability, which takes many
// times as long once they are busy.
func forbidGains() error {
	sets, err := threadCapabilities()
	if err == nil {
		err = prctlAllThreads(unix.PR_SET_NO_NEW_PRIVS, 1)
	}
	// Without CAP_SETPCAP the bounding set must stay, but no_new_privs lets nothing be gained from it.
	for c := uintptr(0); err == nil && sets[0].Effective&(1<<unix.CAP_SETPCAP) != 0; c++ {
		bounded, unknown := unix.PrctlRetInt(unix.PR_CAPBSET_READ, c, 0, 0, 0)
		if unknown != nil {
			break // past this kernel's last
		}
		if bounded != 0 && keptCapabilities&(1<<c) == 0 {
			err = prctlAllThreads(unix.PR_CAPBSET_DROP, c)
		}
	}
	if err != nil {
		return fmt.Errorf("give up privileges: %w; allow the prctl system call", err)
	}
	return nil
}

// confine gives up for good, on every thread, the capabilities that a running node does not need.
func (d *daemon) confine() error {
	keep := keptCapabilities
	if d.kernel.path != nil && linuxBefore(5, 19) {
		keep |= 1 << unix.CAP_BPF // later kernels ask for it only to load programs and make maps
	}
	if d.sealed() && !readableWithoutCapabilities(d.config.KeyFile) || d.file != nil && !readableWithoutCapabilities(d.file.Path) {
		keep |= 1 << unix.CAP_DAC_READ_SEARCH // to reload another user's file, as under sudo
	}
	if err := keepOnly(keep); err != nil {
		return fmt.Errorf("give up privileges: %w; allow the capset system call", err)
	}
	return nil
}

func linuxBefore(major, minor int) bool {
	var system unix.Utsname
	var running [2]int
	_ = unix.Uname(&system) // an unknown release counts as old
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &running[0], &running[1])
	return slices.Compare(running[:], []int{major, minor}) < 0
}

func keepOnly(keep capabilities) error {
	sets, err := threadCapabilities()
	if err != nil {
		return err
	}
	for i := range sets {
		mask := uint32(keep >> (32 * i))
		sets[i] = unix.CapUserData{Effective: sets[i].Effective & mask, Permitted: sets[i].Permitted & mask, Inheritable: sets[i].Inheritable & mask}
	}
	// Package syscall cannot reach all threads in a build with cgo, and psx can.
	if _, _, errno := psx.Syscall3(unix.SYS_CAPSET, uintptr(unsafe.Pointer(capabilityHeader())), uintptr(unsafe.Pointer(&sets)), 0); errno != 0 {
		return errno
	}
	return nil
}

func prctlAllThreads(option, value uintptr) error {
	if _, _, errno := psx.Syscall6(unix.SYS_PRCTL, option, value, 0, 0, 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// readableWithoutCapabilities tries it out, since modes, ACLs and each directory all have a say.
func readableWithoutCapabilities(path string) bool {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	held, err := threadCapabilities()
	lowered := held
	lowered[0].Effective, lowered[1].Effective = 0, 0
	if err != nil || unix.Capset(capabilityHeader(), &lowered[0]) != nil {
		return false
	}
	defer unix.Capset(capabilityHeader(), &held[0]) //nolint:errcheck // they are still permitted
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err == nil {
		unix.Close(fd)
	}
	return !errors.Is(err, unix.EACCES)
}

func capabilityHeader() *unix.CapUserHeader {
	return &unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
}

func threadCapabilities() (sets [2]unix.CapUserData, err error) {
	err = unix.Capget(capabilityHeader(), &sets[0])
	return sets, err
}

// hideMemory keeps the keys out of core dumps, and from other processes of the same user.
func hideMemory() error {
	if err := unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0); err != nil {
		return fmt.Errorf("keep the keys out of core dumps: %w; allow the prctl system call", err)
	}
	return nil
}
