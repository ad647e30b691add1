package lab_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func TestAProgramRunsInItsNamespace(t *testing.T) {
	t.Parallel()
	_, c := cable(t)
	out, err := c.B.Namespace.Output(exec.Command(testenv.Tool(t, "ip"), "-brief", "link"))
	must(t, err)
	if bytes.Count(out, []byte("02:00:00:00:00:")) != 1 || !bytes.Contains(out, []byte("02:00:00:00:00:02")) {
		t.Errorf("want only the cable's second end, got\n%s", out)
	}
	_, err = c.B.Namespace.Output(exec.Command("sh", "-c", "echo $((6*7)) >&2; exit 3"))
	if got := fmt.Sprint(err); !strings.HasSuffix(got, "exit status 3: 42") {
		t.Errorf("got %q, want the status and the standard error", got)
	}
}

func TestAProcessOutlivesTheThreadThatAskedButNotTheLab(t *testing.T) {
	t.Parallel()
	l, c := cable(t)
	cmd := exec.Command("cat")
	input, err := cmd.StdinPipe()
	must(t, err)
	started := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends
		_, err := c.A.Namespace.Start(cmd)
		started <- err
	}()
	must(t, <-started)
	p := l.Processes()[0]
	fmt.Fprint(input, "alive")
	labtest.Eventually(t, func() error {
		if log := string(p.Log()); log != "alive" {
			return fmt.Errorf("the log is %q", log)
		}
		return nil
	})
	l.Close()
	if _, err := os.Stat(fmt.Sprint("/proc/", p.PID())); err == nil {
		t.Error("the process outlived its lab")
	}
}
