// Package keyfile reads and makes the files that hold a mesh's keys: one generated key or one
// passphrase on each line. Its errors name the remedy, and never hold any part of a secret.
package keyfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	maxSize = 64 << 10
	// The group may have access, since an administrator chooses its members.
	otherUsers fs.FileMode = 0o006
)

// Read returns the keys in a file, in order. A passphrase gives another key in each mesh, and takes
// up to a few seconds on a small machine.
func Read(path, mesh string) ([]l2mesh.Key, error) {
	b, err := readPrivate(path)
	if err != nil {
		return nil, err
	}
	secrets, err := parse(b)
	if err != nil {
		return nil, fmt.Errorf("key file %s: %w", path, err)
	}
	keys := make([]l2mesh.Key, len(secrets))
	for i, s := range secrets {
		keys[i] = s.keyOf(mesh)
	}
	return keys, nil
}

func readPrivate(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a named pipe must not make it wait
	if err != nil {
		return nil, explainOpen(path, errors.Unwrap(err))
	}
	defer file.Close()
	switch info, err := file.Stat(); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("key file %s is not a regular file; make one with: l2mesh keygen --output FILE", path)
	case info.Mode()&otherUsers != 0:
		return nil, fmt.Errorf("key file %s is readable or writable by other users (mode %04o); run: chmod 600 %[1]s", path, info.Mode().Perm())
	case info.Size() > maxSize:
		return nil, fmt.Errorf("key file %s is larger than %d KiB; check that it is the right file", path, maxSize>>10)
	}
	return io.ReadAll(io.LimitReader(file, maxSize))
}

func explainOpen(path string, cause error) error {
	switch {
	case keyLike.MatchString(path):
		return fmt.Errorf("cannot read the key file: %w; --key-file takes the name of a file, never the key itself", cause)
	case errors.Is(cause, fs.ErrNotExist) && strings.Contains("/"+path, "/~"):
		return fmt.Errorf("key file %s does not exist, since only a shell takes ~ for a home directory; give the full path", path)
	case errors.Is(cause, fs.ErrNotExist):
		return fmt.Errorf("key file %s does not exist; copy it from another node, or start a new mesh with: l2mesh keygen --output %[1]s", path)
	case errors.Is(cause, fs.ErrPermission):
		return fmt.Errorf("cannot read key file %s: %w; give it to the daemon's user, in a directory that this user may enter: chown %d %[1]s",
			path, cause, os.Geteuid())
	}
	return fmt.Errorf("cannot read key file %s: %w", path, cause)
}

// Create writes a new key to a new file that only its owner can read.
func Create(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and may hold a key in use; choose another name, or add a key with: l2mesh keygen >> %[1]s", path)
	}
	if err != nil {
		return fmt.Errorf("cannot create %s: %w; choose a directory that you may write to", path, errors.Unwrap(err))
	}
	_, err = fmt.Fprintln(file, Generate())
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		os.Remove(path)
	}
	return err
}
