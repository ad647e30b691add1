//go:build linux

package main

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/configfile"
	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// interfacesKey stands in a file for the command's arguments.
const interfacesKey = "interfaces"

// settings are a node's, from the flags and from the file that --config names.
type settings struct {
	daemon.Config
	// keys holds what a file may set, in the order of the help.
	keys *pflag.FlagSet

	path     string
	fromFile []configfile.Setting
}

func newSettings() *settings {
	s := &settings{Config: daemon.DefaultConfig(), keys: pflag.NewFlagSet("", pflag.ContinueOnError)}
	c, flags := &s.Config, s.keys
	flags.SortFlags = false
	flags.Var(listFlag{&c.Interfaces}, interfacesKey, "the links")
	flags.StringVar(&c.TAP, "tap", c.TAP, "`NAME` of the mesh's Ethernet device on this host")
	flags.StringVar(&c.Mesh, "mesh", c.Mesh, "`NAME` of the mesh; meshes with different names ignore each other")
	flags.StringVar(&c.Name, "name", c.Name, "`NAME` of this node in tables")
	flags.Var(macFlag{&c.MAC}, "mac", "the node's identity and the TAP's address (default: derived from the first interface)")
	flags.TextVar(&c.IP, "ip", c.IP, "the TAP's addresses: `auto|dhcp|none|CIDR`")
	flags.Var(subnetFlag{&c.Subnet}, "subnet", "where --ip auto takes its IPv4 address")
	flags.BoolVar(&c.RelayOnly, "relay-only", false, "only relay for others, with no TAP and no address")
	flags.StringVar(&c.Bridge, "bridge", "", "let the plain hosts on the port or Linux bridge `IFACE` join the mesh")
	flags.BoolVar(&c.Isolate, "isolate", false, "the hosts behind --bridge are guests: they reach a gateway or a base station's router, and nothing else")
	flags.StringVar(&c.BaseStation, "base-station", "", "extend the wired LAN on the port or Linux bridge `IFACE` to the mesh, as its default route")
	flags.StringVar(&c.Gateway, "gateway", "", "share the uplink on `IFACE` with the mesh, by NAT")
	flags.Var(hostFlag{&c.UplinkCheck}, "uplink-check", "ping this IPv4 address through the gateway's uplink, to see that it works (default: judge by traffic)")
	flags.StringVar(&c.UseGateway, "use-gateway", "", "prefer the gateway with this name or MAC, `NODE`, while it works (default: the nearest)")
	flags.BoolVar(&c.NoDefaultRoute, "no-default-route", false, "take no default route and no DNS servers from the mesh")
	flags.TextVar(&c.Protocol, "protocol", c.Protocol, "`NAME` of the routing protocol: dsdv, dsdv-classic, dsdv-adaptive, aodv, dsr or zrp")
	flags.Var(countFlag{&c.ZoneRadius, 1, l2mesh.MaxZoneRadius}, "zone-radius", "under zrp, how many hops the routes that are always kept reach")
	flags.Var(keyFileFlag{&c.KeyFile}, "key-file", "seal the mesh with the keys or passphrases in this file; SIGHUP reloads it (default: an open mesh)")
	flags.TextVar(&c.Listen, "listen", c.Listen, "take peers over UDP on `ADDR`: a port, or IP:PORT; needs --key-file")
	flags.Var(peerFlag{&c.Peers}, "peer", "link over UDP to the node that listens there; repeatable; needs --key-file")
	flags.TextVar(&c.AdHoc, "adhoc", c.AdHoc, "first join the Wi-Fi interfaces to the mesh's ad hoc cell on this `CHANNEL`")
	flags.TextVar(&c.MeshPoint, "80211s", c.MeshPoint, "like --adhoc, but as 802.11s mesh points with 802.11n rates, on this `CHANNEL`")
	flags.TextVar(&c.MulticastRate, "multicast-rate", c.MulticastRate, "radios broadcast at `MBITS` Mbit/s; --adhoc and --80211s set that, by default to 6; 1 reaches furthest")
	flags.TextVar(&c.HTTP, "http", c.HTTP, "serve a status page and metrics on `ADDR`: a port on loopback, or IP:PORT")
	flags.Var(listFlag{&c.Radios}, "radio", "treat the link `IFACE` as a radio, as for one at the end of a cable; repeatable (default: Wi-Fi interfaces)")
	flags.Var(costFlag(c.LinkCosts), "link-cost", "fixed cost of a link without loss; repeatable (default: by its speed; 100 is a good radio)")
	flags.TextVar(&c.EtherType, "ethertype", c.EtherType, "ethertype of mesh frames, a `NUMBER`")
	flags.TextVar(&c.Datapath, "datapath", c.Datapath, "where known unicast is forwarded: `auto|kernel|user`")
	flags.Var(levelFlag{&c.LogLevel}, "log-level", "least that is logged: debug, info, warn or error")
	flags.Uint32Var((*uint32)(&c.InitialSequence), "initial-sequence", 0, "first sequence number, to test wraparound")
	flags.Lookup("initial-sequence").Hidden = true
	return s
}

// addSettings gives cmd the flags of a node, and interfaces as its arguments.
func addSettings(cmd *cobra.Command) *settings {
	s := newSettings()
	cmd.Flags().SortFlags = false
	s.keys.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != interfacesKey {
			cmd.Flags().AddFlag(flag)
		}
	})
	cmd.Flags().StringVar(&s.path, "config", "", "read the TOML file at `PATH`, whose keys are these flags' names and \"interfaces\"; flags win, and SIGHUP reloads it")
	cmd.ValidArgsFunction = completeInterfaces
	for name, choices := range map[string][]string{
		"ip":             {"auto", "dhcp", "none"},
		"protocol":       {"dsdv", "dsdv-classic", "dsdv-adaptive", "aodv", "dsr", "zrp"},
		"adhoc":          {"1", "6", "11", "36", "40", "44", "48"},
		"80211s":         {"1", "6", "11", "36", "40", "44", "48"},
		"multicast-rate": {"1", "2", "6", "12", "24"},
		"datapath":       {"auto", "kernel", "user"},
		"log-level":      {"debug", "info", "warn", "error"},
	} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
	}
	return s
}

// load takes the arguments, and from the file whatever the command line has not set.
func (s *settings) load(cmd *cobra.Command, interfaces []string) error {
	s.Interfaces, s.keys.Lookup(interfacesKey).Changed = interfaces, len(interfaces) > 0
	if !cmd.Flags().Changed("config") {
		return nil
	}
	if s.path == "" {
		return errors.New("--config is empty; name a file, or leave the flag out")
	}
	return s.loadFile()
}

func (s *settings) loadFile() error {
	file, err := configfile.Read(s.path)
	if err != nil {
		return err
	}
	overruled := newSettings() // what is wrong in the file is still an error
	for _, setting := range file {
		target := overruled
		if flag := s.keys.Lookup(setting.Key); flag != nil && !flag.Changed {
			target, s.fromFile = s, append(s.fromFile, setting)
		}
		if err := setting.Apply(target.keys); err != nil {
			return err
		}
	}
	s.adaptFile()
	return nil
}

// adaptFile mends what depends on where the file is, or on what the command line replaces.
func (s *settings) adaptFile() {
	if _, ok := s.source("key-file"); ok && !filepath.IsAbs(s.KeyFile) {
		s.KeyFile = filepath.Join(filepath.Dir(s.path), s.KeyFile)
	}
	if _, ok := s.source("adhoc"); ok && s.keys.Changed("80211s") && s.MeshPoint != 0 {
		s.AdHoc = 0
	}
	if _, ok := s.source("80211s"); ok && s.keys.Changed("adhoc") && s.AdHoc != 0 {
		s.MeshPoint = 0
	}
	if _, ok := s.source("radio"); ok && s.keys.Changed(interfacesKey) {
		s.Radios = slices.DeleteFunc(s.Radios, func(name string) bool { return !slices.Contains(s.Interfaces, name) })
	}
	if _, ok := s.source("link-cost"); ok && s.keys.Changed(interfacesKey) {
		maps.DeleteFunc(s.LinkCosts, func(name string, _ frame.Metric) bool { return !slices.Contains(s.Links(), name) })
	}
}

// source returns the line of the file from which a key has its value.
func (s *settings) source(key string) (configfile.Setting, bool) {
	if at := slices.IndexFunc(s.fromFile, func(setting configfile.Setting) bool { return setting.Key == key }); at >= 0 {
		return s.fromFile[at], true
	}
	return configfile.Setting{}, false
}

// given reports whether a flag or the file has set a key.
func (s *settings) given(key string) bool {
	_, inFile := s.source(key)
	return inFile || s.keys.Changed(key)
}

// validate names the line of the file that is at fault, if one is.
func (s *settings) validate() error {
	err := s.Validate()
	if errors.Is(err, daemon.ErrNoInterface) && s.path != "" {
		return fmt.Errorf(`%s names no interface; add a line such as: interfaces = ["wlan0"]`, s.path)
	}
	return s.blame(err)
}

// blame puts the file's line in front of an error about a setting that comes from there.
func (s *settings) blame(err error) error {
	if invalid, ok := errors.AsType[daemon.Invalid](err); ok {
		for _, key := range invalid.Keys {
			if setting, ok := s.source(key); ok {
				return setting.Blame(err)
			}
		}
	}
	return err
}

// completeInterfaces offers the Ethernet interfaces that are not named yet.
func completeInterfaces(_ *cobra.Command, named []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces() // offering none is all that can be done about an error
	for _, i := range interfaces {
		if len(i.HardwareAddr) == 6 && !slices.Contains(named, i.Name) {
			names = append(names, i.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
