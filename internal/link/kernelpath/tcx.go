package kernelpath

import (
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// bpfCall takes the first words of a union bpf_attr. The rest is zero, and has room for what a query
// returns. Package ebpf/link would make these two calls too, and the router build 100 kB larger.
func bpfCall(command uintptr, words ...uint32) (uintptr, error) {
	var attributes [16]uint32
	copy(attributes[:], words)
	result, _, errno := unix.Syscall(unix.SYS_BPF, command, uintptr(unsafe.Pointer(&attributes)), unsafe.Sizeof(attributes))
	if errno != 0 {
		return 0, errno
	}
	return result, nil
}

func hasTCX() bool {
	const loopback = 1
	_, err := bpfCall(unix.BPF_PROG_QUERY, loopback, unix.BPF_TCX_INGRESS)
	return err == nil
}

// attachTCX attaches a program until the result is closed, or the process ends.
func attachTCX(at hook) (io.Closer, error) {
	fd, err := bpfCall(unix.BPF_LINK_CREATE, uint32(at.program.FD()), uint32(at.index), uint32(at.direction))
	if err != nil {
		return nil, err
	}
	return os.NewFile(fd, "tcx link"), nil
}
