//go:build linux

package main

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// These are the flags whose types' own errors would not say what to write.

type macFlag struct{ mac *frame.MAC }

func (macFlag) Type() string { return "MAC" }

func (f macFlag) String() string {
	if !f.mac.IsIndividual() {
		return ""
	}
	return f.mac.String()
}

func (f macFlag) Set(s string) error {
	if err := f.mac.UnmarshalText([]byte(s)); err != nil || f.mac.IsIndividual() {
		return err
	}
	return errors.New("a node cannot have a multicast or all-zero MAC; give one that starts with 02")
}

type subnetFlag struct{ subnet *netip.Prefix }

func (subnetFlag) Type() string     { return "CIDR" }
func (f subnetFlag) String() string { return f.subnet.String() }

func (f subnetFlag) Set(s string) (err error) {
	if *f.subnet, err = netip.ParsePrefix(s); err != nil {
		return errors.New("give a subnet with its prefix length, such as 10.242.0.0/16")
	}
	return nil
}

type hostFlag struct{ address *netip.Addr }

func (hostFlag) Type() string { return "IP" }

func (f hostFlag) String() string {
	text, _ := f.address.MarshalText() // which never fails, and is empty for none
	return string(text)
}

func (f hostFlag) Set(s string) error {
	if f.address.UnmarshalText([]byte(s)) != nil || s != "" && (!f.address.Is4() || !f.address.IsGlobalUnicast()) {
		return errors.New("give the IPv4 address of a host that answers pings, such as your provider's DNS server")
	}
	return nil
}

type costFlag map[string]frame.Metric

func (costFlag) Type() string   { return "IFACE=N" }
func (costFlag) String() string { return "" }

func (f costFlag) List() (words []string) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		words = append(words, fmt.Sprintf("%s=%d", name, f[name]))
	}
	return words
}

func (f costFlag) Set(s string) error {
	name, number, _ := strings.Cut(s, "=")
	cost, err := strconv.ParseUint(number, 10, 16)
	if err != nil {
		return fmt.Errorf("give an interface and a cost from 1 to %d, such as eth0=200", l2mesh.MaxLinkCost)
	}
	f[name] = frame.Metric(cost)
	return nil
}

type listFlag struct{ words *[]string }

func (listFlag) Type() string     { return "NAME" }
func (listFlag) String() string   { return "" }
func (f listFlag) List() []string { return *f.words }

func (f listFlag) Set(s string) error {
	*f.words = append(*f.words, s)
	return nil
}

// keyFileFlag refuses an empty name, so that an unset shell variable does not open the mesh.
type keyFileFlag struct{ path *string }

func (keyFileFlag) Type() string     { return "PATH" }
func (f keyFileFlag) String() string { return *f.path }

func (f keyFileFlag) Set(s string) error {
	if *f.path = s; s == "" {
		return errors.New("name a file, or leave the flag out for an open mesh")
	}
	return nil
}

type peerFlag struct{ peers *[]udp.Target }

func (peerFlag) Type() string   { return "HOST:PORT" }
func (peerFlag) String() string { return "" }

func (f peerFlag) List() (words []string) {
	for _, peer := range *f.peers {
		words = append(words, peer.String())
	}
	return words
}

func (f peerFlag) Set(s string) error {
	peer, err := udp.ParseTarget(s)
	if err == nil {
		*f.peers = append(*f.peers, peer)
	}
	return err
}

type levelFlag struct{ level *slog.Level }

func (levelFlag) Type() string     { return "LEVEL" }
func (f levelFlag) String() string { return strings.ToLower(f.level.String()) }

func (f levelFlag) Set(s string) error {
	if f.level.UnmarshalText([]byte(s)) != nil {
		return errors.New("choose debug, info, warn or error")
	}
	return nil
}
