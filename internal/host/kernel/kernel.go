// Package kernel has what the packages that configure the host share: sysctls, netlink dumps, and
// the marks by which a daemon knows what it added, even after a crash.
//
// Everything acts on the network namespace of the calling thread.
package kernel

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Protocol marks our addresses, routes and rules, so that they can be told from an administrator's.
const Protocol = 0x4c

// WidestSubnet is the shortest prefix that counts as a network. It leaves out default routes, and the halves into which VPNs cut them.
const WidestSubnet = 8

// maxDumps bounds the attempts to list something that keeps changing.
const maxDumps = 5

// Tag returns a number below ten million that stands for the daemon of a TAP.
func Tag(tap string) int { return int(crc32.ChecksumIEEE([]byte(tap)) % 10_000_000) }

// Whole repeats a dump that a change interrupted, since its result may lack entries.
func Whole[T any](dump func() (T, error)) (result T, err error) {
	for range maxDumps {
		if result, err = dump(); !errors.Is(err, nl.ErrDumpInterrupted) {
			break
		}
	}
	return result, err
}

// BindTo returns the Control of a net.Dialer or net.ListenConfig whose sockets use only one interface.
func BindTo(device string) func(network, address string, conn syscall.RawConn) error {
	return func(_, _ string, conn syscall.RawConn) error {
		var err error
		if closed := conn.Control(func(fd uintptr) { err = syscall.BindToDevice(int(fd), device) }); closed != nil {
			return closed
		}
		return err
	}
}

// Awaited is the problem of an interface that was named, and is not there yet.
func Awaited(name string) error {
	return fmt.Errorf(`interface %s does not exist, and is used once it does ("ip link" lists those that do)`, name)
}

// A Sysctl is the path of a setting.
type Sysctl string

// IPv4 returns a setting of an interface, or of "all" or "default".
func IPv4(device, name string) Sysctl {
	return Sysctl(path.Join("/proc/sys/net/ipv4/conf", device, name))
}

// IPv6 is like IPv4.
func IPv6(device, name string) Sysctl {
	return Sysctl(path.Join("/proc/sys/net/ipv6/conf", device, name))
}

// Get returns the value, or "" for a setting that this kernel lacks.
func (s Sysctl) Get() string {
	value, _ := os.ReadFile(string(s))
	return strings.TrimSpace(string(value))
}

// IsOn reports whether the setting exists and is not 0.
func (s Sysctl) IsOn() bool {
	value := s.Get()
	return value != "" && value != "0"
}

// Set writes the value, unless the setting has it already.
func (s Sysctl) Set(value string) error {
	if s.Get() == value {
		return nil
	}
	return os.WriteFile(string(s), []byte(value), 0)
}

// IsBarred knows the errors of a lookup that meets a route or rule that is unreachable, prohibit or blackhole.
func IsBarred(err error) bool {
	errno, _ := errors.AsType[unix.Errno](err)
	return errno == unix.ENETUNREACH || errno == unix.EHOSTUNREACH || errno == unix.EACCES || errno == unix.EINVAL
}
