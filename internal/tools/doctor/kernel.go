package doctor

import (
	"errors"
	"io/fs"
	"os"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/internal/link/kernelpath"
)

func (e *exam) checkPrivileges() {
	switch err := daemon.CheckPrivileges(); {
	case err == nil:
	case e.running != nil:
		e.note(OK, "the node on %s has them", e.TAP)
	default:
		e.note(Problem, "%v", err)
	}
}

func (e *exam) checkTUN() {
	const path = "/dev/net/tun"
	if e.setup().RelayOnly {
		e.note(OK, "a node that only relays needs no TAP")
		return
	}
	if other, err := netlink.LinkByName(e.TAP); err == nil && other.Type() != "tuntap" {
		e.note(Problem, "%s is an interface of another kind than a TAP; choose another --tap", e.TAP)
	}
	device, err := os.OpenFile(path, os.O_RDWR, 0)
	switch {
	case err == nil:
		device.Close()
	case errors.Is(err, fs.ErrPermission) && e.needsRoot():
	default:
		e.note(Problem, "%v; run: sudo modprobe tun (a container must be given %s)", err, path)
	}
}

func (e *exam) checkKernelPath() {
	level := Warning
	if e.Datapath == daemon.DatapathKernel {
		level = Problem
	}
	switch s := e.running; {
	case s != nil && s.DatapathReason != "":
		e.note(Warning, "the daemon forwards all frames, which is slower, because %s", s.DatapathReason)
	case s != nil && s.Datapath == string(daemon.DatapathKernel):
		e.note(OK, "the kernel forwards known unicast")
	case e.Datapath == daemon.DatapathUser:
		e.note(OK, "it is not wanted")
	case e.needsRoot():
	default:
		if err := kernelpath.Check(); err != nil {
			e.note(level, "the daemon would forward all frames, which is slower, because %v", err)
		}
	}
}
