package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual",
		Short:  "Print the manual page, in roff",
		Hidden: true, // it is for packaging
		Args:   noArguments,
		RunE:   func(cmd *cobra.Command, _ []string) error { return writeManual(cmd.OutOrStdout(), cmd.Root()) },
	}
}

const manualEnding = `.SH EXIT STATUS
0 for success, 1 for failure and 2 for wrong usage.
.SH FILES
.TP
.I /etc/l2mesh/l2mesh.toml
The configuration of the service, with a comment on each key.
.TP
.I /usr/share/doc/l2mesh
The how-tos and the reference.
.SH SEE ALSO
.BR ip (8),
.BR iw (8),
.BR wireshark (1)
`

var roffEscaper = strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n\n", "\n.PP\n\\&", "\n", "\n\\&")

// roff also keeps each line from being read as a request.
func roff(s string) string { return `\&` + roffEscaper.Replace(s) }

// writeManual writes the help of all commands as one manual page. Package cobra/doc would make a page for
// each, and bring a Markdown and a YAML library into the program.
func writeManual(w io.Writer, root *cobra.Command) error {
	var b strings.Builder
	fmt.Fprintf(&b, ".TH L2MESH 8 \"\" \"l2mesh %s\"\n.nh\n.ad l\n.SH NAME\nl2mesh \\- %s\n", version(), strings.ToLower(root.Short[:1])+root.Short[1:])
	fmt.Fprintf(&b, ".SH SYNOPSIS\n.B l2mesh\n.I command\n.RI [ flags ]\n.RI [ arguments ]\n.SH DESCRIPTION\n%s\n.SH COMMANDS\n", roff(root.Long))
	writeCommands(&b, root)
	_, err := io.WriteString(w, b.String()+manualEnding)
	return err
}

func writeCommands(b *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		description := cmd.Short + "."
		if cmd.Long != "" && cmd.Name() != "completion" {
			description = cmd.Long
		}
		fmt.Fprintf(b, ".SS %s\n%s\n", roff(cmd.UseLine()), roff(description))
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { writeFlag(b, flag) })
		if cmd.Example != "" {
			fmt.Fprintf(b, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
		}
		if cmd.Name() != "completion" { // its subcommands are only the names of shells
			writeCommands(b, cmd)
		}
	}
}

func writeFlag(b *strings.Builder, flag *pflag.Flag) {
	if flag.Hidden || flag.Name == "help" {
		return
	}
	names := "--" + flag.Name
	if flag.Shorthand != "" {
		names = "-" + flag.Shorthand + ", " + names
	}
	argument, usage := pflag.UnquoteUsage(flag)
	switch {
	case flag.Name == "name": // its default is that of the machine which builds the page
		usage += " (default: the host name)"
	case flag.DefValue != "" && flag.DefValue != "false" && flag.DefValue != "0":
		usage += " (default: " + flag.DefValue + ")"
	}
	fmt.Fprintf(b, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), roff(argument), roff(usage))
}
