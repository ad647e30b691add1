package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
)

func TestTheKeyIsChangedOnFiveRunningNodesWithNoPingLost(t *testing.T) {
	w := newWorld(t)
	old, next := keyfile.Generate(), "five words that people type"
	row := w.stations(5)
	w.inRange(row...)
	files := map[*machine]keyFile{}
	for _, m := range row {
		files[m] = newKeyFile(t, old)
		m.up(files[m].flags()...)
	}
	a, e := row[0], row[4]
	pings := []*pinger{a.keepPinging(e.ipv4()), e.keepPinging(a.ipv6()), row[1].keepPinging(row[3].ipv4())}
	// A frame that the end of a handshake has overtaken counts as a recording.
	refused := map[*machine]uint64{}
	for _, m := range row {
		refused[m] = m.dropped("wrong_key", "replayed")
	}
	for _, lines := range [][]string{{old, next}, {next, old}, {next}} {
		for _, m := range row {
			files[m].write(lines...)
			m.hangUp("keys reloaded")
			pings[0].awaitMore()
		}
	}
	for _, p := range pings {
		p.checkNoneLost()
	}
	for _, m := range row {
		if n := m.dropped("wrong_key", "replayed") - refused[m]; n > 0 {
			t.Errorf("%s refused %d frames", m.name, n)
		}
	}

	late := w.stations(2)
	w.inRange(late[0], e, late[1])
	late[0].up(newKeyFile(t, old).flags()...)
	late[1].up(newKeyFile(t, next).flags()...)
	e.awaitWarning("wrong key", late[0].mac().String())
	late[1].reach(a.ipv4())
}

func TestABadKeyFileKeepsTheOldKeysAndNoKeyIsEverShown(t *testing.T) {
	w := newWorld(t)
	file := keyFile{t, filepath.Join(t.TempDir(), "mesh.key")}
	must(t, l2mesh("keygen", "--output", file.path).Run())
	key, err := os.ReadFile(file.path)
	must(t, err)
	row := w.row(2, append(file.flags(), logRoutes...)...)
	a, b := row[0], row[1]
	pings := a.keepPinging(b.ipv4())

	file.write(string(key[:60]))
	a.hangUp("the old keys stay in use")
	a.awaitWarning("the old keys stay in use", file.path, "line 1", "cut short")
	a.fails(l2mesh("reload"), "the old keys stay in use", "cut short")
	shown, err := a.ns.Output(l2mesh("status", "--json"))
	must(t, err)

	second, err := l2mesh("keygen").Output()
	must(t, err)
	file.write(string(key), string(second))
	if out, err := a.ns.Output(l2mesh("reload")); string(out) != "keys in use  2\n" {
		t.Errorf("got %q, %v", out, err)
	}
	a.awaitNoWarning()
	pings.checkNoneLost()
	for _, group := range strings.Split(strings.TrimSpace(string(key)), "-")[2:] {
		if all := string(shown) + string(a.daemon.Log()); strings.Contains(all, group) {
			t.Errorf("the key's %s is in\n%s", group, all)
		}
	}
}

func TestOnePassphraseSavedInTwoWaysMakesOneMesh(t *testing.T) {
	w := newWorld(t)
	s := w.stations(2)
	w.inRange(s...)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("# camp\r\ngru\u0308ne A\u0308pfel im Cafe\u0301\r\n")
	must(t, err)
	s[0].up(newKeyFile(t, wide).flags()...)
	s[1].up(newKeyFile(t, "gr\u00fcne \u00c4pfel im Caf\u00e9").flags()...)
	s[0].reach(s[1].ipv4())
}

func TestANodeDoesNotStartWithABadKeyFile(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	public := newKeyFile(t, keyfile.Generate())
	must(t, os.Chmod(public.path, 0o644))
	for remedy, file := range map[string]keyFile{"chmod 600": public, "keygen": newKeyFile(t), "12 characters": newKeyFile(t, "short")} {
		a.fails(l2mesh(a.upArgs(file.flags()...)...), file.path, remedy)
	}
}

func TestAnOpenNodeOutlivesSIGHUP(t *testing.T) {
	row := newOpenWorld(t).row(2)
	a, b := row[0], row[1]
	a.awaitLogged("the mesh is open", 1)
	a.hangUp("SIGHUP ignored")
	a.fails(l2mesh("reload"), "--key-file")
	a.reach(b.ipv4())
	a.awaitNoWarning()
}
