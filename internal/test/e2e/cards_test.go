package e2e

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func TestAJoinedCardFragmentsNothingSavesNoPowerAndGetsItsSettingsBack(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--adhoc", "--80211s"} {
		t.Run(flag, func(t *testing.T) {
			openAndSealed(t, func(t *testing.T, w *world, flags []string) {
				nodes := w.laptops(2)
				a, b := nodes[0], nodes[1]
				a.run("iw dev wlan0 set power_save on")
				a.run("ip link set wlan0 mtu 1400 mode dormant") // as iwd leaves it
				b.run("iw dev wlan0 set power_save off")
				b.run("ip link set wlan0 mtu 2000")
				addr := hardwareAddress(t, a.card())
				w.form(nodes, append(flags, flag, "6")...)
				a.awaitOutput("iw dev wlan0 get power_save", "off")
				b.awaitOutput("ip link show wlan0", "mtu 2000")

				must(t, w.lab.Capture.Watch(a.card(), lab.Sent))
				a.deliver(b.inbox(), a.newFrame(frame.Broadcast(), 1500, vlanTag(5)...), a.newFrame(b.mac(), 1500, vlanTag(5)...))
				sent := w.sentSince(time.Time{})
				if !slices.ContainsFunc(sent, func(f meshFrame) bool { return len(f.Data) > 1500 }) ||
					slices.ContainsFunc(sent, func(f meshFrame) bool { return f.parsed.Type() == frame.TypeFragment }) {
					t.Errorf("full-size frames were fragmented, with the links %+v", current(a, control.Client.Status).Links)
				}

				a.stop()
				a.checkCard("managed", false)
				a.awaitOutput("iw dev wlan0 get power_save", "on")
				a.awaitOutput("ip link show wlan0", "mtu 1400", "link/ether "+addr.String())
				b.stop()
				b.awaitOutput("iw dev wlan0 get power_save", "off")
			})
		})
	}
}

// The daemon asks for nothing that a simulated card lacks, so this runs its Keeper with settings that none has.
func TestACardThatRefusesTheMTUAndTheRatesStillJoins(t *testing.T) {
	a := newWorld(t).laptops(1)[0]
	for mode, name := range map[wifi.Mode]string{wifi.AdHoc: "IBSS", wifi.MeshPoint: "mesh point"} {
		var log bytes.Buffer
		keeper := wifi.NewKeeper(wifi.Network{Mode: mode, Mesh: "l2mesh", Channel: 6, MulticastRate: 7}, 9000, slog.New(slog.NewTextHandler(&log, nil)))
		must(t, a.ns.Do(func() error { return errors.Join(keeper.Apply(a.links).Problems...) }))
		a.checkCard(name, true)
		a.awaitOutput("ip link show wlan0", "LOWER_UP", "mtu 1500")
		if !containsAll(log.String(), "refuses the multicast rate", "refuses a larger MTU") {
			t.Errorf("%s: the log has\n%s", name, &log)
		}
		must(t, a.ns.Do(keeper.Close))
		a.checkCard("managed", false)
	}
}

func TestTheDoctorMendsACardThatWasLeftDormant(t *testing.T) {
	w := newWorld(t)
	a := w.laptops(1)[0]
	a.run("ip link set wlan0 mode dormant")
	w.joinCell(a, a.card())
	a.awaitOutput("ip link show wlan0", "state DORMANT")
	a.follow(a.doctor("wlan0").expect(doctor.Problem, "wifi", "dormant"))
	a.up()
	await(a, control.Client.Status, func(s status) error {
		return want(len(s.Links) == 1 && s.Links[0].State == "up", "the link up, got %+v", s.Links)
	})
}

func TestCardsWithNeitherModeMeshThroughAnAccessPoint(t *testing.T) {
	w := newWorld(t)
	nodes := w.laptops(3, wifi.Client, wifi.AccessPoint)
	a, b, c := nodes[0], nodes[1], nodes[2]
	a.fails(l2mesh("up", "--80211s", "6", "wlan0"), "neither ad hoc mode nor 802.11s", "access point, which this card can be")
	for m, mode := range map[*machine]int{a: 2, b: 0, c: 0} { // 2 is wpa_supplicant's number for an access point
		config := writeFile(t, t.TempDir(), "wpa.conf", "network={\nssid=\"l2mesh\"\nkey_mgmt=NONE\nfrequency=2437\nscan_freq=2437\nmode=%d\n}\n", mode)
		_, err := m.ns.Start(command(m.tool("wpa_supplicant"), "-i", "wlan0", "-c", config))
		must(t, err)
	}
	w.form(nodes)
	b.awaitNeighbors(a, c)
	b.exchangeTCP(c, c.ipv4(), megabyte/10)
	b.awaitStation(a, func(s wifi.Station) bool { return s.BitsPerSecond > 0 && s.Signal < 0 })

	b.run("iw dev wlan0 set power_save on")
	b.awaitWarning("wlan0 saves power")
	b.follow(b.doctor().expect(doctor.Warning, "wifi", "saves power"))
	b.awaitOutput("iw dev wlan0 get power_save", "off")
	b.awaitNoWarning()
}
