package plugindir

import (
	"errors"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/frame/wireshark"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

const uid, gid = 12345, 12346

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newAccount makes up a user whose home is in a directory that all may enter.
func newAccount(t *testing.T) *user.User {
	home := t.TempDir()
	check(t, os.Chmod(filepath.Dir(home), 0o755))
	if err := os.Chown(home, uid, gid); err != nil {
		testenv.Unavailable(t, "acting as another user needs root: %v", err)
	}
	return &user.User{Uid: "12345", Gid: "12346", Username: "tester", HomeDir: home}
}

func TestTsharkLoadsTheLatestInstall(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o022))
	home := testenv.TsharkDir(t)
	t.Setenv("HOME", home)
	t.Setenv("SUDO_UID", "")
	for _, source := range []string{"old", wireshark.Plugin()} {
		_, err := Install("l2mesh.lua", source)
		check(t, err)
	}
	if entries, err := os.ReadDir(filepath.Join(home, folder)); len(entries) != 1 {
		t.Errorf("the folder holds %v (%v)", entries, err)
	}
	protocols, err := testenv.Tshark(t, home, "-G", "protocols").Output()
	check(t, err)
	if !strings.Contains(string(protocols), "\tl2mesh") {
		t.Error("tshark does not know l2mesh")
	}
}

func TestFilesBelongToTheUser(t *testing.T) {
	account := newAccount(t)
	path, err := installFor(account, "a.lua", "source")
	check(t, err)
	if path != filepath.Join(account.HomeDir, folder, "a.lua") {
		t.Fatalf("installed as %s", path)
	}
	for ; path != account.HomeDir; path = filepath.Dir(path) {
		info, err := os.Stat(path)
		check(t, err)
		if owner := info.Sys().(*syscall.Stat_t); owner.Uid != uid || owner.Gid != gid {
			t.Errorf("%s belongs to %d:%d", path, owner.Uid, owner.Gid)
		}
	}
}

func TestLinksDoNotLendRootsRights(t *testing.T) {
	account, roots := newAccount(t), t.TempDir()
	check(t, os.Chmod(roots, 0o775))
	check(t, os.Symlink(roots, filepath.Join(account.HomeDir, ".local")))
	if _, err := installFor(account, "a.lua", "source"); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("got error %v", err)
	}
	if entries, err := os.ReadDir(roots); len(entries) != 0 || err != nil {
		t.Errorf("root's directory holds %v (%v)", entries, err)
	}
	check(t, os.Mkdir(filepath.Join(roots, "still root"), 0o755))
}

func TestLinkInPlaceOfThePluginIsReplaced(t *testing.T) {
	home := t.TempDir()
	other := filepath.Join(home, "other")
	check(t, os.WriteFile(other, []byte("keep"), 0o644))
	check(t, os.MkdirAll(filepath.Join(home, folder), 0o755))
	check(t, os.Symlink(other, filepath.Join(home, folder, "a.lua")))
	path, err := write(filepath.Join(home, folder, "a.lua"), "source")
	check(t, err)
	for path, want := range map[string]string{other: "keep", path: "source"} {
		if got, err := os.ReadFile(path); string(got) != want {
			t.Errorf("%s holds %q (%v)", path, got, err)
		}
	}
}

func TestErrorsNameTheNextStep(t *testing.T) {
	wantError := func(want string) {
		t.Helper()
		if _, err := Install("a.lua", "source"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
	t.Setenv("SUDO_UID", "")
	t.Setenv("HOME", "")
	wantError("set it to your home directory")

	home := t.TempDir()
	check(t, os.WriteFile(filepath.Join(home, ".local"), nil, 0o644))
	t.Setenv("HOME", home)
	wantError("l2mesh wireshark print")

	if os.Geteuid() != 0 {
		testenv.Unavailable(t, "SUDO_UID counts only for root")
	}
	t.Setenv("SUDO_UID", "1999999999")
	wantError("run this without sudo")
}
