package labtest

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A Host is a namespace that lasts as long as a test, to configure as an administrator would.
type Host struct {
	*lab.Namespace
	t testing.TB
}

// NewHost makes a host in a lab of its own. The package's TestMain must call Run.
func NewHost(t testing.TB) Host {
	t.Helper()
	return HostIn(t, New(t), "host")
}

// HostIn makes a host in the given lab.
func HostIn(t testing.TB, l *lab.Lab, name string) Host {
	t.Helper()
	ns, err := l.Namespace(name)
	Must(t, err)
	return Host{ns, t}
}

// Inside calls f in the host's namespace.
func (h Host) Inside(f func()) {
	h.t.Helper()
	Must(h.t, h.Do(func() error {
		f()
		return nil
	}))
}

// IP runs ip(8) with arguments split at spaces, and returns its output. A kind of device that the
// kernel lacks skips the test, and any other error fails it.
func (h Host) IP(format string, args ...any) string {
	h.t.Helper()
	line := fmt.Sprintf(format, args...)
	out, err := h.Output(exec.Command(testenv.Tool(h.t, "ip"), strings.Fields(line)...))
	if err != nil && strings.Contains(err.Error(), "Unknown device type") {
		testenv.KernelLacks(h.t, "the device of: ip "+line)
	}
	Must(h.t, err)
	return string(out)
}
