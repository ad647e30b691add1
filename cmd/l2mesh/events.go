//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

const followInterval = 250 * time.Millisecond

func newEventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "events",
		Short: "List what has happened lately",
		Long: `List what this node has seen since it started, oldest first: nodes, neighbors and
links that came and went, gateways, leases and warnings. Of something that keeps
coming and going, older events are merged, and say how many they stand for.

With --follow, --json prints one object on each line in place of an array.`,
		Example: `  l2mesh events
  l2mesh events --since 02:30 --until 03:30
  l2mesh events --since 10m --follow --json`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var since, until time.Time
	client, show := addClient(cmd), addJSON(cmd, printEvents)
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing new events, until interrupted")
	cmd.Flags().Var(momentFlag{&since}, "since", `leave out what is older: 10m, 2d, 03:00 or "2031-05-17 03:00"`)
	cmd.Flags().Var(momentFlag{&until}, "until", "leave out what is newer")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case *follow && !until.IsZero():
			return errors.New("--follow has no end, and --until gives one; give only one")
		case !until.IsZero() && until.Before(since):
			return fmt.Errorf("--until is %s, which is before --since, %s; give both with their dates", localTime(until), localTime(since))
		case *follow && wantsJSON(cmd):
			show = printJSONLines
		}
		var after uint64
		next := func(ctx context.Context) ([]control.Event, error) {
			events, err := client.Events(ctx, after)
			if len(events) > 0 {
				after = events[len(events)-1].ID
			}
			return slices.DeleteFunc(events, func(e control.Event) bool { return e.LastTime.Before(since) || !until.IsZero() && e.Time.After(until) }), err
		}
		events, err := next(cmd.Context())
		if err == nil {
			err = show(cmd.OutOrStdout(), events)
		}
		if err != nil || !*follow {
			return err
		}
		return followEvents(cmd, next, show)
	}
	return cmd
}

// followEvents outlasts the daemon, which may just be restarting.
func followEvents(cmd *cobra.Command, next func(context.Context) ([]control.Event, error), show printer[[]control.Event]) error {
	for ctx, failing := cmd.Context(), false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(followInterval):
		}
		events, err := next(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			cmd.PrintErrf("l2mesh: %s\n", text.Escape(err.Error()))
		}
		failing = err != nil
		if err := show(cmd.OutOrStdout(), events); err != nil {
			return err
		}
	}
}

// printEvents gives its columns fixed widths, so that those which follow later line up.
func printEvents(w io.Writer, events []control.Event) error {
	for _, e := range events {
		line := e.Text
		if e.Node != nil {
			line = e.About() + ": " + line
		}
		if e.Count > 1 {
			line += fmt.Sprintf(" (%d times, until %s)", e.Count, localTime(e.LastTime))
		}
		if _, err := fmt.Fprintf(w, "%s  %-*s  %s\n", localTime(e.Time), len(control.BaseStationChosen), text.Escape(string(e.Kind)), text.Escape(line)); err != nil {
			return err
		}
	}
	return nil
}

func printJSONLines(w io.Writer, events []control.Event) error {
	for _, e := range events {
		var indented, line bytes.Buffer
		if err := errors.Join(text.JSON(&indented, e), json.Compact(&line, indented.Bytes())); err != nil {
			return err
		}
		if _, err := fmt.Fprintln(w, &line); err != nil {
			return err
		}
	}
	return nil
}

func localTime(t time.Time) string { return t.Local().Format(time.DateTime) }

// A momentFlag takes a time in the past.
type momentFlag struct{ at *time.Time }

func (momentFlag) Type() string   { return "WHEN" }
func (momentFlag) String() string { return "" }

func (f momentFlag) Set(s string) (err error) {
	*f.at, err = parseMoment(s, time.Now())
	return err
}

// parseMoment reads an age, a date, or a time of day, which stands for the last such.
func parseMoment(s string, now time.Time) (time.Time, error) {
	if age, err := time.ParseDuration(s); err == nil && age >= 0 {
		return now.Add(-age), nil
	}
	if days, err := strconv.ParseUint(strings.TrimSuffix(s, "d"), 10, 16); err == nil && strings.HasSuffix(s, "d") {
		return now.AddDate(0, 0, -int(days)), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, "2006-01-02 15:04", time.DateOnly} {
		if at, err := time.ParseInLocation(layout, s, now.Location()); err == nil {
			return at, nil
		}
	}
	for _, layout := range []string{time.TimeOnly, "15:04"} {
		if clock, err := time.Parse(layout, s); err == nil {
			at := time.Date(now.Year(), now.Month(), now.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, now.Location())
			if at.After(now) {
				at = at.AddDate(0, 0, -1)
			}
			return at, nil
		}
	}
	return time.Time{}, errors.New(`give an age such as 10m or 2d, a time of day such as 03:00, or a date such as "2031-05-17 03:00"`)
}
