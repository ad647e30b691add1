//go:build linux

package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A printer writes an answer for people.
type printer[T any] func(io.Writer, T) error

func asTable[T any](table func(T) *text.Table) printer[T] {
	return func(w io.Writer, answer T) error { return table(answer).Print(w) }
}

// reportCommand makes cmd ask the daemon for a table, once or for as long as the user watches.
func reportCommand[T any](cmd *cobra.Command, ask func(control.Client, context.Context) (T, error), plain printer[T]) *cobra.Command {
	client, show := addClient(cmd), addJSON(cmd, plain)
	watch := cmd.Flags().BoolP("watch", "w", false, "keep following changes, until interrupted")
	cmd.Example = fmt.Sprintf("  l2mesh %s\n  l2mesh %[1]s --watch\n  l2mesh %[1]s --json --tap mesh1", cmd.Name())
	cmd.Args = noArguments
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		once := func(w io.Writer) error {
			answer, err := ask(*client, cmd.Context())
			if err != nil {
				return err
			}
			return show(w, answer)
		}
		if *watch {
			return text.Watch(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr(), once)
		}
		return once(cmd.OutOrStdout())
	}
	return cmd
}

// addJSON gives cmd the flag --json, and returns a printer that obeys it.
func addJSON[T any](cmd *cobra.Command, plain printer[T]) printer[T] {
	cmd.Flags().Bool("json", false, "print JSON")
	return func(w io.Writer, answer T) error {
		if wantsJSON(cmd) {
			return text.JSON(w, answer)
		}
		return plain(w, answer)
	}
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json") // addJSON has made it
	return wanted
}

// addClient gives cmd the flag --tap, and returns a client that obeys it.
func addClient(cmd *cobra.Command) *control.Client {
	client := newClient(cmd)
	cmd.Flags().StringVar(&client.TAP, "tap", "", "ask the daemon of the TAP with this `NAME`, if several are running")
	return &client
}

// newClient returns a client that says so, once, when its answers may not be a daemon's.
func newClient(cmd *cobra.Command) control.Client {
	var doubted control.Peer
	return control.Client{Doubt: func(holder control.Peer) {
		if holder != doubted {
			doubted = holder
			cmd.PrintErrf("l2mesh: warning: the control socket belongs to process %d of user %d, which lacks the privileges of a node, "+
				"so its answer may be false; check it with: ps -fp %[1]d\n", holder.PID, holder.UID)
		}
	}}
}

// orDash fills a cell that would be empty, so that every row has all its columns.
func orDash(cell string) string {
	if cell == "" {
		return "-"
	}
	return cell
}

// notWithJSON refuses another flag that chooses the form of the output.
func notWithJSON(cmd *cobra.Command, flag string) error {
	if wantsJSON(cmd) && cmd.Flags().Changed(flag) {
		return fmt.Errorf("--%s and --json ask for different forms; give only one", flag)
	}
	return nil
}
