package wifi

import (
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// A Station is another card that ours exchanges frames with directly.
//
// A client of an access point has one, the access point. Its figures are those of the first leg to every
// neighbor on that link, and say nothing of the second, from the access point on. So a neighbor's address is
// not among the stations, unless the neighbor is the access point itself.
type Station struct {
	Addr frame.MAC
	// BitsPerSecond is the speed of unicast to it, or zero if the driver has no figure that can be believed.
	BitsPerSecond uint64
	// Throughput says that the speed is the rate control's expected throughput, which already allows for the
	// overhead and the loss of frames of 1200 bytes. Otherwise it is the bit rate of the latest frame.
	Throughput bool
	// Sent counts the unicast frames to it, and wraps. Only those renew the speed, so that is stale while this stands.
	Sent uint32
	// Signal is the average in dBm of what arrives from it, or zero if unknown.
	Signal int8
}

// minDelivered is how many frames a rate control gets to find its level. Minstrel knows only the rates that it has tried.
const minDelivered = 16

// Stations returns those of an interface for which IsRadio holds. A driver that keeps no list has none.
func Stations(index int) ([]Station, error) {
	var dump stationDump
	err := request(unix.NL80211_CMD_GET_STATION, netlink.Dump, index, nil, dump.read)
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return nil, fmt.Errorf(`cannot list the stations of the Wi-Fi interface with index %d: %w; check it with "iw dev"`, index, err)
	}
	return dump.stations(), nil
}

// A stationInfo is what the driver says of a station.
type stationInfo struct {
	Station
	failed              uint32
	bitrate, throughput uint64
	// own is whether the figures are this station's. In a cell, brcmfmac gives each those of the whole card,
	// and then no time of last activity.
	own bool
}

type stationDump []stationInfo

// read relies on the kernel's order: each station's address, and then its figures.
func (d *stationDump) read(a *netlink.AttributeDecoder) {
	switch {
	case a.Type() == unix.NL80211_ATTR_MAC:
		var s stationInfo
		copy(s.Addr[:], a.Bytes())
		*d = append(*d, s)
	case a.Type() == unix.NL80211_ATTR_STA_INFO && len(*d) > 0:
		each(a, (*d)[len(*d)-1].read)
	}
}

func (s *stationInfo) read(a *netlink.AttributeDecoder) {
	switch a.Type() {
	case unix.NL80211_STA_INFO_INACTIVE_TIME:
		s.own = true
	case unix.NL80211_STA_INFO_SIGNAL_AVG:
		s.Signal = min(a.Int8(), 0)
	case unix.NL80211_STA_INFO_TX_PACKETS:
		s.Sent = a.Uint32()
	case unix.NL80211_STA_INFO_TX_FAILED:
		s.failed = a.Uint32()
	case unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT:
		s.throughput = uint64(a.Uint32()) * 1000
	case unix.NL80211_STA_INFO_TX_BITRATE:
		each(a, func(rate *netlink.AttributeDecoder) {
			if rate.Type() == unix.NL80211_RATE_INFO_BITRATE32 {
				s.bitrate = uint64(rate.Uint32()) * 100_000
			}
		})
	}
}

// stations prefers the expected throughput, and takes no bit rate from a driver that gives one for any station.
// Such a driver uses Minstrel, which tries out another rate every 20 ms: on a quiet link, with nearly every frame.
func (d stationDump) stations() (stations []Station) {
	estimates := false
	for _, s := range d {
		estimates = estimates || s.throughput != 0
	}
	for _, s := range d {
		switch {
		case !s.own || uint64(s.Sent) < uint64(s.failed)+minDelivered:
		case estimates:
			s.BitsPerSecond, s.Throughput = s.throughput, s.throughput != 0
		case s.bitrate == 1e6 || s.bitrate == 6e6: // mac80211 gives the band's first rate while a driver has named none
		default:
			s.BitsPerSecond = s.bitrate
		}
		stations = append(stations, s.Station)
	}
	return stations
}
