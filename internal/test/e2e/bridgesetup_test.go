package e2e

import (
	"errors"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

var notSettings = regexp.MustCompile(`qdisc \S+ |(?m)^\s+(inet6 fe80|valid_lft).*\n`)

// lanSettings returns what bridging may change: the interfaces with their masters and addresses, and
// the routes. It leaves out what the kernel changes at its own pace.
func (m *machine) lanSettings() string {
	m.t.Helper()
	return notSettings.ReplaceAllString(m.run("ip address show"), "") + m.run("ip -4 route show table all") + m.run("ip -6 route show root 2000::/3")
}

func (m *machine) awaitLANSettings(before string) {
	m.t.Helper()
	eventually(m.t, func() error {
		after := m.lanSettings()
		return want(after == before, "the host as it was:\n%s\ngot:\n%s", before, after)
	})
}

// withPort returns two stations in range. The first has the bare port to-h, which leads to a host.
// The second, whose daemon is running, and the host have addresses in one subnet.
func (w *world) withPort() (node, laptop *machine) {
	w.t.Helper()
	pair := w.stations(2)
	w.inRange(pair...)
	w.hostOnPort("h", pair[0]).takeIPv4(10)
	pair[1].up("--ip", lanIPv4(20).String()+"/24")
	return pair[0], pair[1]
}

// setUp runs ip with each of the lines.
func (m *machine) setUp(lines ...string) {
	m.t.Helper()
	for _, line := range lines {
		m.run("ip %s", line)
	}
}

func TestAPortThatMustNotBeBridgedIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ setUp, words []string }{
		"IPv4 address":           {[]string{"address add 192.168.1.2/24 dev port"}, []string{"cut this machine off", "192.168.1.2/24", "Linux bridge"}},
		"IPv6 address":           {[]string{"address add 2001:db8::2/64 dev port nodad"}, []string{"cut this machine off", "2001:db8::2/64"}},
		"route":                  {[]string{"route add 203.0.113.0/24 dev port"}, []string{"cut this machine off", "203.0.113.0/24"}},
		"route in another table": {[]string{"route add 203.0.113.0/24 dev port table 7"}, []string{"cut this machine off", "203.0.113.0/24"}},
		"macvlan on top":         {[]string{"link add link port name upper up type macvlan", "address add 192.168.1.2/24 dev upper"}, []string{"macvlan", "Linux bridge"}},
		"other master":           {[]string{"link add office type bridge", "link set port master office"}, []string{"name office instead"}},
		"not Ethernet":           {[]string{"link del port", "tuntap add port mode tun"}, []string{"not Ethernet", "--gateway"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a := w.stations(1)[0]
			_, err := w.lab.Cable(a.ns.Interface("port"), w.machine("h").ns.Interface("eth0"))
			must(t, err)
			a.setUp(c.setUp...)
			before := a.lanSettings()
			for _, flag := range lanFlags {
				a.fails(l2mesh(a.upArgs(flag, "port")...), append(c.words, "port")...)
				a.awaitLANSettings(before)
			}
		})
	}
}

func TestAWiFiClientIsRefused(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	a.addWiFi("wlan0")
	before := a.lanSettings()
	a.fails(l2mesh(a.upArgs("--base-station", "wlan0")...), "wlan0", "Wi-Fi client", "--gateway")
	a.awaitLANSettings(before)
}

func TestContradictoryBridgingIsWrongUsage(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	for words, flags := range map[string][]string{
		"exclude each other":       {"--bridge", "eth0", "--base-station", "eth1"},
		"radio0 cannot be bridged": {"--bridge", "radio0"},
		"mesh0 cannot be bridged":  {"--base-station", "mesh0"},
	} {
		_, err := a.ns.Output(l2mesh(a.upArgs(flags...)...))
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 2 || !strings.Contains(err.Error(), words) {
			t.Errorf("%v: got %v, want exit status 2 and %q", flags, err, words)
		}
	}
}

// Left to itself, a bridge takes the lowest MAC and the lowest MTU of its ports.
func TestALinuxBridgeKeepsItsMACAndAnMTUThatWasSet(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		setUp             []string
		during, afterward string
	}{
		"small port":            {[]string{"link set to-h mtu 1400"}, "mtu 1400", "mtu 1400"},
		"TAP with a higher MAC": {[]string{"tuntap add mesh0 mode tap", "link set mesh0 address fe:ff:00:00:00:01"}, "mtu 1500", "mtu 1500"},
		"jumbo port":            {[]string{"link set to-h mtu 9000"}, "mtu 1500", "mtu 9000"},
		"jumbo set by hand":     {[]string{"link set to-h mtu 9000", "link set br0 mtu 8000"}, "mtu 8000", "mtu 8000"},
	} {
		t.Run(name, func(t *testing.T) {
			const mac = "fe:00:00:00:00:01"
			a, laptop := newWorld(t).withPort()
			a.addSwitch()
			a.setUp("link set to-h address "+mac+" master br0", "address add 192.168.1.2/24 dev br0")
			a.setUp(c.setUp...)
			a.up("--bridge", "br0")
			laptop.reach(lanIPv4(10), lanIPv4(2))
			a.awaitOutput("ip link show br0", mac, c.during)
			a.awaitOutput("bridge -details link show dev mesh0", "mcast_router 2")
			a.stop()
			a.awaitOutput("ip link show br0", mac, c.afterward)
		})
	}
}

func TestBridgingLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	inBridge := []string{"link add br0 up type bridge", "link set to-h master br0", "address add 192.168.1.2/24 dev br0"}
	for name, c := range map[string]struct {
		lan   string
		setUp []string
		// crashes is false where only the daemon's memory holds how things were found.
		crashes bool
	}{
		"bare port":           {"to-h", nil, true},
		"Linux bridge":        {"br0", inBridge, true},
		"administrator's TAP": {"br0", append([]string{"tuntap add mesh0 mode tap"}, inBridge...), false},
		"port that was down":  {"to-h", []string{"link set to-h down"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			a, laptop := newWorld(t).withPort()
			a.setUp(c.setUp...)
			before, flags := a.lanSettings(), []string{"--base-station", c.lan}
			start := func() {
				a.up(flags...)
				laptop.reach(lanIPv4(10))
			}
			start()
			a.stop()
			a.awaitLANSettings(before)
			if !c.crashes {
				return
			}

			start()
			a.kill()
			start()
			a.kill()
			a.up()
			a.ipv4()
			if ports := a.run("bridge link show"); strings.Contains(ports, "mesh0") {
				t.Errorf("a start with no flag leaves %s", ports)
			}
			a.stop()
			a.awaitLANSettings(before)
		})
	}
}

func TestAPortOrBridgeMayComeAndGo(t *testing.T) {
	t.Parallel()
	for _, lan := range []string{"to-h", "br0"} {
		t.Run(lan, func(t *testing.T) {
			w := newWorld(t)
			pair, h := w.stations(2), w.mutePlainHost("h")
			w.inRange(pair...)
			a, laptop := pair[0], pair[1]
			cable := w.cable(a, h)
			h.tap = cable.B
			must(t, cable.Delete())
			a.up("--base-station", lan, "--ip", lanIPv4(2).String()+"/24")
			laptop.up("--ip", lanIPv4(20).String()+"/24")
			for range 2 {
				a.awaitWarning(lan, "does not exist")
				laptop.awaitBaseStation(nil)
				laptop.run("ip neighbor flush all")
				laptop.reach(lanIPv4(2))

				must(t, cable.Create())
				if lan == "br0" {
					a.addSwitch()
					a.run("ip link set to-h master br0")
				}
				laptop.awaitBaseStation(a)
				laptop.reach(h.takeIPv4(10))
				h.reach(lanIPv4(2))
				a.awaitNoWarning()

				must(t, cable.Delete())
				if lan == "br0" {
					a.run("ip link del br0")
				}
			}
		})
	}
}
