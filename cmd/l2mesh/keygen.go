package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
)

func newKeygenCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "keygen",
		Short: "Make a key that seals a mesh",
		Long: `Print a new key, or write it to a new file that only you can read.

Copy the file to every node, and start each with --key-file. Only holders of the
key can then join the mesh or read its traffic. In place of a key, the file may
hold a passphrase of at least 12 characters.`,
		Example: `  l2mesh keygen --output mesh.key
  sudo l2mesh up --key-file mesh.key wlan0`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("output") {
				return keyfile.Create(path)
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), keyfile.Generate())
			return err
		},
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "write the key to a new `FILE` with mode 0600")
	return cmd
}
