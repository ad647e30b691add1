// Package plugindir puts files in a user's personal Wireshark plugin folder.
package plugindir

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
)

// folder is relative to the home directory, also on macOS. Wireshark does not apply XDG variables to it.
const folder = ".local/lib/wireshark/plugins"

// Install writes a plugin for the user who ran this program, and returns its path. Under sudo that
// is the user who ran sudo, and it acts with no more rights than theirs.
func Install(name, source string) (path string, err error) {
	if runtime.GOOS == "windows" {
		appData, err := os.UserConfigDir()
		if err != nil {
			return "", fmt.Errorf("cannot find Wireshark's plugin folder: %w; set it to your AppData\\Roaming folder", err)
		}
		return write(filepath.Join(appData, "Wireshark", "plugins", name), source)
	}
	uid := os.Getenv("SUDO_UID")
	if os.Geteuid() != 0 || uid == "" || uid == "0" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("cannot find Wireshark's plugin folder: %w; set it to your home directory", err)
		}
		return write(filepath.Join(home, folder, name), source)
	}
	account, err := user.LookupId(uid)
	if err != nil {
		return "", fmt.Errorf("cannot find the user who ran sudo: %w; run this without sudo", err)
	}
	return installFor(account, name, source)
}

func installFor(account *user.User, name, source string) (path string, err error) {
	err = asUser(account, func() (err error) {
		path, err = write(filepath.Join(account.HomeDir, folder, name), source)
		return err
	})
	return path, err
}

func write(path, source string) (string, error) {
	if err := replace(path, source); err != nil {
		return "", fmt.Errorf(`cannot install the plugin: %w; mend that, or save the output of "l2mesh wireshark print" in a plugin folder`, err)
	}
	return path, nil
}

// replace leaves the old file whole if it fails.
func replace(path, content string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	// Wireshark loads only what ends in .lua.
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.WriteString(content)
	if err := errors.Join(err, f.Chmod(0o644), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
