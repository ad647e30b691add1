package kernel

import (
	"net"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// AddBridge makes a bridge, and returns it.
func AddBridge(name string, mac net.HardwareAddr) (netlink.Link, error) {
	if err := addLink("bridge", nil, nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(name)), nl.NewRtAttr(unix.IFLA_ADDRESS, mac)); err != nil {
		return nil, err
	}
	return netlink.LinkByName(name)
}

// AddVeth makes a pair of interfaces with one queue in each direction.
func AddVeth(name, peerName string, mtu uint32) error {
	end := func(name string) []*nl.RtAttr {
		return []*nl.RtAttr{
			nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(name)), nl.NewRtAttr(unix.IFLA_MTU, nl.Uint32Attr(mtu)),
			nl.NewRtAttr(unix.IFLA_NUM_TX_QUEUES, nl.Uint32Attr(1)), nl.NewRtAttr(unix.IFLA_NUM_RX_QUEUES, nl.Uint32Attr(1)),
		}
	}
	peer := nl.NewRtAttr(nl.VETH_INFO_PEER, nil)
	nl.NewIfInfomsgChild(peer, unix.AF_UNSPEC)
	for _, attribute := range end(peerName) {
		peer.AddChild(attribute)
	}
	return addLink("veth", peer, end(name)...)
}

// addLink stands for netlink.LinkAdd, which knows every kind and would make the router build much larger.
func addLink(kind string, data *nl.RtAttr, attributes ...*nl.RtAttr) error {
	request := nl.NewNetlinkRequest(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	request.AddData(nl.NewIfInfomsg(unix.AF_UNSPEC))
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated(kind))
	if data != nil {
		info.AddRtAttr(nl.IFLA_INFO_DATA, nil).AddChild(data)
	}
	for _, attribute := range append(attributes, info) {
		request.AddData(attribute)
	}
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}
