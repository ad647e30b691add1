package e2e

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
)

// laptops adds machines that each have a Wi-Fi card as it comes: a client, and down. All are in range.
// If modes are given, the cards have only those.
func (w *world) laptops(n int, modes ...wifi.Mode) (laptops []*machine) {
	w.t.Helper()
	shop := w.machine("shop")
	for i := range n {
		m := w.machine(fmt.Sprintf("%c", 'A'+i))
		shop.addWiFi("wlan0", modes...)
		shop.moveWiFi("wlan0", m)
		m.links, laptops = []string{"wlan0"}, append(laptops, m)
	}
	return laptops
}

func (m *machine) checkCard(mode string, up bool) {
	m.t.Helper()
	if info, flags := m.run("iw dev wlan0 info"), m.run("ip link show wlan0"); !strings.Contains(info, "type "+mode) || strings.Contains(flags, ",UP") != up {
		m.t.Errorf("want the card of %s in the mode %s, and up: %t; got\n%s%s", m.name, mode, up, info, flags)
	}
}

// withOwnSysfs returns a command whose /sys shows the machine's devices.
func (m *machine) withOwnSysfs(args ...string) *exec.Cmd {
	shell := []string{"--mount", "--propagation=private", "sh", "-ec", `mount -t sysfs sysfs /sys; exec "$@"`, "sh"}
	return command(m.tool("unshare"), append(shell, args...)...)
}

func TestThreeRadiosGivenOnlyAdHocFormAMeshAndGetTheirModeBack(t *testing.T) {
	w := newWorld(t)
	nodes := w.laptops(3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	b.run("ip link set wlan0 up")
	w.form(nodes, "--adhoc", "6")
	a.exchangeTCP(c, c.ipv4(), megabyte)
	b.exchangeTCP(a, a.ipv4(), megabyte)
	cell := wifi.CellOf("l2mesh", 6)
	a.awaitOutput("iw dev wlan0 link", cell.SSID, cell.BSSID.String(), "2437")

	// Something takes the card out of the cell.
	c.run("ip link set wlan0 down")
	c.awaitLogged("link lost", 1)
	a.reach(c.ipv4())
	c.kill()
	c.up("--adhoc", "6")
	a.reach(c.ipv4())

	a.stop()
	a.checkCard("managed", false)
	b.stop()
	b.checkCard("managed", true)
}

func TestACardThatCannotJoinGetsItsRemedyAndIsLeftAlone(t *testing.T) {
	w := newWorld(t)
	a := w.laptops(1)[0]
	up := []string{"up", "--adhoc", "6", "wlan0"}
	a.fails(l2mesh("up", "--adhoc", "52", "wlan0"), "may not start a network on channel 52", "[1 2 3")

	supplicant, err := a.ns.Start(command(a.tool("wpa_supplicant"), "-i", "wlan0", "-c", "/dev/null"))
	must(t, err)
	a.awaitOutput("ip link show wlan0", ",UP")
	a.fails(l2mesh(up...), "held by wpa_supplicant", fmt.Sprint("sudo kill ", supplicant.PID()))
	a.doctor("--adhoc", "6", "wlan0").expect(doctor.Problem, "managers", "wpa_supplicant")
	must(t, supplicant.Stop())

	// The switch is that of the simulated radio alone.
	_, err = a.ns.Output(a.withOwnSysfs("sh", "-c", "echo 1 | tee /sys/class/net/wlan0/phy80211/rfkill*/soft"))
	must(t, err)
	a.fails(l2mesh(up...), "sudo rfkill unblock wifi")
	a.examine(a.withOwnSysfs(binary(), "doctor", "--json", "wlan0")).expect(doctor.Problem, "rfkill", "unblock")
	a.checkCard("managed", false)
}

func TestAdHocNeedsARadio(t *testing.T) {
	w := newWorld(t)
	a := w.machine("A")
	cable := w.cable(a, w.machine("B")).A.Name
	for _, flag := range []string{"--adhoc", "--80211s"} {
		a.fails(l2mesh("up", flag, "6", cable), flag+" needs a Wi-Fi interface")
	}
}

func TestBroadcastsInACellGoAtTheMulticastRate(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		flags []string
		rate  wifi.Rate
		basic []byte
	}{
		"default": {nil, 12, []byte{12, 24, 48}},
		"range":   {[]string{"--multicast-rate", "1"}, 2, []byte{2, 4, 11, 22}},
		"speed":   {[]string{"--multicast-rate", "18"}, 36, []byte{12, 24, 36, 48}},
	} {
		t.Run(name, func(t *testing.T) {
			laptops := newWorld(t).laptops(2)
			a, air := laptops[0], laptops[1].monitor()
			a.up(append(c.flags, "--adhoc", "6")...)
			if got := air.await(a, airFrame.isBroadcastData).rate; got != c.rate {
				t.Errorf("a broadcast went at %v Mbit/s, want %v", got, c.rate)
			}
			if got := air.await(a, airFrame.isBeacon).basicRates(); !slices.Equal(got, c.basic) {
				t.Errorf("got the basic rates %v, want %v", got, c.basic)
			}
		})
	}
}

// stray stands in for a card that ignores the BSSID: behind the daemon's back, it joins the mesh's SSID with another.
func (m *machine) stray() {
	m.t.Helper()
	must(m.t, m.daemon.Signal(syscall.SIGSTOP))
	defer func() { must(m.t, m.daemon.Signal(syscall.SIGCONT)) }()
	m.run("iw dev wlan0 ibss leave")
	m.run("iw dev wlan0 ibss join %s 2437 fixed-freq 02:00:00:00:be:ef", wifi.CellOf("l2mesh", 6).SSID)
	m.awaitOutput("iw dev wlan0 link", "02:00:00:00:be:ef")
}

func TestACardInACellWithAnotherBSSIDWarnsAndLeavesItOnceAlone(t *testing.T) {
	w := newWorld(t)
	nodes := w.laptops(2)
	a, b := nodes[0], nodes[1]
	w.form(nodes, "--adhoc", "6")
	a.stray()
	b.stray()
	for _, m := range nodes {
		m.awaitWarning("BSSID 02:00:00:00:be:ef", wifi.CellOf("l2mesh", 6).BSSID.String())
	}
	a.reach(b.ipv4())

	a.follow(a.doctor().expect(doctor.Warning, "wifi", "BSSID 02:00:00:00:be:ef"))
	for _, m := range nodes {
		m.awaitOutput("iw dev wlan0 link", wifi.CellOf("l2mesh", 6).BSSID.String())
		m.awaitNoWarning()
	}
	a.reach(b.ipv4())
}

// The old node keeps its MTU, rates and basic rates, whichever of the two starts the cell.
func mixedCell(t *testing.T) {
	w := newOpenWorld(t)
	w.old = []string{"A"}
	nodes := w.laptops(2)
	w.form(nodes[:1], "--adhoc", "6")
	w.formWith(nodes, nodes[1:], "--adhoc", "6")
	checkFullSizeBetween(nodes[0], nodes[1])
	nodes[0].stop()
	w.formWith(nodes, nodes[:1], "--adhoc", "6")
	checkFullSizeBetween(nodes[0], nodes[1])
}

func checkFullSizeBetween(a, b *machine) {
	a.t.Helper()
	a.checkVersion()
	b.checkVersion()
	a.reach(b.ipv4())
	a.pingFullSize(b.ipv4())
	b.pingFullSize(a.ipv4())
}
