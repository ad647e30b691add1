// Package manager finds the programs that manage a network interface, and says how to take it from them.
package manager

import (
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Manager is a program that would undo our settings on an interface.
type Manager struct {
	Name string
	// Remedy has the shell commands that make it let go.
	Remedy string
	// Lasting says that they outlast a reboot, which a node that runs as a service needs.
	Lasting bool
}

// Advice returns the end of a message.
func (m Manager) Advice() string {
	if m.Lasting {
		return "to free it for good, run: " + m.Remedy
	}
	return "to free it until the next boot, run: " + m.Remedy
}

// An Interface is what managers know an interface by.
type Interface struct {
	Name  string
	Index int
	// Phy names its Wi-Fi card, if it has one.
	Phy string
}

// Of returns the managers of an interface in the network namespace of the calling thread. The first may
// be the cause of the others.
func Of(i Interface) []Manager { return machine("/").managers(i) }

// AtBoot returns the managers that have let a Wi-Fi interface go, but would take it again at the next boot.
func AtBoot(i Interface) []Manager { return machine("/").atBoot(i) }

// networkManager needs both the file and "device set": it keeps the latter only under /run, and
// applies the former only to a device that appears. A list in unmanaged-devices would lose to any "except:" in it.
func networkManager(i Interface) Manager {
	return Manager{"NetworkManager", fmt.Sprintf(`printf '[device-l2mesh-%s]\nmatch-device=interface-name:%[1]s\nmanaged=0\n' | `+
		"sudo tee /etc/NetworkManager/conf.d/l2mesh-%[1]s.conf; sudo nmcli general reload conf; sudo nmcli device set %[1]s managed no", i.Name), true}
}

func networkd(i Interface) Manager {
	return Manager{"systemd-networkd", fmt.Sprintf(`printf '[Match]\nName=%s\n[Link]\nUnmanaged=yes\n' | `+
		"sudo tee /etc/systemd/network/05-%[1]s.network; sudo networkctl reload", i.Name), true}
}

// mask is for a service that D-Bus would start again if it were only disabled.
func mask(name, unit string) Manager { return Manager{name, "sudo systemctl mask --now " + unit, true} }

// iwd replaces a card's interface with one of its own, which the kernel removes when iwd ends. Where it has kept the
// first, adding one fails and does no harm.
func iwd(i Interface) Manager {
	m := mask("iwd", "iwd")
	m.Remedy += fmt.Sprintf("; sudo iw phy %s interface add %s type managed", i.Phy, i.Name)
	return m
}

func (m machine) managers(i Interface) (found []Manager) {
	running, index, radio := m.processes(), strconv.Itoa(i.Index), i.Phy != ""
	add := func(holds bool, manager Manager) {
		if holds {
			found = append(found, manager)
		}
	}
	add(running["NetworkManager"] != nil && strings.Contains(m.read("run/NetworkManager/devices", index), "\nmanaged=true"), networkManager(i))
	state := m.read("run/systemd/netif/links", index)
	add(!radio && running["systemd-network"] != nil && strings.Contains(state, "\nNETWORK_FILE=") && !strings.Contains(state, "ADMIN_STATE=unmanaged"), networkd(i))
	add(radio && running["connmand"] != nil && !m.connManIgnores(i.Name), mask("ConnMan", "connman"))
	for _, pid := range running["iwd"] {
		add(radio && m.iwdTakes(pid, "-i", "interfaces", i.Name) && m.iwdTakes(pid, "-p", "phys", i.Phy), iwd(i))
	}
	for _, pid := range running["wpa_supplicant"] {
		add(radio && m.supplicates(pid, i.Name), m.supplicant(pid))
	}
	return found
}

func (m machine) atBoot(i Interface) (found []Manager) {
	running := m.processes()
	// NetworkManager writes this only after "device set".
	if running["NetworkManager"] != nil && strings.Contains(m.read("run/NetworkManager/devices", strconv.Itoa(i.Index)), "\nmanaged=false") &&
		!m.networkManagerNames(i.Name) {
		found = append(found, networkManager(i))
	}
	if running["connmand"] == nil && m.enabled("connman") && !m.connManIgnores(i.Name) {
		found = append(found, mask("ConnMan", "connman"))
	}
	if running["iwd"] == nil && m.enabled("iwd") {
		found = append(found, mask("iwd", "iwd"))
	}
	return found
}

// enabled reports whether systemd starts a service at boot. A masked one is a link to /dev/null.
func (m machine) enabled(service string) bool {
	const units = "etc/systemd/system/"
	override := m.stat(units + service + ".service")
	return m.stat(units+"multi-user.target.wants/"+service+".service") != nil && (override == nil || override.Mode().IsRegular())
}

// networkManagerNames reports whether the administrator's configuration has a rule for the interface.
func (m machine) networkManagerNames(name string) bool {
	rule, err := regexp.Compile(`(?m)^[^#\n]*interface-name:=?` + regexp.QuoteMeta(name) + `\s*($|[,;])`)
	if err != nil {
		return false // Linux allows a name that is not UTF-8
	}
	files, _ := filepath.Glob(filepath.Join(string(m), "etc/NetworkManager/conf.d/*.conf"))
	return rule.MatchString(m.read("etc/NetworkManager/NetworkManager.conf")) ||
		slices.ContainsFunc(files, func(file string) bool { return rule.MatchString(machine("/").read(file)) })
}

var connManBlacklist = regexp.MustCompile(`(?m)^NetworkInterfaceBlacklist *= *(\S+)`)

func (m machine) connManIgnores(name string) bool {
	list := connManBlacklist.FindStringSubmatch(m.read("etc/connman/main.conf"))
	return list != nil && slices.ContainsFunc(strings.Split(list[1], ","), func(prefix string) bool { return prefix != "" && strings.HasPrefix(name, prefix) })
}

// iwdTakes applies a pair of iwd's options, such as -i or --interfaces, and -I or --nointerfaces.
func (m machine) iwdTakes(pid, short, long, name string) bool {
	matches := func(pattern string) bool {
		matched, _ := path.Match(pattern, name) // a bad pattern matches nothing
		return matched
	}
	only, except := m.option(pid, short, "--"+long), m.option(pid, strings.ToUpper(short), "--no"+long)
	return (only == nil || slices.ContainsFunc(only, matches)) && !slices.ContainsFunc(except, matches)
}

// supplicates reports whether a wpa_supplicant was started for an interface, or has been given it since.
func (m machine) supplicates(pid, name string) bool {
	arguments := m.read("proc", pid, "cmdline")
	if strings.Contains(arguments, "i\x00"+name+"\x00") || slices.Contains(strings.Split(arguments, "\x00"), "-i"+name) {
		return true
	}
	return !strings.Contains(arguments, "\x00-i") && m.stat("run/wpa_supplicant/"+name) != nil
}

// supplicant names the process's service only if it has one of its own.
func (m machine) supplicant(pid string) Manager {
	if unit := path.Base(strings.TrimSpace(m.read("proc", pid, "cgroup"))); strings.Contains(unit, "wpa") && strings.HasSuffix(unit, ".service") {
		return mask("wpa_supplicant", unit)
	}
	return Manager{Name: "wpa_supplicant", Remedy: "sudo kill " + pid}
}
