// Command l2mesh turns machines that can hear some of each other into one Ethernet.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// After a signal, a command has this long to finish its output. One that changes the machine has longer, to undo that.
const (
	stopTimeout = 3 * time.Second
	undoTimeout = time.Minute
)

func main() {
	root := newRootCommand()
	catchSignals(root)
	os.Exit(execute(context.Background(), root, os.Args[1:], os.Stdout, os.Stderr))
}

// catchSignals makes SIGINT and SIGTERM end the context of each command in a tree once its work has
// begun, and then the process if that is blocked, as in a write to a stalled reader.
func catchSignals(cmd *cobra.Command) {
	timeout := stopTimeout
	if cmd.Name() == "up" || cmd.Name() == "demo" {
		timeout = undoTimeout
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			defer context.AfterFunc(ctx, func() { time.AfterFunc(timeout, func() { os.Exit(int(exitFailure)) }) })()
			cmd.SetContext(ctx)
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		catchSignals(sub)
	}
}
