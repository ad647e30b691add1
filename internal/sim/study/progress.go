package study

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/internal/cli/text"
)

const (
	redrawInterval = 100 * time.Millisecond
	barWidth       = 24
	eraseLine      = "\r\x1b[K"
)

// A progress is a line on a terminal that shows how far the runs have come.
type progress struct {
	terminal io.Writer // nil if there is none
	started  time.Time
	runs     int
	total    float64 // seconds to simulate
	// The runs add to these, from their goroutines.
	finished, milliseconds atomic.Int64
}

func newProgress(w io.Writer, runs int) *progress {
	p := &progress{runs: runs, started: time.Now()}
	// Windows' older console would print the codes, and it sets neither variable.
	plain := os.Getenv("TERM") == "dumb" || runtime.GOOS == "windows" && os.Getenv("TERM")+os.Getenv("WT_SESSION") == ""
	if text.IsTerminal(w) && !plain {
		p.terminal = w
	}
	return p
}

// follow returns the function to which one run reports its time.
func (p *progress) follow() func(now time.Duration) {
	var last int64
	return func(now time.Duration) {
		p.milliseconds.Add(now.Milliseconds() - last)
		last = now.Milliseconds()
	}
}

func (p *progress) show() {
	if p.terminal == nil {
		return
	}
	done := min(1, float64(p.milliseconds.Load())/1000/p.total)
	line := fmt.Sprintf("[%-*s] %.0f%%", barWidth, strings.Repeat("=", int(barWidth*done)), 100*done)
	if p.runs > 1 {
		line += fmt.Sprintf(", %d of %d runs", p.finished.Load(), p.runs)
	}
	if spent := time.Since(p.started); spent > time.Second && done > 0.02 {
		line += fmt.Sprintf(", about %v left", time.Duration(float64(spent)*(1-done)/done).Round(time.Second))
	}
	fmt.Fprint(p.terminal, eraseLine, line)
}

func (p *progress) clear() {
	if p.terminal != nil {
		fmt.Fprint(p.terminal, eraseLine)
	}
}
