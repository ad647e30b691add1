package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/cli/text"
)

// An exitStatus, as the error of a command, ends the program with that status and prints nothing.
type exitStatus int

const (
	exitFailure exitStatus = 1
	exitUsage   exitStatus = 2
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// execute runs a command line and returns its exit status. An error from a command's RunE is a
// failure. Any earlier one, from flags, Args or PreRunE, is wrong usage.
func execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SilenceErrors, root.SilenceUsage = true, true
	root.InitDefaultCompletionCmd()
	root.SetFlagErrorFunc(explainValue)
	ran := false
	prepare(root, &ran)

	cmd, _, _ := root.Find(args) // its error comes again
	err := misplacedValue(cmd, args)
	if err == nil {
		noteRepeatedFlags(cmd, args)
		cmd, err = root.ExecuteContextC(ctx)
	}
	var status exitStatus
	switch {
	case err == nil, errors.As(err, &status):
	case ran:
		status = exitFailure
		fmt.Fprintf(stderr, "l2mesh: %s\n", errorLine(err))
	default:
		status = exitUsage
		fmt.Fprintf(stderr, "l2mesh: %s (see \"%s --help\")\n", errorLine(err), cmd.CommandPath())
	}
	return int(status)
}

// explainValue replaces the words of package strconv, which pflag passes on for its own types.
func explainValue(_ *cobra.Command, err error) error {
	bad, ok := errors.AsType[*pflag.InvalidValueError](err)
	if _, raw := errors.Unwrap(err).(*strconv.NumError); !ok || !raw { //nolint:errorlint // one that is wrapped has been explained
		return err
	}
	remedy := cmp.Or(map[string]string{"bool": "write true or false", "float64": "give a number"}[bad.GetFlag().Value.Type()], "give a whole number within its range")
	return fmt.Errorf("--%s cannot be %q; %s", bad.GetFlag().Name, bad.GetValue(), remedy)
}

// misplacedValue refuses a flag that would take the next flag for its value, as after an empty variable of the shell.
// "--mesh --key-file k" would start an open mesh. It also refuses "--relay-only false", which would turn that on.
func misplacedValue(cmd *cobra.Command, args []string) error {
	cmd.InitDefaultHelpFlag()
	flagOf := func(arg string) *pflag.Flag {
		if name, long := strings.CutPrefix(arg, "--"); long {
			return cmd.Flags().Lookup(name)
		}
		if len(arg) == 2 && arg[0] == '-' {
			return cmd.Flags().ShorthandLookup(arg[1:])
		}
		return nil
	}
	for i := 0; i+1 < len(args) && args[i] != "--"; i++ {
		next, _, _ := strings.Cut(args[i+1], "=")
		switch flag := flagOf(args[i]); {
		case flag == nil:
		case flag.NoOptDefVal == "" && flagOf(next) != nil:
			return fmt.Errorf("%s has no value, since %s is a flag too; give it one, or if that is the value, write %[1]s=%[3]s", args[i], next, args[i+1])
		case flag.NoOptDefVal != "" && (args[i+1] == "true" || args[i+1] == "false"):
			return fmt.Errorf("%s takes no value after a space; write %[1]s=%s", args[i], next)
		}
	}
	return nil
}

// noteRepeatedFlags does not refuse them, since a script may override a flag on purpose.
func noteRepeatedFlags(cmd *cobra.Command, args []string) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.AddFlagSet(cmd.Flags())
	last, noted := map[string]string{}, map[string]bool{}
	_ = flags.ParseAll(args, func(flag *pflag.Flag, value string) error { // which sets none, and whose error comes again
		switch flag.Value.(type) {
		case pflag.SliceValue, interface{ List() []string }:
			return nil
		}
		if before, given := last[flag.Name]; given && before != value && !noted[flag.Name] {
			noted[flag.Name] = true
			cmd.PrintErrf("l2mesh: --%s takes one value, so only the last counts\n", flag.Name)
		}
		last[flag.Name] = value
		return nil
	})
}

// errorLine leaves out the middle of an error that quotes a long input. The place is at its start, and
// the remedy at its end.
func errorLine(err error) string {
	const kept = 600
	s := err.Error()
	if len(s) > 2*kept {
		s = strings.ToValidUTF8(s[:kept]+" ... "+s[len(s)-kept:], "")
	}
	return text.Escape(s)
}

// prepare makes each command in a tree set ran when its work begins, and makes each that only
// groups others refuse an unknown subcommand, which cobra would answer with help and success.
func prepare(cmd *cobra.Command, ran *bool) {
	if !cmd.Runnable() {
		cmd.Args = noSubcommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*ran = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, ran)
	}
}

func noSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
	}
	return fmt.Errorf("unknown command %q", args[0])
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no arguments, but got %q", cmd.Name(), args[0])
	}
	return nil
}
