package web

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// ownNames asks no DNS server, whose answer is what isOurs must not trust. The files change with the
// machine's leases, so they are read each time.
func ownNames() []string {
	name, _ := os.Hostname() // without any of these, the others are left
	hosts, _ := os.ReadFile("/etc/hosts")
	resolver, _ := os.ReadFile("/etc/resolv.conf")
	return namesOf(name, string(hosts), string(resolver))
}

// namesOf returns a host name, short and in full: in the resolver's domains, and as a hosts file has it.
func namesOf(name, hosts, resolver string) []string {
	name = strings.ToLower(name)
	short, _, _ := strings.Cut(name, ".")
	names := []string{"localhost", name, short, short + ".local"}
	for line := range strings.Lines(strings.ToLower(hosts + "\n" + resolver)) {
		line, _, _ = strings.Cut(line, "#")
		switch words := strings.Fields(line); {
		case len(words) < 2:
		case words[0] == "search", words[0] == "domain":
			for _, domain := range words[1:] {
				names = append(names, strings.TrimRight(short+"."+domain, "."))
			}
		case slices.Contains(words[1:], short), slices.Contains(words[1:], name):
			names = append(names, words[1:]...)
		}
	}
	return names
}

// isOurs keeps another site from reading the page through a visitor's browser, by pointing a name of
// its own at our address.
func isOurs(host string, names func() []string) bool {
	if bare, _, err := net.SplitHostPort(host); err == nil {
		host = bare
	}
	_, notIP := netip.ParseAddr(strings.Trim(host, "[]"))
	return notIP == nil || host != "" && slices.Contains(names(), strings.ToLower(strings.TrimSuffix(host, ".")))
}
