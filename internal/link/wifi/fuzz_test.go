package wifi

import (
	"slices"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func FuzzAttributes(f *testing.F) {
	e := netlink.NewAttributeEncoder()
	e.Bytes(unix.NL80211_ATTR_MAC, []byte{2, 0, 0, 0, 0, 1})
	nest(e, unix.NL80211_ATTR_STA_INFO, figures{1, 99, 0, 540, 4500}.write)
	nest(e, unix.NL80211_ATTR_BSS, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_BSS_STATUS, unix.NL80211_BSS_STATUS_IBSS_JOINED)
	})
	bands := func(e *netlink.AttributeEncoder) { e.Uint32(unix.NL80211_FREQUENCY_ATTR_FREQ, 2412) }
	for _, kind := range []uint16{0, unix.NL80211_BAND_ATTR_FREQS, unix.NL80211_BAND_2GHZ, unix.NL80211_ATTR_WIPHY_BANDS} {
		inner := bands
		bands = func(e *netlink.AttributeEncoder) { nest(e, kind, inner) }
	}
	bands(e)
	seed, err := e.Encode()
	labtest.Must(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, b []byte) {
		var card Card
		var dump stationDump
		for _, read := range []func(*netlink.AttributeDecoder){card.readInterface, card.readHardware, card.readBSS, dump.read} {
			_ = decode(b, read) // what came before an error must be sound too
		}
		if slices.ContainsFunc(card.channels, func(c Channel) bool { return c.Frequency() == 0 }) {
			t.Errorf("got the channels %v", card.channels)
		}
		for _, s := range dump.stations() {
			if s.Signal > 0 || s.BitsPerSecond != 0 && s.Sent < minDelivered || s.Throughput && s.BitsPerSecond == 0 {
				t.Errorf("got %+v", s)
			}
		}
	})
}
