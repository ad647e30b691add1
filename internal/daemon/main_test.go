package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// linksVariable makes the test binary a daemon on those links. A daemon needs a process of its own,
// since all its threads must be in its namespace.
const linksVariable = "L2MESH_TEST_LINKS"

func TestMain(m *testing.M) {
	links := strings.Fields(os.Getenv(linksVariable))
	if len(links) == 0 {
		os.Exit(labtest.Run(m))
	}
	config := DefaultConfig()
	config.Interfaces = links
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	if err := Run(ctx, config, nil, "test", os.Stderr); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

type machine struct {
	labtest.Host
	t *testing.T
}

// start runs a daemon that must end cleanly when the test does.
func start(t *testing.T, l *lab.Lab, name, links string) machine {
	m := machine{labtest.HostIn(t, l, name), t}
	cmd := exec.Command(lab.Self)
	cmd.Env = []string{linksVariable + "=" + links, "GORACE=atexit_sleep_ms=0"}
	process, err := m.Start(cmd)
	labtest.Must(t, err)
	t.Cleanup(func() { labtest.Must(t, process.Stop()) })
	return m
}

// pair returns two nodes on a cable.
func pair(t *testing.T) (a, b machine) {
	l := labtest.New(t)
	a, b = start(t, l, "A", "eth0"), start(t, l, "B", "eth0")
	_, err := l.Cable(a.Interface("eth0"), b.Interface("eth0"))
	labtest.Must(t, err)
	return a, b
}

func (m machine) await(ready func(control.Status) bool) (s control.Status) {
	m.t.Helper()
	labtest.Eventually(m.t, func() error {
		return m.Do(func() (err error) {
			if s, err = (control.Client{}).Status(m.t.Context()); err == nil && !ready(s) {
				err = fmt.Errorf("%s has the status %+v", m.Name, s)
			}
			return err
		})
	})
	return s
}

func (m machine) ipv4() netip.Addr {
	m.t.Helper()
	return m.await(func(s control.Status) bool { return len(s.Addresses) > 0 && s.Addresses[0].Is4() }).Addresses[0]
}
