//go:build linux

package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newStatusCommand() *cobra.Command {
	return reportCommand(&cobra.Command{
		Use:   "status",
		Short: "Show this node's addresses, links, warnings and dropped frames",
	}, control.Client.Status, asTable(statusTable))
}

func statusTable(s control.Status) *text.Table {
	t := &text.Table{}
	mac := "none yet"
	if s.MAC != nil {
		mac = s.MAC.String()
	}
	t.Row("name", s.Name)
	t.Row("mac", mac)
	t.Row("tap", map[bool]string{false: s.TAP, true: "none: this node only relays"}[s.RelayOnly])
	listRows(t, "addresses", s.Addresses, netip.Addr.String)
	uplinkRows(t, s)
	t.Row("mesh", s.Mesh)
	t.Row("sealed", map[bool]string{true: "yes", false: "no"}[s.Sealed])
	keyRows(t, s)
	t.Row("protocol", s.Protocol.String())
	t.Row("datapath", describeDatapath(s))
	listRows(t, "links", s.Links, describeLink)
	if u := s.UDP; u != nil {
		t.Row("udp", map[bool]string{false: "listens on " + u.Listen, true: "only dials"}[u.Listen == ""])
		listRows(t, "peers", u.Peers, func(p control.UDPPeer) string {
			return fmt.Sprintf("%s at %v", cmp.Or(p.Name, p.MAC.String()), p.Address)
		})
	}
	t.Row("neighbors", fmt.Sprint(s.Neighbors))
	t.Row("nodes", fmt.Sprint(s.Nodes))
	t.Row("uptime", (time.Duration(s.UptimeSeconds) * time.Second).String())
	listRows(t, "drops", slices.Sorted(maps.Keys(s.Drops)), func(reason string) string {
		return fmt.Sprintf("%s: %d", reason, s.Drops[reason])
	})
	listRows(t, "warnings", s.Warnings, func(warning string) string { return warning })
	return t
}

// keyRows adds what shows how far a change of keys has come.
func keyRows(t *text.Table, s control.Status) {
	if s.Keys == nil {
		return
	}
	t.Row("key", describeKeys(s.Keys.Fingerprints))
	listRows(t, "other keys", s.Keys.Others, func(n control.NodeKeys) string {
		return fmt.Sprintf("%s %s", cmp.Or(n.Name, n.Node.String()), describeKeys(n.Fingerprints))
	})
	if s.OnDemand && len(s.Keys.Fingerprints)+len(s.Keys.Others) > 1 {
		t.Row("", `as far as this node has heard; "l2mesh topology" asks all nodes afresh`)
	}
}

func describeKeys(keys []frame.Fingerprint) string {
	switch len(keys) {
	case 0:
		return "is too old to tell"
	case 1:
		return fmt.Sprint("sends with ", keys[0])
	}
	return fmt.Sprintf("sends with %v, also accepts %s", keys[0], strings.Trim(fmt.Sprint(keys[1:]), "[]"))
}

// uplinkRows adds what the host has of the ways out of the mesh.
func uplinkRows(t *text.Table, s control.Status) {
	if l := s.Lease; l != nil {
		t.Row("lease", fmt.Sprintf("%v from %v, %v left", l.Address, l.Server, time.Duration(l.RemainingSeconds)*time.Second))
	}
	if s.BaseStation != nil {
		t.Row("base station", s.BaseStation.String())
	}
	if s.Gateway != nil {
		t.Row("gateway", s.Gateway.String())
	}
	if s.DefaultRoute != nil {
		t.Row("default route", "via "+s.DefaultRoute.String())
	}
	if s.DNS == nil {
		return
	}
	handling := map[string]string{"shown": "not in use: there is no resolver to hand it to", "standby": "not in use: this machine has its own"}
	listRows(t, "dns", s.DNS.Servers, func(server netip.Addr) string {
		return fmt.Sprintf("%v (%s)", server, cmp.Or(handling[s.DNS.Handling], "handed to "+s.DNS.Handling))
	})
	switch {
	case len(s.DNS.Servers) == 0:
	case s.DNS.Handling == "shown":
		t.Row("", fmt.Sprintf(`to use it, add "nameserver %v" to /etc/resolv.conf, or install systemd-resolved or resolvconf`, s.DNS.Servers[0]))
	case s.DNS.Handling == "standby":
		t.Row("", `it is used once no other link has a server; "resolvectl dns" lists those`)
	}
	if len(s.DNS.Domains) > 0 {
		t.Row("dns search", strings.Join(s.DNS.Domains, " "))
	}
}

// listRows adds a row for each item, with the label beside the first.
func listRows[T any](t *text.Table, label string, items []T, describe func(T) string) {
	if len(items) == 0 {
		t.Row(label, "none")
	}
	for _, item := range items {
		t.Row(label, describe(item))
		label = ""
	}
}

func describeDatapath(s control.Status) string {
	switch k := s.KernelFrames; {
	case k != nil:
		return fmt.Sprintf("%s: %d frames sent, %d relayed, %d delivered", s.Datapath, k.Sent, k.Relayed, k.Delivered)
	case s.DatapathReason != "":
		return fmt.Sprintf("%s, because %s", s.Datapath, s.DatapathReason)
	}
	return s.Datapath
}

func describeLink(l control.Link) string {
	if l.MTU == 0 {
		return fmt.Sprintf("%s: %s", l.Interface, l.State)
	}
	line := fmt.Sprintf("%s: %s, %s, MTU %d", l.Interface, l.State, linkKind(l.Radio, l.Tunnel), l.MTU)
	if l.ControlAirShare != nil {
		line += fmt.Sprintf(", control traffic takes about %.2f%% of the air", 100**l.ControlAirShare)
	}
	return line
}

func linkKind(radio, tunnel bool) string {
	switch {
	case radio:
		return "radio"
	case tunnel:
		return "tunnel"
	}
	return "cable"
}
