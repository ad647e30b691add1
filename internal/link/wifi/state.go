package wifi

import (
	"crypto/rand"
	"net"
	"slices"

	"github.com/mdlayher/netlink"
	rtnetlink "github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A state is what a Keeper changes on a card, and gives back.
type state struct {
	mode       Mode
	up         bool
	savesPower bool
	mtu        int
	// addr is nil to leave the address alone.
	addr net.HardwareAddr
}

// apply takes the interface down for a change of mode or address, which most drivers ask for. A card may refuse
// the MTU, the address and power saving, and works all the same.
func (s state) apply(link rtnetlink.Link, from Mode) error {
	index := link.Attrs().Index
	// mac80211 takes this only from a client, which the card is before or after, and never sleeps in a cell.
	setPowerSaving(index, s.savesPower)
	defer setPowerSaving(index, s.savesPower)
	if from != s.mode || s.addr != nil {
		err := rtnetlink.LinkSetDown(link)
		if err == nil {
			err = command(unix.NL80211_CMD_SET_INTERFACE, index, func(e *netlink.AttributeEncoder) {
				e.Uint32(unix.NL80211_ATTR_IFTYPE, uint32(s.mode))
			})
		}
		if err != nil {
			return err
		}
	}
	if s.addr != nil {
		_ = rtnetlink.LinkSetHardwareAddr(link, s.addr)
	}
	_ = rtnetlink.LinkSetMTU(link, s.mtu)
	if s.up {
		return rtnetlink.LinkSetUp(link)
	}
	return rtnetlink.LinkSetDown(link)
}

// freshAddr returns a locally administered address that ends like the built-in one.
//
// Under 802.11n a peer keeps its block ack session for an address. A card that rejoins asks for a new session with
// the same dialog token, which mac80211 takes for a repetition. So the peer goes on with its old sequence numbers,
// and drops the card's data while its hellos pass. With another address, the card is a new station to all.
func freshAddr(builtIn net.HardwareAddr) net.HardwareAddr {
	const group, local = 0x01, 0x02
	addr := slices.Clone(builtIn)
	rand.Read(addr[:3])
	addr[0] = addr[0]&^group | local
	return addr
}

func setPowerSaving(index int, on bool) {
	value := uint32(unix.NL80211_PS_DISABLED)
	if on {
		value = unix.NL80211_PS_ENABLED
	}
	_ = command(unix.NL80211_CMD_SET_POWER_SAVE, index, func(e *netlink.AttributeEncoder) { e.Uint32(unix.NL80211_ATTR_PS_STATE, value) })
}

// clearDormant lets the interface run as soon as it has a carrier. iwd leaves it in the link mode in which it
// waits for a supplicant's word; a supplicant that starts sets that again by itself.
func clearDormant(index int) error {
	const linkModeDefault = 0
	request, link := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK), nl.NewIfInfomsg(unix.AF_UNSPEC)
	link.Index = int32(index)
	request.AddData(link)
	request.AddData(nl.NewRtAttr(unix.IFLA_LINKMODE, nl.Uint8Attr(linkModeDefault)))
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}
