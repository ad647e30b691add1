// Package tap opens a Linux TAP device: an Ethernet interface whose other end is this program.
//
// Where the kernel allows, the device offers the host checksum and TCP segmentation offloads, so
// that one system call moves up to 64 KiB. Callers only ever see finished Ethernet frames.
package tap

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync/atomic"

	"github.com/songgao/water"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

const clonePath = "/dev/net/tun"

var (
	errName     = errors.New(`that cannot name an interface; use 1 to 15 bytes, without "/", ":", "%" or spaces`)
	errOffloads = errors.New("set its offloads")
)

// A Device is an open TAP. Its methods are safe from any number of goroutines.
type Device struct {
	fd       *rawfd.FD
	offloads bool
	borrowed *netlink.Tuntap // the interface as it was found, unless Open made it
}

// Drops counts lost frames. Any number of Readers and Writers may share it.
type Drops struct {
	// Malformed counts what the host sent with a request for an offload that does not fit it.
	Malformed atomic.Uint64
	// Refused counts the frames that the host did not take, as while the device is down.
	Refused atomic.Uint64
}

// Open opens the TAP with the given name in the network namespace of the calling thread, and makes
// it if there is none. One that Open made goes away on Close; one that it found stays. The name is
// taken as it is: not as a pattern, such as "tap%d".
func Open(name string) (*Device, error) {
	if !isName(name) {
		return nil, fmt.Errorf("cannot open the TAP %q: %w", name, errName)
	}
	d, err := open(name, true)
	if mayBeOffloads(err) {
		d, err = open(name, false)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the TAP %s: %w", name, explain(err))
	}
	return d, nil
}

// isName reports whether the kernel takes a name unchanged. It would cut a long one short, which may
// then be another TAP's, and choose one itself for an empty one or a pattern.
func isName(name string) bool {
	const forbidden = "/:%\x00 \t\n\v\f\r"
	return name != "" && name != "." && name != ".." && len(name) < unix.IFNAMSIZ && !strings.ContainsAny(name, forbidden)
}

// mayBeOffloads reports whether an open that failed so might succeed without offloads. No other
// failure may reach package water, which leaks its descriptor whenever the kernel refuses it.
func mayBeOffloads(err error) bool {
	return errors.Is(err, errOffloads) || errors.Is(err, unix.EINVAL)
}

func open(name string, offloads bool) (*Device, error) {
	d, fd := &Device{offloads: offloads}, 0
	found, err := netlink.LinkByName(name)
	switch {
	case err == nil:
		fd, d.borrowed, err = borrow(found, offloads)
	case !errors.As(err, &netlink.LinkNotFoundError{}):
	case offloads:
		fd, err = attachFor(name, 0, true)
	default:
		fd, err = createPlain(name)
	}
	if err == nil {
		d.fd, err = rawfd.New(fd)
	}
	return d, err
}

// createPlain makes a TAP with package water, and takes its descriptor from the runtime's poller.
func createPlain(name string) (fd int, err error) {
	device, err := water.New(water.Config{DeviceType: water.TAP, PlatformSpecificParams: water.PlatformSpecificParams{Name: name}})
	if err != nil {
		return 0, err
	}
	defer device.Close()
	raw, err := device.ReadWriteCloser.(*os.File).SyscallConn()
	if err != nil {
		return 0, err
	}
	closed := raw.Control(func(own uintptr) { fd, err = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(closed, err)
}

func explain(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV):
		return fmt.Errorf("%s: %w; run \"modprobe tun\", or pass that device to the container", clonePath, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run as root, or with CAP_NET_ADMIN and access to %s", err, clonePath)
	case errors.Is(err, unix.EBUSY):
		return errors.New("another program is using it; stop that program, or choose another name")
	}
	return err
}

// Borrowed reports whether the TAP existed before Open.
func (d *Device) Borrowed() bool { return d.borrowed != nil }

// Close ends every Read, and so must not be called from one. It leaves a borrowed TAP without
// offloads, and with its own pi and vnet_hdr flags; for that, call it in the network namespace of Open.
func (d *Device) Close() error {
	if err := d.fd.Close(); err != nil || d.borrowed == nil {
		return err
	}
	return giveBack(d.borrowed)
}
