package wifi

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/manager"
)

// These say what keeps a card from its neighbors, and what to do about it.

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

// Has reports whether the card has the mode.
func (c Card) Has(mode Mode) bool { return slices.Contains(c.modes, mode) }

// Unfit says why the card can never be in the mode on the channel, if there is a reason. Zero is any channel.
func (c Card) Unfit(mode Mode, channel Channel) error {
	other := AdHoc + MeshPoint - mode
	switch {
	case !c.Has(mode) && c.Has(other):
		return fmt.Errorf("the card of %s has no %s, but it has %s; on every node give %s %d in place of %s",
			c.Name, mode.name(), other.name(), other.Flag(), cmp.Or(channel, 6), mode.Flag())
	case !c.Has(mode):
		return c.needsAccessPoint(mode)
	case channel == 0 || slices.Contains(c.channels, channel):
		return nil
	}
	country := ", or set your country, as in: sudo iw reg set DE"
	if c.ownCountry {
		country = `; this card chooses its country by itself, and if it is Intel's, "iw reg set" changes nothing`
	}
	return fmt.Errorf("%s may not start a network on channel %d; give %s one of %v%s", c.Name, channel, mode.Flag(), c.channels, country)
}

func (c Card) needsAccessPoint(mode Mode) error {
	advice := fmt.Sprintf("the card of %s has neither ad hoc mode nor 802.11s; leave %s out and join all nodes to one access point", c.Name, mode.Flag())
	if !c.Has(AccessPoint) {
		return fmt.Errorf("%s, as with: sudo nmcli --ask device wifi connect SSID ifname %s", advice, c.Name)
	}
	return fmt.Errorf("%s, which this card can be: sudo nmcli device wifi hotspot ifname %s ssid l2mesh band bg channel 6", advice, c.Name)
}

// Managed returns the card as its managers know it.
func (c Card) Managed() manager.Interface {
	return manager.Interface{Name: c.Name, Index: c.Index, Phy: c.phy}
}

// Held says what else uses the card, if anything does.
func (c Card) Held() error {
	if managers := manager.Of(c.Managed()); len(managers) > 0 {
		return fmt.Errorf("%s is held by %s; %s", c.Name, managers[0].Name, managers[0].Advice())
	}
	switch {
	case c.Network == "":
	case c.Mode == Client:
		return fmt.Errorf("%s is connected to the network %q; run: sudo iw dev %[1]s disconnect", c.Name, c.Network)
	case c.Mode == AccessPoint:
		return fmt.Errorf("%s is the access point %q; stop it, as with: sudo systemctl disable --now hostapd", c.Name, c.Network)
	}
	return nil
}

// Strayed says that the card has the cell's SSID and another BSSID, if it has. The firmware of brcmfmac joins any
// cell that has the SSID, and where it hears none, it starts one with a random BSSID.
func (c Card) Strayed(cell Cell) error {
	if c.Mode != AdHoc || c.Network != cell.SSID || c.BSSID == cell.BSSID || c.BSSID == (frame.MAC{}) {
		return nil
	}
	return fmt.Errorf("%s is in a cell with the BSSID %v, not %v, and hears only the nodes in that one; a Raspberry Pi's card cannot be told a BSSID, "+
		"so if nodes are missing, start one of them nearby; to make --adhoc join again, run: sudo iw dev %[1]s ibss leave", c.Name, c.BSSID, cell.BSSID)
}
