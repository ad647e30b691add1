package lab

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A Namespace is the network stack of one machine in a lab.
type Namespace struct {
	// Name labels the namespace in errors, logs and captures.
	Name string
	// Netlink reads and changes the namespace's interfaces, addresses and routes.
	Netlink *netlink.Handle

	lab    *Lab
	handle netns.NsHandle
}

// Namespace makes a namespace that has only a loopback interface, which is up.
func (l *Lab) Namespace(name string) (*Namespace, error) {
	ns := &Namespace{Name: name, lab: l}
	err := visit(unshare, func() (err error) {
		if ns.handle, err = netns.Get(); err != nil {
			return err
		}
		l.namespaces = append(l.namespaces, ns)
		if ns.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		return ns.Interface("lo").Up()
	})
	if err != nil {
		return nil, fmt.Errorf("make network namespace %s: %w", name, err)
	}
	return ns, nil
}

// Do calls f inside the namespace. Sockets that f opens stay in the namespace
// afterwards; goroutines that it starts are outside.
func (ns *Namespace) Do(f func() error) error {
	return visit(func() error { return netns.Set(ns.handle) }, f)
}

// Sysctl sets a value below /proc/sys/net, such as "ipv4/ip_forward".
func (ns *Namespace) Sysctl(key, value string) error {
	return ns.Do(func() error { return os.WriteFile("/proc/sys/net/"+key, []byte(value), 0) })
}

// turnOff sets the sysctl of a feature that the kernel may not have at all.
func (ns *Namespace) turnOff(key, value string) error {
	if err := ns.Sysctl(key, value); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (ns *Namespace) close() {
	if ns.Netlink != nil {
		ns.Netlink.Close()
	}
	ns.handle.Close()
}

func unshare() error { return unix.Unshare(unix.CLONE_NEWNET) }

// visit moves the calling thread to another namespace with enter, calls f, and
// moves it back. A thread that cannot return stays locked, and so ends with its
// goroutine instead of running others in the wrong namespace.
func visit(enter, f func() error) (err error) {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if stuck := netns.Set(home); stuck != nil {
			err = errors.Join(err, fmt.Errorf("leave the namespace: %w", stuck))
			return
		}
		runtime.UnlockOSThread()
	}()
	return f()
}
