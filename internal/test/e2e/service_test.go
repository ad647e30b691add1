package e2e

import (
	"net"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestAServiceStartsFromAFileAndKeepsItsManagerInformed(t *testing.T) {
	w := newWorld(t)
	a, dir := w.machine("A"), t.TempDir()
	w.cable(a, w.machine("B"))
	writeFile(t, dir, "mesh.key", "%s", keyfile.Generate())
	config := writeFile(t, dir, "l2mesh.toml", "\ufeffinterfaces = ['to-B']\r\nmesh = 'file'\r\nname = 'file'\r\nkey-file = 'mesh.key'\r\n")
	manager, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: filepath.Join(dir, "n")})
	must(t, err)
	defer manager.Close()
	must(t, manager.SetDeadline(time.Now().Add(labtest.Patience)))
	awaitNews := func(wanted string) {
		t.Helper()
		for b := make([]byte, 100); ; {
			n, err := manager.Read(b)
			if must(t, err); string(b[:n]) == wanted {
				return
			}
		}
	}

	cmd := l2mesh("up", "--config", config, "--name", "flag")
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+manager.LocalAddr().String(), "WATCHDOG_USEC=300000")
	a.daemon, err = a.ns.Start(cmd)
	must(t, err)
	awaitNews("READY=1")
	if _, err := a.tap.Link(); err != nil {
		t.Errorf("it is ready without a TAP: %v", err)
	}
	if s := current(a, control.Client.Status); s.Mesh != "file" || s.Name != "flag" || !s.Sealed {
		t.Errorf("got %+v", s)
	}
	awaitNews("WATCHDOG=1")
	awaitNews("WATCHDOG=1")
	must(t, a.daemon.Signal(syscall.SIGTERM))
	awaitNews("STOPPING=1")
	must(t, a.daemon.Wait())
	a.daemon = nil
}
