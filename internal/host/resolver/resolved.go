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
// answer wins. So it gets ours only while it has no others for names in general. Otherwise it gets only the
// node's own server, for the nodes' domain; it sends the reverse names of a link's subnets there by itself.

const (
	resolvedSocket = "run/systemd/resolve/io.systemd.Resolve"
	// resolvedServers is written anew whenever the servers change.
	resolvedServers = "run/systemd/resolve/resolv.conf"
	// global stands for the settings of no link. No interface can have this name.
	global = ""
	// nodesDomain routes the nodes' names to a link.
	nodesDomain = "~local"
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
	general := outcome == Resolved && len(s.Servers) > 0
	free := ours(s.Device) || len(present["dns"][s.Device])+len(present["domain"][s.Device]) == 0
	use := general || s.Names.IsValid() && free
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
	return outcome, r.configureLink(s, general, present)
}

// configureLink sets what differs. The mark comes first, so that a crash leaves nothing without it.
func (r *Resolver) configureLink(s Settings, general bool, present map[string]byLink) error {
	domains, servers, defaultRoute := []string{"domain", r.mark()}, []string{"dns"}, []string{"default-route", "no"}
	if s.Names.IsValid() {
		domains, servers = append(domains, nodesDomain), append(servers, s.Names.String())
	}
	settings := [][]string{domains, defaultRoute, servers}
	if general {
		// Those who read resolved's list of servers, as containers do, cannot use a port. So the others follow Names.
		all := slices.Clone(servers)
		for _, server := range s.Servers {
			all = append(all, server.String())
		}
		settings = [][]string{append(domains, s.Domains...), all, {"default-route", "yes"}}
		if s.Names.IsValid() && (r.rewind || s.Names != r.settings.Names) {
			settings, present["dns"] = slices.Insert(settings, 1, servers), nil
		}
	}
	for _, setting := range settings {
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
