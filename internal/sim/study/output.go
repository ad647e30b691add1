package study

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// An output is a file that takes the place of an older one only once it is complete. A nil output
// is a file that was not asked for.
type output struct {
	path   string
	file   *os.File // beside path, or path itself for a pipe, a device or a symbolic link
	buffer *bufio.Writer
}

// createOutput returns nil for an empty path. It refuses one that names any of the others.
func createOutput(path string, others ...string) (*output, error) {
	if path == "" {
		return nil, nil
	}
	for _, other := range others {
		if sameFile(path, other) {
			return nil, fmt.Errorf("%s is given twice, and would be overwritten; choose another name", path)
		}
	}
	name := fmt.Sprintf("%s.%d.part", path, os.Getpid())
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		name = path
	}
	file, err := os.Create(name)
	if err != nil {
		return nil, writeError(path, err)
	}
	return &output{path: path, file: file, buffer: bufio.NewWriter(file)}, nil
}

// prepareFolder makes sure that files can be put in a folder, unless the path is empty.
func prepareFolder(path string) error {
	if path == "" {
		return nil
	}
	errMake := os.MkdirAll(path, 0o777)
	probe, err := os.CreateTemp(path, "*.part")
	if err != nil {
		return writeError(path, cmp.Or(errMake, err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return filepath.Clean(a) == filepath.Clean(b) || errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func (o *output) writer() io.Writer {
	if o == nil {
		return nil
	}
	return o.buffer
}

func (o *output) keep() error {
	if o == nil {
		return nil
	}
	err := cmp.Or(o.buffer.Flush(), o.file.Close())
	if err == nil && o.file.Name() != o.path {
		err = os.Rename(o.file.Name(), o.path)
	}
	if err != nil {
		return writeError(o.path, err)
	}
	return nil
}

// discard removes what keep has not kept.
func (o *output) discard() {
	if o == nil {
		return
	}
	o.file.Close()
	if o.file.Name() != o.path {
		os.Remove(o.file.Name())
	}
}

func writeError(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
