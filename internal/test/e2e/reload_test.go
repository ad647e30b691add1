package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A configured is a machine whose daemon takes its name and its links from a file.
type configured struct {
	*machine
	path string
}

func (m *machine) upFromFile(lines []string, flags ...string) configured {
	m.t.Helper()
	c := configured{m, filepath.Join(m.t.TempDir(), "l2mesh.toml")}
	c.write(lines...)
	m.setLinkOffloads()
	args := slices.Concat([]string{"up", "--config", c.path}, strings.Fields(os.Getenv(flagsVariable)), m.suiteKeyFlags(), flags)
	var err error
	m.daemon, err = m.ns.Start(l2mesh(args...))
	must(m.t, err)
	return c
}

func (c configured) write(lines ...string) {
	c.t.Helper()
	must(c.t, os.WriteFile(c.path, []byte(strings.Join(lines, "\n")), 0o600))
}

func (c configured) reload(lines ...string) (r control.Reloaded) {
	c.t.Helper()
	c.write(lines...)
	must(c.t, json.Unmarshal([]byte(c.ask("reload", "--json")), &r))
	return r
}

func (m *machine) awaitCost(link string, cost frame.Metric) {
	m.t.Helper()
	await(m, control.Client.Neighbors, func(all []control.Neighbor) error {
		return want(slices.ContainsFunc(all, func(n control.Neighbor) bool { return n.Interface == link && n.Cost == cost }), "cost %d on %s", cost, link)
	})
}

func TestAReloadChangesLinksCostsNameAndLogAndLosesNothingOnOtherLinks(t *testing.T) {
	w := newWorld(t)
	a, b, c, d, e := w.machine("A"), w.machine("B"), w.machine("C"), w.machine("D"), w.machine("E")
	for _, other := range []*machine{d, a, c, e} {
		w.link(b, other)
		other.up()
	}
	hub := b.upFromFile([]string{`name = "B"`, `interfaces = ["to-D", "to-A", "to-C"]`})
	mac, pings := b.mac(), []*pinger{a.keepPinging(c.ipv4()), b.keepPinging(a.ipv6())}
	a.reach(d.ipv4())

	settings := []string{`name = "barn"`, `link-cost = { to-A = 300 }`, `log-level = "debug"`}
	got := hub.reload(append(settings, `interfaces = ["to-C", "to-A"]`)...)
	if !slices.Equal(got.Changed, []string{"interfaces", "name", "link-cost", "log-level"}) || len(got.NeedRestart) > 0 {
		t.Errorf("got %+v", got)
	}
	b.awaitCost("to-A", 300)
	eventually(t, func() error {
		events := b.ask("events")
		return want(strings.Contains(events, "has changed interfaces, name"), "the reload among the events, got\n%s", events)
	})
	b.awaitLogged(`"link lost" interface=to-D`, 1)
	await(b, control.Client.Status, func(s status) error {
		return want(s.Name == "barn" && *s.MAC == mac && len(s.Links) == 2 && s.Neighbors == 2, "another name, the same MAC and two links")
	})
	await(a, control.Client.Routes, func(routes []route) error {
		return want(slices.ContainsFunc(routes, func(r route) bool { return r.Name == "barn" }), "the new name")
	})

	hub.write(append(settings, `interfaces = ["to-E", "to-C", "to-A", "to-D"]`)...)
	b.hangUp("configuration reloaded")
	a.reach(d.ipv4(), e.ipv4())
	b.awaitLogged(fmt.Sprint(`"route changed" destination=`, e.mac()), 1)
	for _, p := range pings {
		p.checkNoneLost()
	}
	if before := current(b, control.Client.Status).KernelFrames; before != nil {
		await(b, control.Client.Status, func(s status) error {
			d.reach(e.ipv4())
			return want(s.KernelFrames.Relayed > before.Relayed+10, "the kernel to relay between the new links")
		})
	}
}

func TestABadFileChangesNothingAndWhatNeedsARestartIsNamed(t *testing.T) {
	w := newWorld(t)
	s := w.stations(2)
	w.inRange(s...)
	const links = `interfaces = ["radio0"]`
	s[1].up()
	a := s[0].upFromFile([]string{links, `name = "A"`, `link-cost = { radio0 = 50 }`}, "--link-cost", "radio0=70")
	pings := a.keepPinging(s[1].ipv4())
	a.run("ip link add eth0 type veth")
	a.run("ip address add 192.0.2.7/24 dev eth0")
	for cause, line := range map[string]string{
		`did you mean "bridge"`: links + "\nbrigde = 'eth0'", "not Ethernet": "\n" + `interfaces = ["radio0", "lo"]`, "give --gateway too": links + "\nuplink-check = '192.0.2.1'",
		"would cut this machine off": links + "\nbridge = 'eth0'",
	} {
		a.write(`name = "other"`, line)
		a.fails(l2mesh("reload"), "the old settings stay in use", a.path, "line 3", cause)
		if a.awaitWarning(cause); current(a.machine, control.Client.Status).Name != "A" {
			t.Errorf("a file with %q has changed the name", line)
		}
	}

	a.write(links, `name = "attic"`, `mesh = "camp"`, `mac = "02:00:00:00:0c:0c"`, `link-cost = { radio0 = 90 }`)
	if out := strings.Join(strings.Fields(a.ask("reload")), " "); !strings.HasSuffix(out, "changed name needs a restart mesh, mac") {
		t.Errorf("got %q", out)
	}
	a.awaitWarning("mesh, mac", "restart")
	a.awaitCost("radio0", 70) // the flag still wins
	if got := a.reload(links, `name = "attic"`); len(got.Changed)+len(got.NeedRestart) > 0 {
		t.Errorf("got %+v", got)
	}
	a.awaitNoWarning()
	pings.checkNoneLost()
}

func TestStatusShowsHowFarAChangeOfKeysHasCome(t *testing.T) {
	w := newWorld(t)
	old, next := keyfile.Generate(), keyfile.Generate()
	row := w.stations(3)
	w.inRange(row...)
	files := map[*machine]keyFile{}
	for _, m := range row {
		files[m] = newKeyFile(t, old)
		m.up(files[m].flags()...)
	}
	a := row[0]
	awaitBehind := func(nodes ...*machine) (keys control.Keys) {
		t.Helper()
		await(a, control.Client.Status, func(s status) error {
			if s.OnDemand {
				a.ask("topology")
			}
			keys = *s.Keys
			behind := func(m *machine) bool {
				return slices.ContainsFunc(keys.Others, func(n control.NodeKeys) bool { return n.Name == m.name })
			}
			return want(len(keys.Others) == len(nodes) && len(slices.DeleteFunc(slices.Clone(nodes), behind)) == 0, "%d nodes with other keys, got %+v", len(nodes), keys)
		})
		return keys
	}
	a.reach(row[2].ipv4())
	before := awaitBehind().Fingerprints
	for _, lines := range [][]string{{old, next}, {next, old}, {next}} {
		for i, m := range row {
			files[m].write(lines...)
			m.ask("reload")
			if keys := awaitBehind(row[i+1:]...); i == 1 && !slices.Equal(keys.Others[0].Fingerprints, before) {
				t.Errorf("got %+v, want C at %v", keys, before)
			}
		}
		after := awaitBehind().Fingerprints
		if len(after) != len(lines) || (after[0] == before[0]) != (lines[len(lines)-1] == next) || !strings.Contains(a.ask("status"), "sends with "+after[0].String()) {
			t.Errorf("got %v after %v", after, before)
		}
		before = after
	}
}

func TestARelayOnlyNodeHasNoTAPAndNoAddress(t *testing.T) {
	w := newWorld(t)
	row := w.stations(3)
	w.inRange(row...)
	a, pole, c := row[0], row[1], row[2]
	interfaces := pole.run("ip -brief link")
	pole.run("nft table inet firewall { chain in { type filter hook input priority 0; policy drop; }; }")
	a.up()
	pole.run("ip link add port type veth")
	pole.up("--bridge", "port", "--isolate")
	pole.awaitOutput("ip link show port", "master")
	pole.kill() // which leaves the bridge and the filter
	pole.up("--relay-only")
	c.up()
	a.reach(c.ipv4(), c.ipv6())
	a.repeatUntil(c.inbox(), a.newFrame(frame.Broadcast(), 100))
	a.ask("ping", "-c", "1", pole.name)
	pole.ask("traceroute", c.name)
	pole.fails(l2mesh("capture", "--decrypted", "-w", filepath.Join(t.TempDir(), "c.pcapng")), "only relays")
	s := current(pole, control.Client.Status)
	if !s.RelayOnly || len(s.Addresses) > 0 || s.Subnet != nil || len(s.Warnings) > 0 || s.Drops["tap_write_failed"] > 0 {
		t.Errorf("got %+v", s)
	}
	pole.run("ip link delete port")
	if now, tables := pole.run("ip -brief link"), pole.run("nft list tables bridge"); now != interfaces || tables != "" {
		t.Errorf("the interfaces went from\n%s to\n%s%s", interfaces, now, tables)
	}
	await(pole, control.Client.Status, func(s status) error {
		a.reach(c.ipv4())
		return want(s.KernelFrames == nil || s.KernelFrames.Relayed > 0, "the kernel to relay")
	})
}
