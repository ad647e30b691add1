package wifi

import (
	"fmt"
	"math"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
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
	// BSSID is that of the cell which it is in. It is zero until the card has found or started one.
	BSSID frame.MAC

	frequency Frequency
	phy       string
	modes     []Mode
	// htBands has a bit for each band in which it has 802.11n.
	htBands uint
	// ownCountry is whether its firmware, and not the kernel, sets its regulatory domain.
	ownCountry bool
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
	if err == nil && c.Mode == AdHoc {
		// This lists what the card has heard, and starts no scan.
		err = request(unix.NL80211_CMD_GET_SCAN, netlink.Dump, index, nil, c.readBSS)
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
	case unix.NL80211_ATTR_WIPHY_FREQ:
		c.frequency = Frequency(a.Uint32())
	}
}

func (c *Card) readBSS(bss *netlink.AttributeDecoder) {
	if bss.Type() != unix.NL80211_ATTR_BSS {
		return
	}
	var bssid frame.MAC
	each(bss, func(a *netlink.AttributeDecoder) {
		switch {
		case a.Type() == unix.NL80211_BSS_BSSID:
			copy(bssid[:], a.Bytes())
		case a.Type() == unix.NL80211_BSS_STATUS && a.Uint32() == unix.NL80211_BSS_STATUS_IBSS_JOINED:
			c.BSSID = bssid
		}
	})
}

func (c *Card) readHardware(a *netlink.AttributeDecoder) {
	switch a.Type() {
	case unix.NL80211_ATTR_WIPHY_NAME:
		c.phy = a.String()
	case unix.NL80211_ATTR_WIPHY_SELF_MANAGED_REG:
		c.ownCountry = true
	case unix.NL80211_ATTR_SUPPORTED_IFTYPES:
		each(a, func(mode *netlink.AttributeDecoder) { c.modes = append(c.modes, Mode(mode.Type())) })
	case unix.NL80211_ATTR_WIPHY_BANDS:
		each(a, func(band *netlink.AttributeDecoder) {
			each(band, func(part *netlink.AttributeDecoder) {
				switch part.Type() {
				case unix.NL80211_BAND_ATTR_FREQS:
					each(part, c.readChannel)
				case unix.NL80211_BAND_ATTR_HT_CAPA:
					c.htBands |= 1 << band.Type()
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

// SavesPower reports whether power saving is on.
func (c Card) SavesPower() (on bool) {
	_ = request(unix.NL80211_CMD_GET_POWER_SAVE, 0, c.Index, nil, func(a *netlink.AttributeDecoder) { // a card without it fails
		on = on || a.Type() == unix.NL80211_ATTR_PS_STATE && a.Uint32() == unix.NL80211_PS_ENABLED
	})
	return on
}

// Sleeps returns a warning if an interface is a client that saves power, which only those do.
func Sleeps(name string, index int) error {
	c := Card{Index: index}
	if !c.SavesPower() || request(unix.NL80211_CMD_GET_INTERFACE, 0, index, nil, c.readInterface) != nil || c.Mode != Client {
		return nil
	}
	return fmt.Errorf("%s saves power, so frames for it come late and routes flap; run: sudo iw dev %[1]s set power_save off", name)
}
