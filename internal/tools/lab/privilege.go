package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// Self is the running program, even if its file has since been deleted.
const Self = "/proc/self/exe"

// rerunMark holds the parent's ID in the environment of a program that [Rerun] started.
const rerunMark = "L2MESH_LAB_USER_NAMESPACE"

// Privileged reports whether this process may build a lab.
func Privileged() bool {
	allowed := make(chan bool)
	// The goroutine takes its thread with it if there is no way back.
	go func() {
		allowed <- visit(unshare, func() error {
			socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
			if err != nil {
				return err
			}
			return unix.Close(socket)
		}) == nil
	}()
	return <-allowed
}

// Rerun runs this program again, with the same arguments and standard streams,
// as root of a new user namespace, where it is [Privileged] and has no access
// to the machine's network. It returns the exit status of that run, which gets
// SIGTERM when ctx ends.
func Rerun(ctx context.Context) (status int, err error) {
	if os.Getenv(rerunMark) == strconv.Itoa(os.Getppid()) {
		return 0, forbidden(errors.New("they grant no privileges here"))
	}
	cmd := exec.CommandContext(ctx, Self)
	cmd.Args = os.Args
	cmd.Env = append(os.Environ(), rerunMark+"="+strconv.Itoa(os.Getpid()))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	runtime.LockOSThread() // Pdeathsig follows the thread, not the process.
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return 0, cmp.Or(ctx.Err(), forbidden(errors.Unwrap(err)))
	}
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return 0, err
	}
	if !cmd.ProcessState.Exited() {
		return 1, nil
	}
	return cmd.ProcessState.ExitCode(), nil
}

func forbidden(cause error) error {
	if errors.Is(cause, unix.ENOSPC) {
		cause = errors.New("sysctl user.max_user_namespaces or user.max_net_namespaces allows no more")
	}
	return fmt.Errorf("cannot use unprivileged user namespaces (%w): run this with sudo, or in a container with --privileged", cause)
}

// CheckTUN explains why the processes of a lab could not make TAP devices, or returns nil.
func CheckTUN() error {
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	switch {
	case err == nil:
		return device.Close()
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w: run this with sudo, or give the device its usual mode with `sudo chmod 666 /dev/net/tun`", err)
	default:
		return fmt.Errorf("%w: run `sudo modprobe tun`, or start the container with --device /dev/net/tun", err)
	}
}
