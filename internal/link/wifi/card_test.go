package wifi

import (
	"slices"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestOnlyChannelsWhereACellMayStartAreOffered(t *testing.T) {
	var card Card
	for channel, flag := range map[Channel]uint16{
		1:  unix.NL80211_FREQUENCY_ATTR_NO_HT40_MINUS,
		6:  unix.NL80211_FREQUENCY_ATTR_NO_20MHZ,
		13: unix.NL80211_FREQUENCY_ATTR_NO_IR,
		14: unix.NL80211_FREQUENCY_ATTR_DISABLED,
		52: unix.NL80211_FREQUENCY_ATTR_RADAR,
	} {
		encoder := netlink.NewAttributeEncoder()
		encoder.Nested(0, func(e *netlink.AttributeEncoder) error {
			e.Uint32(unix.NL80211_FREQUENCY_ATTR_FREQ, uint32(channel.Frequency()))
			e.Flag(flag, true)
			return nil
		})
		b, err := encoder.Encode()
		labtest.Must(t, err)
		decoder, err := netlink.NewAttributeDecoder(b)
		labtest.Must(t, err)
		for decoder.Next() {
			card.readChannel(decoder)
		}
	}
	if !slices.Equal(card.channels, []Channel{1}) {
		t.Errorf("got the channels %v", card.channels)
	}
}
