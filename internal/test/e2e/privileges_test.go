package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// Two users that need not exist.
const serviceUser, otherUser = 4242, 4243

const networkCapabilities = 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW | 1<<unix.CAP_NET_BIND_SERVICE

// keyFileOf returns a new key in a file of a user. It ends a test that has no other users.
func keyFileOf(t testing.TB, user int) keyFile {
	t.Helper()
	file := newKeyFile(t, keyfile.Generate())
	dir := filepath.Dir(file.path)
	must(t, os.Chmod(filepath.Dir(dir), 0o755))
	if err := errors.Join(os.Chown(file.path, user, user), os.Chown(dir, user, user)); err != nil {
		testenv.Unavailable(t, "this test needs several users, so run it as root: %v", err)
	}
	return file
}

func asUser(user uint32, cmd *exec.Cmd, capabilities ...uintptr) *exec.Cmd {
	cmd.Dir = "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}, AmbientCaps: capabilities}
	return cmd
}

// startSealed starts a daemon, and waits until it has given up its privileges.
func (m *machine) startSealed(cmd *exec.Cmd) {
	m.t.Helper()
	var err error
	m.daemon, err = m.ns.Start(cmd)
	must(m.t, err)
	m.awaitLogged("the mesh is sealed", 1)
}

func (m *machine) upAsService(key keyFile) {
	m.t.Helper()
	// The last is for machines that keep /dev/net/tun to root.
	m.startSealed(asUser(serviceUser, l2mesh(m.upArgs(key.flags()...)...), unix.CAP_NET_ADMIN, unix.CAP_NET_RAW, unix.CAP_DAC_OVERRIDE))
}

// statusField returns the first word of a line of a status file in /proc.
func statusField(status []byte, name string) (value string) {
	_, rest, _ := bytes.Cut(status, []byte("\n"+name+":"))
	_, _ = fmt.Sscan(string(rest), &value) // None gives the empty string.
	return value
}

// checkConfined checks that every thread of the daemon has no_new_privs, and in some sets no more
// than the given capabilities.
func (m *machine) checkConfined(allowed uint64, sets ...string) {
	m.t.Helper()
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", m.daemon.PID()))
	if len(threads) < 2 {
		m.t.Fatalf("found the threads %v", threads)
	}
	for _, path := range threads {
		status, err := os.ReadFile(path)
		must(m.t, err)
		for _, set := range append(sets, "CapEff", "CapPrm", "CapInh", "CapAmb") {
			if held, err := strconv.ParseUint(statusField(status, set), 16, 64); err != nil || held&^allowed != 0 {
				m.t.Errorf("%s: %s is %#x, want at most %#x (%v)", path, set, held, allowed, err)
			}
		}
		if statusField(status, "NoNewPrivs") != "1" {
			m.t.Errorf("%s lacks no_new_privs", path)
		}
	}
}

func TestEveryThreadGivesUpWhatANodeDoesNotNeed(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	a.startSealed(l2mesh(a.upArgs(newKeyFlags(t)...)...))
	a.checkConfined(networkCapabilities, "CapBnd")
}

func TestANodeIsConfinedAndReloadsInAUserNamespace(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	cmd := l2mesh(a.upArgs(append(newKeyFlags(t), "--mac", "02:00:00:00:00:01")...)...)
	root := []syscall.SysProcIDMap{{Size: 1}}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET, UidMappings: root, GidMappings: root}
	a.startSealed(cmd)
	a.checkConfined(networkCapabilities, "CapBnd")
	a.hangUp("keys reloaded")
}

func TestAnotherUsersKeyFileIsReloadedIfItWasTheirsAtTheStart(t *testing.T) {
	s := newWorld(t).stations(2)
	a, b := s[0], s[1]
	theirs, ours := keyFileOf(t, otherUser), newKeyFile(t, keyfile.Generate())
	a.startSealed(l2mesh(a.upArgs(theirs.flags()...)...))
	a.checkConfined(networkCapabilities|1<<unix.CAP_DAC_READ_SEARCH, "CapBnd")
	a.hangUp("keys reloaded")

	b.startSealed(l2mesh(b.upArgs(ours.flags()...)...))
	must(t, os.Chown(ours.path, otherUser, otherUser))
	b.fails(l2mesh("reload"), "permission denied", "chown 0 "+ours.path)
}

func TestANodeRunByAServiceUserObeysOnlyItAndRootAndHidesItsMemory(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	a.upAsService(keyFileOf(t, serviceUser))
	a.checkConfined(networkCapabilities)

	a.fails(asUser(otherUser, l2mesh("reload")), "only root", "sudo")
	for _, allowed := range []*exec.Cmd{asUser(otherUser, l2mesh("status")), asUser(serviceUser, l2mesh("reload")), l2mesh("reload")} {
		var complaint strings.Builder
		allowed.Stderr = &complaint
		if _, err := a.ns.Output(allowed); err != nil || complaint.Len() > 0 {
			t.Errorf("%v: %v %s", allowed, err, &complaint)
		}
	}
	if a.awaitLogged("keys reloaded", 2); a.logged("keys reloaded") != 2 {
		t.Errorf("want two reloads, got\n%s", a.daemon.Log())
	}
	// The kernel gives these files to root only if the process may not be dumped.
	memory, err := os.Stat(fmt.Sprintf("/proc/%d/mem", a.daemon.PID()))
	must(t, err)
	if owner := memory.Sys().(*syscall.Stat_t).Uid; owner != 0 {
		t.Errorf("the daemon's memory belongs to user %d", owner)
	}
}

func TestASocketThatAnUnprivilegedUserHoldsIsNotTakenOnTrust(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	keyFileOf(t, otherUser)
	var listener net.Listener
	must(t, a.ns.Do(func() (err error) {
		const same = ^uintptr(0)
		if _, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, same, otherUser, same); errno != 0 { // this thread alone
			return errno
		}
		defer unix.RawSyscall(unix.SYS_SETRESUID, same, 0, same) //nolint:errcheck // root is still the saved user
		listener, err = net.Listen("unix", "@l2mesh/mesh0")
		return err
	}))
	defer listener.Close()
	go http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "[]") })) //nolint:errcheck // it ends with the listener

	var complaint strings.Builder
	routes := l2mesh("routes")
	routes.Stderr = &complaint
	if _, err := a.ns.Output(routes); err != nil || !containsAll(complaint.String(), "warning", fmt.Sprint("user ", otherUser)) {
		t.Errorf("got %v and %q", err, &complaint)
	}
	a.fails(l2mesh(a.upArgs()...), fmt.Sprint("user ", otherUser))
}
