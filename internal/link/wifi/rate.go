package wifi

import (
	"errors"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// A Rate is a bit rate of 802.11a, b or g, in units of 500 kbit/s as in a beacon. Zero is none.
type Rate uint8

// DefaultMulticastRate is the lowest rate that both bands have. It takes a sixth of the air that 1 Mbit/s does.
const DefaultMulticastRate Rate = 12

var (
	dsssRates = []Rate{2, 4, 11, 22}
	ofdmRates = []Rate{12, 18, 24, 36, 48, 72, 96, 108}
)

// ExistsOn reports whether the channel's band has the rate.
func (r Rate) ExistsOn(c Channel) bool {
	return slices.Contains(ofdmRates, r) || c.band() == unix.NL80211_BAND_2GHZ && slices.Contains(dsssRates, r)
}

// basicRates are those of a cell that broadcasts at r: the mandatory ones of its modulation, and r itself.
// Acknowledgements go at one of them.
func (r Rate) basicRates() []byte {
	if slices.Contains(dsssRates, r) {
		return []byte{2, 4, 11, 22}
	}
	return slices.Compact(slices.Sorted(slices.Values([]byte{12, 24, 48, byte(r)})))
}

// String gives Mbit/s.
func (r Rate) String() string { return strconv.FormatFloat(float64(r)/2, 'f', -1, 64) }

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) {
	if r == 0 {
		return nil, nil
	}
	return []byte(r.String()), nil
}

// UnmarshalText reads Mbit/s, or nothing for none.
func (r *Rate) UnmarshalText(text []byte) error {
	for _, *r = range slices.Concat(dsssRates, ofdmRates) {
		if r.String() == string(text) {
			return nil
		}
	}
	if *r = 0; len(text) > 0 {
		return errors.New("give Mbit/s: 6, 9, 12, 18, 24, 36, 48 or 54, or at 2.4 GHz also 1, 2, 5.5 or 11")
	}
	return nil
}
