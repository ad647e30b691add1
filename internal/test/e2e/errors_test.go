package e2e

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// fails runs a command that must exit with 1, print nothing on standard output,
// and explain itself in one line that has all the words.
func (m *machine) fails(cmd *exec.Cmd, words ...string) {
	m.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	p, err := m.ns.Start(cmd)
	must(m.t, err)
	eventually(m.t, func() error { return want(p.Ended(), "%v to exit", p) })
	if exit, ok := errors.AsType[*exec.ExitError](p.Wait()); !ok || exit.ExitCode() != 1 {
		m.t.Errorf("%v: got %v, want exit status 1", p, p.Wait())
	}
	if line := stderr.String(); stdout.Len() > 0 || strings.Count(line, "\n") != 1 || !containsAll(line, words...) {
		m.t.Errorf("%v: want one line with %q on standard error, got\nstdout: %s\nstderr: %s", p, words, &stdout, line)
	}
}

// unprivileged returns a command that runs l2mesh with no capabilities: as the
// user nobody, unless the tests' user namespace has no such user.
func (m *machine) unprivileged(args ...string) *exec.Cmd {
	m.t.Helper()
	drop := "--bounding-set=-all --inh-caps=-all"
	if users, err := os.ReadFile("/proc/self/uid_map"); err != nil || !bytes.HasSuffix(users, []byte(" 1\n")) {
		drop = "--reuid=65534 --regid=65534 --clear-groups"
	}
	return command(m.tool("setpriv"), append(append(strings.Fields(drop), binary()), args...)...)
}

func TestUpWithoutPrivilegesSuggestsSudo(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	a.fails(a.unprivileged(a.upArgs()...), "sudo")
}

func TestAnyUserMayReadTheTables(t *testing.T) {
	a := newWorld(t).row(1)[0]
	out, err := a.ns.Output(a.unprivileged("routes"))
	must(t, err)
	if !strings.Contains(string(out), a.mac().String()) {
		t.Errorf("want A's own route, got\n%s", out)
	}
}

func TestAnAbsentInterfaceGetsOneWarningLine(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	a.links = append(a.links, "wlan9")
	a.up()
	a.awaitWarning("wlan9")
	daemon := a.daemon
	a.stop()
	warnings := 0
	for line := range strings.Lines(string(daemon.Log())) {
		if containsAll(line, "WARN", "wlan9") {
			warnings++
		}
	}
	if warnings != 1 {
		t.Errorf("want one warning about wlan9, got\n%s", daemon.Log())
	}
}

func TestASecondDaemonIsRefusedAndHarmsNothing(t *testing.T) {
	row := newWorld(t).row(2)
	a, b := row[0], row[1]
	a.fails(l2mesh(a.upArgs()...), "already", "--tap")
	a.fails(l2mesh(append(a.upArgs(), "--tap", "mesh1")...), "already", "--mesh")
	b.reach(a.ipv4())
	a.awaitRoutes(row...)
}

func TestAskingWhereNoDaemonRunsSuggestsStartingOne(t *testing.T) {
	w := newWorld(t)
	w.row(1) // The daemon of another namespace must not answer.
	empty := w.machine("empty")
	for _, subcommand := range []string{"status", "neighbors", "routes", "hosts"} {
		empty.fails(l2mesh(subcommand), "l2mesh up")
	}
}
