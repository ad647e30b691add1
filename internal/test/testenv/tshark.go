package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

const nobody = 65534

// TsharkDir returns a new temporary directory that tshark can read.
func TsharkDir(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	for _, path := range []string{filepath.Dir(dir), dir} {
		if err := os.Chmod(path, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// Tshark prepares tshark to run as an ordinary user with no preferences, since Wireshark 4.4 silently
// loads no Lua of the user as root. Its home comes from TsharkDir, and its files must be readable by all.
func Tshark(t testing.TB, home string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Tool(t, "tshark"), args...)
	cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "LC_ALL=C.UTF-8"}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}
