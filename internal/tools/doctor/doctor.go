// Package doctor checks a machine for what would keep a node from working. It changes nothing, and
// sends nothing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A Level says how bad a finding is.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Skipped Level = "skipped" // the check could not be made
	Warning Level = "warning" // a node works, but perhaps not as wished
	Problem Level = "problem"
)

// A Finding is one result of a check. Unless it is OK, its message ends with what to do.
type Finding struct {
	Check   string `json:"check"`
	Level   Level  `json:"level"`
	Message string `json:"message"`
}

// Problems counts the findings of that level.
func Problems(findings []Finding) (n int) {
	for _, f := range findings {
		if f.Level == Problem {
			n++
		}
	}
	return n
}

// An exam is one run of the checks.
type exam struct {
	daemon.Config
	// running is the status of the node that is examined, if it runs.
	running *control.Status
	// guessed says that the user named no interface, so that the links may not be meant as such.
	guessed    bool
	privileged bool
	links      []link.Interface

	check    string
	findings []Finding
}

// Examine checks the machine for a node with the given Config. If that has no interfaces, or those of
// the node which the client finds, that node is examined, unless it differs in a setting that the user
// has given. The settings are named by their flags.
func Examine(ctx context.Context, config daemon.Config, given func(key string) bool, client control.Client) []Finding {
	e := &exam{Config: config, privileged: daemon.CheckPrivileges() == nil}
	if status, err := client.Status(ctx); err == nil {
		e.adopt(status, given)
	} else if errors.Is(err, control.ErrNoAnswer) {
		e.check = "status"
		e.note(Problem, "%v", err)
	}
	e.findLinks()
	for _, c := range []struct {
		name, allWell string
		run           func()
	}{
		{"privileges", "this user may run a node", e.checkPrivileges},
		{"tun", "TAP devices can be made", e.checkTUN},
		{"kernel-path", "the kernel takes the forwarding programs", e.checkKernelPath},
		{"links", "", e.checkLinks},
		{"roles", "", e.checkRoles},
		{"mtu", "", e.checkMTUs},
		{"wifi", "no link is a radio", e.checkRadios},
		{"rfkill", "no radio is switched off", e.checkSwitches},
		{"managers", "no network manager is in the way", e.checkManagers},
		{"firewall", "no rule was found that drops the mesh's traffic", e.checkFirewall},
		{"subnet", fmt.Sprintf("no other network overlaps %v", e.setup().Subnet), e.checkSubnet},
		{"neighbors", "", func() { e.checkNeighbors(ctx) }},
	} {
		before := len(e.findings)
		if e.check = c.name; ctx.Err() != nil {
			break
		}
		if c.run(); len(e.findings) == before && c.allWell != "" {
			e.note(OK, "%s", c.allWell)
		}
	}
	return e.findings
}

// adopt takes the settings of a running node, unless the user asks about other links or settings.
func (e *exam) adopt(s control.Status, given func(key string) bool) {
	var links []string
	for _, l := range s.Links {
		if s.UDP == nil || l.Interface != udp.Name {
			links = append(links, l.Interface)
		}
	}
	if slices.ContainsFunc(e.Interfaces, func(name string) bool { return !slices.Contains(links, name) }) {
		return
	}
	if len(e.Interfaces) == 0 {
		e.Interfaces = links
	}
	e.TAP = s.TAP
	if flags := e.differences(s, given); len(flags) > 0 {
		e.check = "status"
		e.note(Warning, "the node on %s differs in %s, so the given settings are checked in its place; restart it to use them", s.TAP, strings.Join(flags, ", "))
		return
	}
	e.running, e.Mesh, e.Protocol, e.EtherType = &s, s.Mesh, s.Protocol, daemon.EtherType(s.EtherType)
}

// differences returns the given flags that a running node's status contradicts.
func (e *exam) differences(s control.Status, given func(key string) bool) (flags []string) {
	var subnet netip.Prefix
	if s.Subnet != nil {
		subnet = s.Subnet.Masked()
	}
	for key, same := range map[string]bool{
		"mesh":       e.Mesh == s.Mesh,
		"protocol":   e.Protocol == s.Protocol,
		"ethertype":  uint16(e.EtherType) == s.EtherType,
		"key-file":   s.Sealed,
		"relay-only": e.RelayOnly == s.RelayOnly,
		"gateway":    e.Gateway == s.Uplink || s.Uplink == "" && s.Gateway != nil && *s.Gateway == *s.MAC, // version 1 names no uplink
		"ip":         e.OwnSubnet().IsValid() == subnet.IsValid() && (e.IP.Auto || e.OwnSubnet() == subnet),
		"subnet":     !e.IP.Auto || e.Subnet.Masked() == subnet,
	} {
		if given(key) && !same {
			flags = append(flags, "--"+key)
		}
	}
	slices.Sort(flags)
	return flags
}

func (e *exam) note(level Level, format string, args ...any) {
	e.findings = append(e.findings, Finding{e.check, level, fmt.Sprintf(format, args...)})
}

// fault notes what is a problem for a link that the user means, and only a warning for another.
func (e *exam) fault(err error) {
	switch {
	case err == nil:
	case e.guessed:
		e.note(Warning, "%v", err)
	default:
		e.note(Problem, "%v", err)
	}
}

// needsRoot reports whether the check must be skipped, and notes that.
func (e *exam) needsRoot() bool {
	if !e.privileged {
		e.note(Skipped, "it needs root's privileges; run this with sudo")
	}
	return !e.privileged
}
