//go:build linux

package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

func newHostsCommand() *cobra.Command {
	var asFile bool
	cmd := reportCommand(&cobra.Command{
		Use:   "hosts",
		Short: "List the IP addresses and plain hosts in the mesh, and the node of each",
	}, control.Client.Hosts, func(w io.Writer, hosts []control.Host) error {
		if asFile {
			_, err := io.WriteString(w, nettool.HostsFile(hosts))
			return err
		}
		return hostsTable(hosts).Print(w)
	})
	cmd.Flags().BoolVar(&asFile, "hosts-file", false, "print the nodes' own addresses as lines for /etc/hosts")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return notWithJSON(cmd, "hosts-file") }
	cmd.Example += "\n  l2mesh hosts --hosts-file"
	return cmd
}

func hostsTable(hosts []control.Host) *text.Table {
	t := &text.Table{}
	t.Row("ADDRESS", "MAC", "VLAN", "NODE", "NAME")
	for _, h := range hosts {
		var address, vlan string
		if h.Address.IsValid() {
			address = h.Address.String()
		}
		if h.VLAN != 0 {
			vlan = fmt.Sprint(h.VLAN)
		}
		t.Row(orDash(address), h.MAC.String(), orDash(vlan), h.Node.String(), orDash(h.Name))
	}
	return t
}
