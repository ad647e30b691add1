package wifi

import (
	"cmp"
	"math"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Network is what the cards of a mesh join.
type Network struct {
	// Mode is AdHoc or MeshPoint, or zero if the cards are left as they are.
	Mode    Mode
	Mesh    string
	Channel Channel
	// MulticastRate is that of broadcasts. Zero means DefaultMulticastRate.
	MulticastRate Rate
}

// Flag returns the flag that asks for the mode.
func (m Mode) Flag() string { return map[Mode]string{AdHoc: "--adhoc", MeshPoint: "--80211s"}[m] }

func (m Mode) name() string { return map[Mode]string{AdHoc: "ad hoc mode", MeshPoint: "802.11s"}[m] }

// Cell returns the network in ad hoc mode.
func (n Network) Cell() Cell { return CellOf(n.Mesh, n.Channel) }

// MeshID names the network in 802.11s. It must be the same in every release.
func (n Network) MeshID() string {
	const maxMeshIDLen = 32
	if len(n.Mesh) > maxMeshIDLen {
		return n.Cell().SSID
	}
	return n.Mesh
}

// join enters the network. A card that refuses the rates is asked again without them, and ratesErr says why.
func (n Network) join(card Card) (ratesErr, err error) {
	number, settings := uint8(unix.NL80211_CMD_JOIN_IBSS), n.cellSettings
	if n.Mode == MeshPoint {
		number, settings = unix.NL80211_CMD_JOIN_MESH, func(e *netlink.AttributeEncoder) { n.meshSettings(e, card) }
	}
	leave(card.Index)
	ratesErr = command(number, card.Index, func(e *netlink.AttributeEncoder) {
		settings(e)
		n.rateSettings(e)
	})
	if ratesErr == nil {
		return nil, nil
	}
	return ratesErr, command(number, card.Index, settings)
}

// usesHT reports whether the card joins with 802.11n, for which it needs a freshAddr. A cell does without.
func (n Network) usesHT(card Card) bool {
	return n.Mode == MeshPoint && card.htBands&(1<<n.Channel.band()) != 0
}

func (n Network) cellSettings(e *netlink.AttributeEncoder) {
	cell := n.Cell()
	e.Bytes(unix.NL80211_ATTR_SSID, []byte(cell.SSID))
	e.Bytes(unix.NL80211_ATTR_MAC, cell.BSSID[:])
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(n.Channel.Frequency()))
	e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
}

// meshSettings make 802.11s a plain link between cards in range.
func (n Network) meshSettings(e *netlink.AttributeEncoder, card Card) {
	const peerTimeoutSeconds = 60 // as in a cell; by default a peer that has left keeps its place for half an hour
	e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(n.MeshID()))
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(n.Channel.Frequency()))
	if n.usesHT(card) {
		e.Uint32(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, unix.NL80211_CHAN_HT20)
	}
	nest(e, unix.NL80211_ATTR_MESH_CONFIG, func(e *netlink.AttributeEncoder) {
		e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
		e.Uint8(unix.NL80211_MESHCONF_TTL, 1)     // nor may a peer relay our frames
		e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1) // unicast to a peer waits for no path discovery
		e.Uint16(unix.NL80211_MESHCONF_MAX_PEER_LINKS, math.MaxUint8)
		e.Uint32(unix.NL80211_MESHCONF_PLINK_TIMEOUT, peerTimeoutSeconds)
	})
}

// rateSettings leave a mesh point the kernel's basic rates, since it peers only with those that have the same.
func (n Network) rateSettings(e *netlink.AttributeEncoder) {
	rate := cmp.Or(n.MulticastRate, DefaultMulticastRate)
	e.Uint32(unix.NL80211_ATTR_MCAST_RATE, 5*uint32(rate)) // in 100 kbit/s
	if n.Mode == AdHoc {
		e.Bytes(unix.NL80211_ATTR_BSS_BASIC_RATES, rate.basicRates())
	}
}

// leave ignores errors, since each command fails for a card that is in no network of its kind.
func leave(index int) {
	_ = command(unix.NL80211_CMD_LEAVE_IBSS, index, nil)
	_ = command(unix.NL80211_CMD_LEAVE_MESH, index, nil)
}
