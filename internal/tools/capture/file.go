package capture

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
)

// Create opens a file for a capture, and empties it. A new one is private, and under sudo belongs to
// the user who ran that, since Wireshark should not run as root.
func Create(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		file, err = os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	} else if user, notSudo := strconv.Atoi(os.Getenv("SUDO_UID")); err == nil && notSudo == nil {
		_ = file.Chown(user, -1) // otherwise it stays root's
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write the capture: %w; give -w another file", err)
	}
	return file, nil
}
