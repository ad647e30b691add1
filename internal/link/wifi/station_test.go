package wifi

import (
	"slices"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// answer passes attributes to read, as if the kernel had sent them.
func answer(t *testing.T, write attributes, read func(*netlink.AttributeDecoder)) {
	t.Helper()
	encoder := netlink.NewAttributeEncoder()
	write(encoder)
	b, err := encoder.Encode()
	labtest.Must(t, err)
	labtest.Must(t, decode(b, read))
}

// figures are those of a station, in the kernel's units. Zeros are left out.
type figures struct{ idle, sent, failed, bitrate, throughput uint32 }

func (f figures) write(e *netlink.AttributeEncoder) {
	for kind, value := range map[uint16]uint32{
		unix.NL80211_STA_INFO_INACTIVE_TIME: f.idle, unix.NL80211_STA_INFO_TX_PACKETS: f.sent,
		unix.NL80211_STA_INFO_TX_FAILED: f.failed, unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT: f.throughput,
	} {
		if value != 0 {
			e.Uint32(kind, value)
		}
	}
	nest(e, unix.NL80211_STA_INFO_TX_BITRATE, func(e *netlink.AttributeEncoder) { e.Uint32(unix.NL80211_RATE_INFO_BITRATE32, f.bitrate) })
}

func TestOnlyASpeedThatCanBeBelievedIsGiven(t *testing.T) {
	for name, c := range map[string]struct {
		dump []figures
		want []uint64
	}{
		"rate control in firmware":    {[]figures{{1, 99, 0, 8667, 0}, {1, 99, 0, 65, 0}}, []uint64{866_700_000, 6_500_000}},
		"Minstrel trying a rate":      {[]figures{{1, 99, 0, 540, 4500}}, []uint64{4_500_000}},
		"Minstrel with no estimate":   {[]figures{{1, 99, 0, 540, 0}, {1, 99, 0, 10, 800}}, []uint64{0, 800_000}},
		"too few frames":              {[]figures{{1, 0, 0, 540, 0}, {1, minDelivered - 1, 0, 540, 0}, {1, minDelivered, 0, 540, 0}}, []uint64{0, 0, 54e6}},
		"too few that arrived":        {[]figures{{1, 99, 90, 540, 0}, {1, 99, 200, 540, 0}}, []uint64{0, 0}},
		"a driver that names no rate": {[]figures{{1, 99, 0, 10, 0}, {1, 99, 0, 60, 0}}, []uint64{0, 0}},
		"the whole card's figures":    {[]figures{{0, 99, 0, 540, 0}}, []uint64{0}},
	} {
		var dump stationDump
		for i, f := range c.dump {
			answer(t, func(e *netlink.AttributeEncoder) {
				e.Bytes(unix.NL80211_ATTR_MAC, []byte{2, 0, 0, 0, 0, byte(i)})
				nest(e, unix.NL80211_ATTR_STA_INFO, f.write)
			}, dump.read)
		}
		var got []uint64
		for i, s := range dump.stations() {
			if got = append(got, s.BitsPerSecond); s.Addr != (frame.MAC{2, 5: byte(i)}) || s.Throughput != (c.dump[i].throughput != 0) {
				t.Errorf("%s: station %d is %+v", name, i, s)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
