// Package demo shows a mesh at work on one machine: the eight mobile hosts of
// Perkins and Bhagwat's DSDV chapter, as real daemons on a simulated radio
// channel. The running program must be l2mesh, since the daemons are copies of it.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// ErrInterrupted means that the context ended before the demo did.
var ErrInterrupted = errors.New("interrupted; the demo's daemons and namespaces are gone")

// A RerunError means that the demo ran again in a user namespace, failed there,
// and has already printed why.
type RerunError struct{ Status int }

func (e RerunError) Error() string { return fmt.Sprint("the demo ended with status ", e.Status) }

// Run runs the demo and narrates it to out. It returns nil only if pings crossed
// the mesh before and after the move, and to a wired host. Unless capturePath is
// empty, it writes the frames that were sent there as pcapng, also after a failure.
//
// Without root, Run starts the whole program again in a user namespace, and the
// narration goes to standard output.
func Run(ctx context.Context, out io.Writer, protocol frame.Routing, capturePath string) error {
	if lab.Privileged() {
		return runHere(ctx, out, protocol, capturePath)
	}
	status, err := lab.Rerun(ctx)
	if status != 0 {
		return RerunError{status}
	}
	return err
}

func runHere(ctx context.Context, out io.Writer, protocol frame.Routing, capturePath string) (err error) {
	if err := lab.CheckTUN(); err != nil {
		return err
	}
	l := &lab.Lab{}
	defer l.Close()
	if capturePath != "" {
		file, createErr := os.Create(capturePath)
		if createErr != nil {
			return fmt.Errorf("%w: give --capture a path that you can write to", createErr)
		}
		l.Capture = &lab.Capture{}
		defer func() { err = cmp.Or(err, save(l.Capture, file, out)) }()
	}
	err = tell(ctx, l, protocol, out)
	if ctx.Err() != nil {
		return ErrInterrupted
	}
	return err
}

func save(capture *lab.Capture, file *os.File, out io.Writer) error {
	capture.Close()
	if err := cmp.Or(capture.Save(file), file.Close()); err != nil {
		return fmt.Errorf("save the capture: %w", err)
	}
	fmt.Fprintf(out, "\n%s holds the %d frames that were sent. For Wireshark to decode them,\nrun `l2mesh wireshark install`.\n",
		file.Name(), len(capture.Frames()))
	return nil
}
