package hostconf

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Package netlink does not know IFA_PROTO, so addresses are read and written here.

// attributeProtocol is IFA_PROTO: who added an address. Linux keeps it since 5.18.
const attributeProtocol = 11

// An address is an IP address of an interface.
type address struct {
	index  int
	prefix netip.Prefix
	flags  uint8
	marked bool
	// message is the body of the kernel's description, which also serves to delete it or add it again.
	message []byte
}

// newAddress describes one of our addresses, which is usable at once. The metric is that of the
// route to its subnet; zero means the usual one.
func newAddress(index int, prefix netip.Prefix, metric int) address {
	ip := prefix.Addr().AsSlice()
	header := nl.NewIfAddrmsg(nl.GetIPFamily(ip))
	header.Index, header.Prefixlen = uint32(index), uint8(prefix.Bits())
	var broadcast []byte
	if prefix.Addr().Is6() {
		header.Flags = unix.IFA_F_NODAD
	} else if prefix.Bits() < 31 {
		last := binary.BigEndian.Uint32(ip) | ^uint32(0)>>prefix.Bits()
		broadcast = nl.NewRtAttr(unix.IFA_BROADCAST, binary.BigEndian.AppendUint32(nil, last)).Serialize()
	}
	return address{index: index, prefix: prefix, message: slices.Concat(
		header.Serialize(),
		nl.NewRtAttr(unix.IFA_LOCAL, ip).Serialize(),
		nl.NewRtAttr(unix.IFA_ADDRESS, ip).Serialize(),
		nl.NewRtAttr(attributeProtocol, []byte{kernel.Protocol}).Serialize(),
		nl.NewRtAttr(unix.IFA_RT_PRIORITY, nl.Uint32Attr(uint32(metric))).Serialize(),
		broadcast,
	)}
}

// listAddresses returns the addresses of all interfaces.
func listAddresses() ([]address, error) {
	messages, err := kernel.Whole(func() ([][]byte, error) {
		request := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP)
		request.AddData(nl.NewIfAddrmsg(unix.AF_UNSPEC))
		return request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWADDR)
	})
	var addresses []address
	for _, message := range messages {
		if a := parseAddress(message); a.prefix.IsValid() {
			addresses = append(addresses, a)
		}
	}
	return addresses, err
}

// addressesOf returns the addresses of one interface.
func addressesOf(index int) ([]address, error) {
	addresses, err := listAddresses()
	return slices.DeleteFunc(addresses, func(a address) bool { return a.index != index }), err
}

// parseAddress returns an address with an invalid prefix for families other than IP, and for a message that is cut short.
func parseAddress(message []byte) address {
	if len(message) < unix.SizeofIfAddrmsg || len(message)%unix.RTA_ALIGNTO != 0 { // package nl would panic
		return address{}
	}
	header := nl.DeserializeIfAddrmsg(message)
	attributes, err := nl.ParseRouteAttrAsMap(message[header.Len():])
	if err != nil || header.Family != unix.AF_INET && header.Family != unix.AF_INET6 {
		return address{}
	}
	// Where both are present, IFA_ADDRESS may be the far end of a point-to-point link.
	local, ok := attributes[unix.IFA_LOCAL]
	if !ok {
		local = attributes[unix.IFA_ADDRESS]
	}
	ip, _ := netip.AddrFromSlice(local.Value)
	return address{
		index:   int(header.Index),
		prefix:  netip.PrefixFrom(ip, int(header.Prefixlen)),
		flags:   header.Flags,
		marked:  slices.Equal(attributes[attributeProtocol].Value, []byte{kernel.Protocol}),
		message: message,
	}
}

// usable reports whether a has passed duplicate address detection, or needs none.
func (a address) usable() bool { return a.flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) == 0 }

// add succeeds if the address is already there.
func (a address) add() error {
	return a.request(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_EXCL, unix.EEXIST)
}

// remove succeeds if the address is already gone.
func (a address) remove() error { return a.request(unix.RTM_DELADDR, 0, unix.EADDRNOTAVAIL) }

func (a address) request(kind, flags int, harmless unix.Errno) error {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	request.AddRawData(a.message)
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); !errors.Is(err, harmless) {
		return err
	}
	return nil
}
