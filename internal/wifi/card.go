package wifi

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/manager"
)

// A Mode is an interface's role.
type Mode uint32

// The modes that matter to a mesh.
const (
	AdHoc       Mode = unix.NL80211_IFTYPE_ADHOC
	Client      Mode = unix.NL80211_IFTYPE_STATION
	AccessPoint Mode = unix.NL80211_IFTYPE_AP
	MeshPoint   Mode = unix.NL80211_IFTYPE_MESH_POINT
)

// A Card is a Wi-Fi interface, with what its hardware can do.
type Card struct {
	Name  string
	Index int
	Mode  Mode
	// Network is the SSID that it has joined or offers, if any.
	Network string

	phy   string
	modes []Mode
	// channels are those on which the card's regulatory domain lets it start a network.
	channels []Channel
}

// IsRadio reports whether nl80211 knows an interface.
func IsRadio(index int) bool {
	return request(unix.NL80211_CMD_GET_INTERFACE, 0, index, nil, nil) == nil
}

// Inspect describes an interface for which IsRadio holds.
func Inspect(name string, index int) (Card, error) {
	c := Card{Name: name, Index: index}
	err := request(unix.NL80211_CMD_GET_INTERFACE, 0, index, nil, c.readInterface)
	if err == nil {
		// Without the flag, the kernel leaves out what old programs had no room for.
		split := func(e *netlink.AttributeEncoder) { e.Flag(unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, true) }
		err = request(unix.NL80211_CMD_GET_WIPHY, netlink.Dump, index, split, c.readHardware)
	}
	if err != nil {
		return c, fmt.Errorf("cannot look at the Wi-Fi card %s: %w; check it with: iw dev %[1]s info", name, err)
	}
	return c, nil
}

func (c *Card) readInterface(a *netlink.AttributeDecoder) {
	switch a.Type() {
	case unix.NL80211_ATTR_IFTYPE:
		c.Mode = Mode(a.Uint32())
	case unix.NL80211_ATTR_SSID:
		c.Network = a.String()
	}
}

func (c *Card) readHardware(a *netlink.AttributeDecoder) {
	switch a.Type() {
	case unix.NL80211_ATTR_WIPHY_NAME:
		c.phy = a.String()
	case unix.NL80211_ATTR_SUPPORTED_IFTYPES:
		each(a, func(mode *netlink.AttributeDecoder) { c.modes = append(c.modes, Mode(mode.Type())) })
	case unix.NL80211_ATTR_WIPHY_BANDS:
		each(a, func(band *netlink.AttributeDecoder) {
			each(band, func(part *netlink.AttributeDecoder) {
				if part.Type() == unix.NL80211_BAND_ATTR_FREQS {
					each(part, c.readChannel)
				}
			})
		})
	}
}

func (c *Card) readChannel(entry *netlink.AttributeDecoder) {
	var frequency Frequency
	allowed := true
	each(entry, func(a *netlink.AttributeDecoder) {
		switch a.Type() {
		case unix.NL80211_FREQUENCY_ATTR_FREQ:
			frequency = Frequency(a.Uint32())
		case unix.NL80211_FREQUENCY_ATTR_DISABLED, unix.NL80211_FREQUENCY_ATTR_NO_IR, unix.NL80211_FREQUENCY_ATTR_RADAR,
			unix.NL80211_FREQUENCY_ATTR_NO_20MHZ:
			allowed = false
		}
	})
	for channel := range Channel(math.MaxUint8) {
		if allowed && frequency != 0 && channel.Frequency() == frequency {
			c.channels = append(c.channels, channel)
		}
	}
}

// Forwards reports whether a mesh point relays frames for others.
func (c Card) Forwards() (forwards bool) {
	_ = request(unix.NL80211_CMD_GET_MESH_CONFIG, 0, c.Index, nil, func(a *netlink.AttributeDecoder) { // a failure shows nothing
		if a.Type() == unix.NL80211_ATTR_MESH_CONFIG {
			each(a, func(setting *netlink.AttributeDecoder) {
				forwards = forwards || setting.Type() == unix.NL80211_MESHCONF_FORWARDING && setting.Uint8() != 0
			})
		}
	})
	return forwards
}

// Blocked says how the card is switched off, if it is.
func (c Card) Blocked() error {
	read := func(dir, name string) string {
		b, _ := os.ReadFile(filepath.Join(dir, name)) // a kernel without rfkill blocks nothing
		return strings.TrimSpace(string(b))
	}
	switches, _ := filepath.Glob("/sys/class/rfkill/*")
	for _, dir := range switches {
		switch {
		case read(dir, "name") != c.phy:
		case read(dir, "hard") == "1":
			return fmt.Errorf("%s is switched off in hardware; use the machine's Wi-Fi switch or key, or its firmware's settings", c.Name)
		case read(dir, "soft") == "1":
			return switchedOff(c.Name)
		}
	}
	return nil
}

func switchedOff(name string) error {
	return fmt.Errorf("%s is switched off by rfkill; run: sudo rfkill unblock wifi", name)
}

// Unfit says why the card can never be in a cell on the channel, if there is a reason. Zero is any channel.
func (c Card) Unfit(channel Channel) error {
	switch {
	case !slices.Contains(c.modes, AdHoc) && slices.Contains(c.modes, MeshPoint):
		return fmt.Errorf("the card of %s has no ad hoc mode, but it has 802.11s; on every node leave --adhoc out, and first run: "+
			"sudo ip link set %[1]s down; sudo iw dev %[1]s set type mp; sudo ip link set %[1]s up; sudo iw dev %[1]s mesh join l2mesh freq %d mesh_fwding=0",
			c.Name, max(channel, 1).Frequency())
	case !slices.Contains(c.modes, AdHoc):
		return fmt.Errorf(`the card of %s has no ad hoc mode; use one for which "iw list" shows IBSS, or leave --adhoc out and join all nodes to one access point`, c.Name)
	case channel != 0 && !slices.Contains(c.channels, channel):
		return fmt.Errorf("%s may not start a network on channel %d; give --adhoc one of %v, or set your country, as in: sudo iw reg set DE", c.Name, channel, c.channels)
	}
	return nil
}

// Held says what else uses the card, if anything does.
func (c Card) Held() error {
	if managers := manager.Of(manager.Interface{Name: c.Name, Index: c.Index, Phy: c.phy}); len(managers) > 0 {
		return fmt.Errorf("%s is held by %s; %s", c.Name, managers[0].Name, managers[0].Advice())
	}
	switch {
	case c.Network == "":
	case c.Mode == Client:
		return fmt.Errorf("%s is connected to the network %q; run: sudo iw dev %[1]s disconnect", c.Name, c.Network)
	case c.Mode == AccessPoint:
		return fmt.Errorf("%s is the access point %q; stop it, as with: sudo systemctl stop hostapd", c.Name, c.Network)
	}
	return nil
}
