package resolver

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// systemd-resolved knows no priorities: it asks the servers of all links at once, and the first
// answer wins. So it gets ours only while it has no others for names in general.

const (
	resolvedSocket = "run/systemd/resolve/io.systemd.Resolve"
	// resolvedServers is written anew whenever the servers change.
	resolvedServers = "run/systemd/resolve/resolv.conf"
	// global stands for the settings of no link. No interface can have this name.
	global = ""
)

func (r *Resolver) hasResolved() bool { return listensHere(filepath.Join(r.root, resolvedSocket)) }

func (r *Resolver) resolvedStamp() time.Time {
	info, err := os.Stat(filepath.Join(r.root, resolvedServers))
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// mark is a routing domain that matches no name, and shows that a link's settings are ours.
func (r *Resolver) mark() string { return fmt.Sprintf("~%d.l2mesh.invalid", kernel.Tag(r.tap)) }

func (r *Resolver) setResolved(s Settings) (Outcome, error) {
	present := map[string]byLink{}
	for _, verb := range []string{"domain", "dns", "default-route"} {
		out, err := resolvectl(verb)
		if err != nil {
			return Unmanaged, err
		}
		present[verb] = parseByLink(out)
	}
	ours := func(link string) bool { return slices.Contains(present["domain"][link], r.mark()) }
	outcome := Resolved
	for link, servers := range present["dns"] {
		general := link == global || link == s.Device || slices.Contains(present["default-route"][link], "yes")
		if len(servers) > 0 && general && !ours(link) {
			outcome = Standby
		}
	}
	use := outcome == Resolved && len(s.Servers) > 0
	for link := range present["domain"] {
		if ours(link) && (!use || link != s.Device) {
			if _, err := resolvectl("revert", "--", link); err != nil {
				return Unmanaged, err
			}
		}
	}
	if !use {
		return outcome, nil
	}
	return outcome, r.configureLink(s, present)
}

// configureLink sets what differs. The mark comes first, so that a crash leaves nothing without it.
func (r *Resolver) configureLink(s Settings, present map[string]byLink) error {
	var servers []string
	for _, server := range s.Servers {
		servers = append(servers, server.String())
	}
	for _, setting := range [][]string{
		slices.Concat([]string{"domain", r.mark()}, s.Domains), append([]string{"dns"}, servers...), {"default-route", "yes"},
	} {
		verb, values := setting[0], setting[1:]
		if !slices.Equal(present[verb][s.Device], values) {
			if _, err := resolvectl(append([]string{verb, "--", s.Device}, values...)...); err != nil {
				return err
			}
		}
	}
	return nil
}

func resolvectl(args ...string) (string, error) {
	return run("", []string{"SYSTEMD_COLORS=0", "LC_ALL=C"}, "resolvectl", args...)
}

// byLink holds one setting of all links, by their names.
type byLink map[string][]string

// parseByLink reads lines like "Link 2 (eth0): a b", which may go on in indented lines.
func parseByLink(out string) byLink {
	values, link := byLink{}, global
	for line := range strings.Lines(out) {
		if !strings.HasPrefix(line, " ") {
			var heading string
			heading, line, _ = strings.Cut(line, ":")
			_, link, _ = strings.Cut(strings.TrimSuffix(heading, ")"), "(")
		}
		values[link] = append(values[link], strings.Fields(line)...)
	}
	return values
}
