package lab

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"
)

const (
	// logLimit is how much of a process's latest output is kept.
	logLimit = 1 << 20
	// stopPatience is how long a process has to obey SIGTERM.
	stopPatience = 20 * time.Second
)

// A Process is a program running in a namespace.
type Process struct {
	// Name is the name of the namespace.
	Name string

	cmd  *exec.Cmd
	log  tail
	done chan struct{}
	err  error // set before done is closed
}

// Start starts cmd in the namespace. The lab keeps what it prints, unless cmd
// has its own streams. It has a process group of its own, so that a terminal's
// Ctrl-C is left to this process, and it is killed when this process ends.
func (ns *Namespace) Start(cmd *exec.Cmd) (*Process, error) {
	p, err := ns.spawn(cmd)
	if err != nil {
		return nil, err
	}
	ns.lab.mu.Lock()
	defer ns.lab.mu.Unlock()
	ns.lab.processes = append(ns.lab.processes, p)
	return p, nil
}

// Output runs cmd in the namespace to its end and returns its standard output.
// An error includes the standard error, unless cmd has its own stream for that.
func (ns *Namespace) Output(cmd *exec.Cmd) ([]byte, error) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	p, err := ns.spawn(cmd)
	if err != nil {
		return nil, err
	}
	if err := p.Wait(); err != nil {
		return stdout.Bytes(), fmt.Errorf("%v: %w: %s", p, err, bytes.TrimSpace(p.Log()))
	}
	return stdout.Bytes(), nil
}

func (ns *Namespace) spawn(cmd *exec.Cmd) (*Process, error) {
	p := &Process{Name: ns.Name, cmd: cmd, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.log
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.log
	}
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	cmd.WaitDelay = time.Second // A grandchild may hold the pipes open.

	started := make(chan error)
	go func() {
		// Pdeathsig fires when the forking thread ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := ns.Do(cmd.Start)
		started <- err
		if err == nil {
			p.err = cmd.Wait()
			close(p.done)
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("start %v: %w", p, err)
	}
	return p, nil
}

// String gives the namespace and the command line.
func (p *Process) String() string { return fmt.Sprintf("%s %v", p.Name, p.cmd.Args) }

// PID returns the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns the last megabyte of what the process has printed.
func (p *Process) Log() []byte { return p.log.bytes() }

// Signal sends a signal to the process.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Ended reports whether the process is over, so that Wait will not block.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait waits for the end of the process, and returns nil if it exited with 0.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Stop sends SIGTERM and waits. A process that does not obey is killed.
func (p *Process) Stop() error {
	_ = p.Signal(syscall.SIGTERM) // It fails only if the process has ended.
	select {
	case <-p.done:
		return p.err
	case <-time.After(stopPatience):
		p.Kill()
		return fmt.Errorf("still running %v after SIGTERM", stopPatience)
	}
}

// Kill sends SIGKILL and waits.
func (p *Process) Kill() {
	_ = p.Signal(syscall.SIGKILL) // It fails only if the process has ended.
	<-p.done
}

// tail is a writer that keeps the last logLimit bytes.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, b...)
	t.text = t.text[max(0, len(t.text)-logLimit):]
	return len(b), nil
}

func (t *tail) bytes() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return bytes.Clone(t.text)
}
