package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// addWiFi makes a simulated Wi-Fi radio, whose interface must get the given
// name. Radios made on one machine hear each other and no others, wherever they
// are moved. If modes are given, the radio has only those.
func (m *machine) addWiFi(name string, modes ...wifi.Mode) {
	m.t.Helper()
	const newRadio, modesAttribute = 4, 23 // HWSIM_CMD_NEW_RADIO, HWSIM_ATTR_IFTYPE_SUPPORT
	family, err := netlink.GenlFamilyGet("MAC80211_HWSIM")
	if err != nil {
		testenv.KernelLacks(m.t, "simulated Wi-Fi, or needs `modprobe mac80211_hwsim radios=0`")
	}
	// The kernel returns the radio's number in place of an error code.
	answer := m.ns.Do(func() error {
		request := nl.NewNetlinkRequest(int(family.ID), unix.NLM_F_ACK)
		request.AddRawData([]byte{newRadio, byte(family.Version), 0, 0})
		if len(modes) > 0 {
			var set uint32
			for _, mode := range modes {
				set |= 1 << mode
			}
			request.AddRawData(nl.NewRtAttr(modesAttribute, nl.Uint32Attr(set)).Serialize())
		}
		_, err := request.Execute(unix.NETLINK_GENERIC, 0)
		return err
	})
	if _, err := m.ns.Interface(name).Link(); err != nil {
		m.t.Fatalf("make a radio: %v; %v", answer, err)
	}
}

// wiphy returns the number of an interface's radio.
func (m *machine) wiphy(name string) string {
	m.t.Helper()
	_, rest, _ := strings.Cut(m.run("iw dev %s info", name), "wiphy ")
	number, _, _ := strings.Cut(rest, "\n")
	return number
}

// moveWiFi gives the radio of an interface to another machine.
func (m *machine) moveWiFi(name string, to *machine) {
	m.t.Helper()
	resident, err := to.ns.Start(command(m.tool("sleep"), "infinity"))
	must(m.t, err)
	defer resident.Kill()
	m.run("iw phy#%s set netns %d", m.wiphy(name), resident.PID())
}

// joinCell puts a Wi-Fi interface into the tests' ad hoc network.
func (w *world) joinCell(m *machine, radio lab.Interface) {
	w.t.Helper()
	m.run("iw dev %s set type ibss", radio.Name)
	must(w.t, radio.Up())
	must(w.t, w.lab.Capture.Watch(radio, lab.Sent))
	m.run("iw dev %s ibss join l2mesh 2412 fixed-freq 02:ca:fe:00:00:01", radio.Name)
}

func TestACableIsPreferredToWiFiWithNoSetting(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	wifiA, wifiB := a.ns.Interface("wlan0"), b.ns.Interface("wlan1")
	a.addWiFi(wifiA.Name)
	a.addWiFi(wifiB.Name)
	a.links, b.links = []string{wifiA.Name}, []string{wifiB.Name}
	cable := w.link(a, b)
	must(t, cable.Unplug())
	a.up("--mac", "02:00:00:00:0a:0a")
	b.up("--mac", "02:00:00:00:0b:0b")
	a.moveWiFi(wifiB.Name, b)
	w.joinCell(a, wifiA)
	w.joinCell(b, wifiB)

	a.pingFlow(b.ipv4())
	w.checkCarries(flowRate/4, bothHops(wifiA, wifiB)...)
	must(t, cable.Plug())
	w.checkCarries(flowRate, bothHops(cable.A, cable.B)...)
	await(a, control.Client.Neighbors, func(neighbors []control.Neighbor) error {
		found := slices.ContainsFunc(neighbors, func(n control.Neighbor) bool {
			return n.Interface == wifiA.Name && n.TwoWay && n.Cost == 100
		})
		return want(found, "the radio to work, at the cost of a lossless one; got %+v", neighbors)
	})
	must(t, cable.Unplug())
	w.checkCarries(flowRate/4, bothHops(wifiA, wifiB)...)
}
