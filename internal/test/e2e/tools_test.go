package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

// openAndSealed runs a test in both kinds of mesh. The flags are for each daemon, which gets no IP address.
func openAndSealed(t *testing.T, test func(t *testing.T, w *world, flags []string)) {
	t.Parallel()
	t.Run("open", func(t *testing.T) { test(t, newOpenWorld(t), []string{"--ip", "none"}) })
	t.Run("sealed", func(t *testing.T) { test(t, newOpenWorld(t), append(newKeyFlags(t), "--ip", "none")) })
}

// ask runs a subcommand that must succeed, and returns its standard output.
func (m *machine) ask(args ...string) string {
	m.t.Helper()
	out, err := m.ns.Output(l2mesh(args...))
	if err != nil {
		m.t.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}

func askJSON[T any](m *machine, args ...string) (answer T) {
	m.t.Helper()
	must(m.t, json.Unmarshal([]byte(m.ask(append(args, "--json")...)), &answer))
	return answer
}

func TestPingTracerouteAndSpeedtestNeedNoIPAddress(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.row(4, flags...)
		a, d := nodes[0], nodes[3]
		dashed := strings.ToUpper(strings.ReplaceAll(d.mac().String(), ":", "-"))
		for _, word := range []string{"D", "d", dashed} {
			if r := askJSON[nettool.PingReport](a, "ping", "-c", "3", "-i", "0.01", "-W", "30", "-s", "1800", word); r.MAC != d.mac() || r.Received != 3 || r.MinSeconds <= 0 {
				t.Errorf("ping %s: %+v", word, r)
			}
		}
		if out := a.ask("ping", "-c", "1", "-W", "30", "A"); !containsAll(out, "1: reply from A (", "1 sent, 1 received, 0% lost") {
			t.Errorf("a ping to the node itself:\n%s", out)
		}
		a.fails(l2mesh("ping", "DD"), `did you mean "D"`)

		var path []string
		for _, hop := range askJSON[nettool.Trace](a, "traceroute", "-W", "30", "D").Hops {
			if path = append(path, hop.Name); hop.Cost == 0 || slices.Contains(hop.RTTSeconds, nil) {
				t.Errorf("the hop %+v", hop)
			}
		}
		if fmt.Sprint(path) != "[B C D]" {
			t.Errorf("the path is %v", path)
		}

		received := func() uint64 {
			link, err := d.radio().Link()
			must(t, err)
			return link.Attrs().Statistics.RxBytes
		}
		before := received()
		s := askJSON[control.Speed](a, "speedtest", "-t", "0.1", "D")
		if arrived := received() - before; s.Bytes == 0 || s.Bytes > arrived || s.Seconds < 0.1 || s.BitsPerSecond != 8*float64(s.Bytes)/s.Seconds {
			t.Errorf("the speed test gives %+v, and %d bytes arrived", s, arrived)
		}
		a.fails(l2mesh("speedtest", "A"), "that is this node")
	})
}

func TestTheToolsFindTheNodeOfABridgedHost(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes, h := w.stations(3), w.machine("h")
		a, c := nodes[0], nodes[2]
		w.inRange(nodes...)
		cable := w.cable(c, h)
		c.up(append(flags, "--bridge", cable.A.Name)...)
		w.formWith(nodes, nodes[:2], flags...)
		h.run("ip address add 192.0.2.9/24 dev %s", cable.B.Name)
		eventually(t, func() error {
			h.run("arping -U -c 1 -I %s 192.0.2.9", cable.B.Name)
			return want(strings.Contains(a.ask("hosts"), "192.0.2.9"), "the host's address")
		})
		mac := hardwareAddress(t, cable.B)
		for _, word := range []string{mac.String(), "192.0.2.9"} {
			if out := a.ask("traceroute", "-W", "30", word); !containsAll(out, fmt.Sprintf("is the host %v, behind C", mac), "\n2  ") {
				t.Errorf("traceroute %s:\n%s", word, out)
			}
		}
		a.fails(l2mesh("ping", "192.0.2.10"), "no reachable node or host")
	})
}

func TestTheToolsSayWhereAPathEnds(t *testing.T) {
	w := newWorld(t)
	// This protocol keeps a dead route for long enough.
	nodes := w.row(3, "--ip", "none", "--protocol", "dsdv-classic")
	a, c := nodes[0], nodes[2]
	must(t, w.medium.Impair(c.radio(), nodes[1].radio(), lab.Fault{LossPercent: 100, UnicastOnly: true}))
	a.fails(l2mesh("speedtest", "C"), "no reply for 3s")
	for line, words := range map[string][]string{
		"ping -c 2 -i 0.01 -W 0.1 C": {"2: no reply", "100% lost", "l2mesh traceroute C"},
		"traceroute -W 0.3 C":        {"\n1    B", "C (", "does not answer"},
	} {
		if out, err := a.ns.Output(l2mesh(strings.Fields(line)...)); !containsAll(fmt.Sprint(string(out), err), append(words, "exit status 1")...) {
			t.Errorf("%s: want a failure with %q, got %v\n%s", line, words, err, out)
		}
	}
}

func TestOnlyRootAndTheDaemonsUserMaySendOrCapture(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	w.link(a, b)
	key := keyFileOf(t, serviceUser)
	a.upAsService(key)
	b.up(key.flags()...)
	a.awaitRoutes(a, b)
	for line, allowed := range map[string][]uint32{
		"topology": {serviceUser, otherUser}, "ping -c 1 -W 30 B": {serviceUser}, "traceroute -W 30 B": {serviceUser},
		"speedtest -t 0.01 B": {serviceUser}, "capture -c 1 -w -": {serviceUser}, "capture --decrypted -c 1 -w -": nil,
	} {
		for _, user := range []uint32{serviceUser, otherUser} {
			out, err := a.ns.Output(asUser(user, l2mesh(strings.Fields(line)...)))
			if refused := err != nil && strings.Contains(err.Error(), "sudo") && len(out) == 0; slices.Contains(allowed, user) && err != nil || !slices.Contains(allowed, user) && !refused {
				t.Errorf("%s as user %d: %v\n%q", line, user, err, out)
			}
		}
	}
}

func TestWatchFollowsChangesAndARestart(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.stations(2)
		a, b := nodes[0], nodes[1]
		w.inRange(a, b)
		w.form(nodes[:1], flags...)
		watch, err := a.ns.Start(l2mesh("routes", "--watch"))
		must(t, err)
		awaitMore := func(text string) {
			t.Helper()
			eventually(t, func() error {
				log := string(watch.Log())
				return want(strings.Contains(log[max(0, strings.LastIndex(log, "NAME")):], text), "%q at the end of:\n%s", text, log)
			})
		}
		awaitMore("\nA  ")
		a.stop()
		awaitMore("no daemon is running")
		w.form(nodes, flags...)
		awaitMore("\nB  ")
		must(t, watch.Signal(syscall.SIGINT))
		must(t, watch.Wait())
	})
}

func TestTheHostsFileLetsProgramsUseNames(t *testing.T) {
	w := newWorld(t)
	nodes := w.row(2)
	a, b := nodes[0], nodes[1]
	a.awaitHolders(b.ipv4(), b)
	file := writeFile(t, t.TempDir(), "hosts", "%s", a.ask("hosts", "--hosts-file"))
	out, err := a.ns.Output(command(a.tool("unshare"), "--mount", "sh", "-ec", `mount --bind "$0" /etc/hosts; ping -4 -n -c 1 -W 30 b`, file))
	if err != nil || !strings.Contains(string(out), fmt.Sprint("from ", b.ipv4())) {
		content, _ := os.ReadFile(file)
		t.Errorf("%v\n%s\nwith the file:\n%s", err, out, content)
	}
}
