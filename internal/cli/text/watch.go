package text

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

const watchInterval = 500 * time.Millisecond

// Watch shows what render writes, and again each time that differs, until ctx ends. On a terminal the
// new text replaces the old; elsewhere it follows after an empty line. Only a failure of the first
// call ends it. Later ones go to stderr, since a daemon may just be restarting.
func Watch(ctx context.Context, stdout, stderr io.Writer, render func(io.Writer) error) error {
	var shown, complaint string
	for first := true; ; first = false {
		var b bytes.Buffer
		err := render(&b)
		switch view := frameFor(stdout, b.String()); {
		case ctx.Err() != nil:
			return nil
		case err != nil && first:
			return err
		case err != nil:
			if complaint != err.Error() {
				fmt.Fprintf(stderr, "l2mesh: %s\n", Escape(err.Error()))
			}
			shown, complaint = "", err.Error()
		case view != shown:
			if _, err := io.WriteString(stdout, view); err != nil {
				return err
			}
			shown, complaint = view, ""
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(watchInterval):
		}
	}
}

// frameFor returns what to write to show a text in the place of the last.
func frameFor(out io.Writer, s string) string {
	if file, ok := out.(*os.File); ok {
		if _, height, err := term.GetSize(int(file.Fd())); err == nil && height > 2 {
			return screen(s, height)
		}
	}
	return s + "\n"
}

// screen returns the codes that paint a text over a terminal, with as many lines as fit.
func screen(s string, height int) string {
	const home, clearLine, clearBelow, noWrap, wrap = "\x1b[H", "\x1b[K", "\x1b[J", "\x1b[?7l", "\x1b[?7h"
	lines := strings.Split(strings.TrimSuffix(s, "\n"), "\n")
	if room := height - 1; len(lines) > room {
		lines = append(lines[:room-1], fmt.Sprintf("and %d more lines", len(lines)-room+1))
	}
	return home + noWrap + clearLine + strings.Join(lines, "\n"+clearLine) + "\n" + wrap + clearBelow
}

// IsTerminal reports whether w is one.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
