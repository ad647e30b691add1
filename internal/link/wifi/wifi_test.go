package wifi

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// This only asks about the machine's interfaces. With mac80211_hwsim loaded, some are radios.
func TestRadiosAreThoseThatSysfsCallsWireless(t *testing.T) {
	interfaces, err := net.Interfaces()
	labtest.Must(t, err)
	radios := 0
	for _, i := range interfaces {
		_, err := os.Stat("/sys/class/net/" + i.Name + "/phy80211")
		if got := IsRadio(i.Index); got != (err == nil) {
			t.Errorf("%s is a radio: %t, but sysfs says: %v", i.Name, got, err)
		} else if got {
			radios++
		}
	}
	if radios == 0 {
		testenv.KernelLacks(t, "a Wi-Fi interface")
	}
}

func TestTheCellIsTheSameInEveryRelease(t *testing.T) {
	if got := fmt.Sprint(CellOf("l2mesh", 6)); got != "{l2mesh-83fa5703 02:83:fa:57:03:81 6}" {
		t.Error(got)
	}
}

func TestChannels(t *testing.T) {
	for text, want := range map[string]Frequency{"1": 2412, "13": 2472, "14": 2484, "36": 5180, "144": 5720, "149": 5745, "0": 0, "15": 0, "38": 0, "2412": 0, "six": 0} {
		var c Channel
		if err := c.UnmarshalText([]byte(text)); (err == nil) != (want != 0) || err == nil && c.Frequency() != want {
			t.Errorf("%s: got %d MHz and %v, want %d", text, c.Frequency(), err, want)
		}
	}
}

func TestTheMeshIDIsTheSameInEveryRelease(t *testing.T) {
	fits, long := strings.Repeat("a", 32), strings.Repeat("a", 33)
	for mesh, want := range map[string]string{"l2mesh": "l2mesh", fits: fits, long: CellOf(long, 6).SSID} {
		if got := (Network{Mesh: mesh}).MeshID(); got != want {
			t.Errorf("%s: got %s, want %s", mesh, got, want)
		}
	}
}

func TestAMulticastRateIsAmongItsBasicRates(t *testing.T) {
	for text, want := range map[string][]byte{"1": {2, 4, 11, 22}, "5.5": {2, 4, 11, 22}, "6": {12, 24, 48}, "18": {12, 24, 36, 48}, "0": nil, "5": nil, "6M": nil} {
		var r Rate
		if err := r.UnmarshalText([]byte(text)); (err == nil) != (want != nil) || err == nil && (r.String() != text || !slices.Equal(r.basicRates(), want)) {
			t.Errorf("%s: got %v with %v, and %v", text, r, r.basicRates(), err)
		}
	}
}

func TestAnUnfitCardGetsItsRemedy(t *testing.T) {
	intel := Card{modes: []Mode{AdHoc}, channels: []Channel{1}}
	answer(t, func(e *netlink.AttributeEncoder) { e.Flag(unix.NL80211_ATTR_WIPHY_SELF_MANAGED_REG, true) }, intel.readHardware)
	for _, c := range []struct {
		card Card
		mode Mode
		want string
	}{
		{Card{modes: []Mode{AdHoc}, channels: []Channel{36}}, AdHoc, "<nil>"},
		{Card{modes: []Mode{Client, MeshPoint}}, AdHoc, "give --80211s 36 in place of --adhoc"},
		{Card{modes: []Mode{Client, AdHoc}}, MeshPoint, "give --adhoc 36 in place of --80211s"},
		{Card{modes: []Mode{Client, AccessPoint}}, MeshPoint, "leave --80211s out and join all nodes to one access point, which this card can be"},
		{Card{modes: []Mode{Client}}, AdHoc, "one access point, as with: sudo nmcli --ask device wifi connect"},
		{Card{modes: []Mode{AdHoc}, channels: []Channel{1, 6, 11}}, AdHoc, "give --adhoc one of [1 6 11], or set your country"},
		{intel, AdHoc, "one of [1]; this card chooses its country"},
	} {
		if got := fmt.Sprint(c.card.Unfit(c.mode, 36)); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
