package kernel

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Ethtool passes one of the structures of linux/ethtool.h to an interface's driver.
func Ethtool[T any](name string, command *T) error {
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request := struct {
		name    [unix.IFNAMSIZ]byte
		command *T
		_       [24]byte // the rest of struct ifreq
	}{command: command}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// Megabits returns the speed that an interface's driver claims, or zero.
func Megabits(name string) uint32 {
	settings := struct {
		command, _, _ uint32
		low           uint16
		_             [14]byte
		high          uint16
		_             [14]byte
	}{command: unix.ETHTOOL_GSET}
	err := Ethtool(name, &settings)
	if speed := uint32(settings.high)<<16 | uint32(settings.low); err == nil && speed != math.MaxUint32 && speed != math.MaxUint16 {
		return speed
	}
	return 0
}
