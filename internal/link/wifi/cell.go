package wifi

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// A Channel is the number of a 20 MHz channel at 2.4 or 5 GHz. Zero is none.
type Channel uint8

// A Frequency is that of a channel's center, in MHz.
type Frequency uint32

// Frequency returns zero for a number that is no channel.
func (c Channel) Frequency() Frequency {
	switch f := Frequency(c); {
	case c >= 1 && c <= 13:
		return 2407 + 5*f
	case c == 14:
		return 2484
	case (c >= 32 && c <= 68 || c >= 96 && c <= 144) && c%4 == 0, c >= 149 && c <= 177 && c%4 == 1:
		return 5000 + 5*f
	}
	return 0
}

// band returns nl80211's number for it.
func (c Channel) band() int {
	if c <= 14 {
		return unix.NL80211_BAND_2GHZ
	}
	return unix.NL80211_BAND_5GHZ
}

// MarshalText implements encoding.TextMarshaler.
func (c Channel) MarshalText() ([]byte, error) {
	if c == 0 {
		return nil, nil
	}
	return strconv.AppendUint(nil, uint64(c), 10), nil
}

// UnmarshalText reads a channel's number, or nothing for none.
func (c *Channel) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 10, 8)
	if *c = Channel(n); len(text) > 0 && (err != nil || c.Frequency() == 0) {
		return errors.New("give the number of a Wi-Fi channel, such as 1, 6 or 11, or at 5 GHz 36, 40, 44 or 48")
	}
	return nil
}

// A Cell is an ad hoc network.
type Cell struct {
	SSID    string
	BSSID   frame.MAC
	Channel Channel
}

// CellOf returns the cell of a mesh. It must be the same in every release, or nodes would not meet.
// With a fixed BSSID, cells that began apart need not merge, which many cards fail to do.
func CellOf(mesh string, channel Channel) Cell {
	sum := sha256.Sum256([]byte(mesh))
	const locallyAdministered = 0x02
	return Cell{
		SSID:    fmt.Sprintf("l2mesh-%08x", uint32(frame.MeshIDOf(mesh))),
		BSSID:   frame.MAC(append([]byte{locallyAdministered}, sum[:5]...)),
		Channel: channel,
	}
}
