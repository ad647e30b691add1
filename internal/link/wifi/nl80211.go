// Package wifi looks at Wi-Fi cards and puts them into an ad hoc cell or 802.11s, through nl80211.
//
// Everything acts on the network namespace of the calling thread, which /sys would not.
package wifi

import (
	"errors"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// An attributes function adds to a request.
type attributes func(*netlink.AttributeEncoder)

// request sends a command about the interface with the given index, and passes each attribute of the
// answers to read, if that is not nil.
func request(command uint8, flags netlink.HeaderFlags, index int, more attributes, read func(*netlink.AttributeDecoder)) error {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return err
	}
	encoder := netlink.NewAttributeEncoder()
	if encoder.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index)); more != nil {
		more(encoder)
	}
	data, err := encoder.Encode()
	if err != nil {
		return err
	}
	answers, err := conn.Execute(genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}, family.ID, netlink.Request|flags)
	if err != nil || read == nil {
		return err
	}
	for _, answer := range answers {
		if err := decode(answer.Data, read); err != nil {
			return err
		}
	}
	return nil
}

func decode(b []byte, read func(*netlink.AttributeDecoder)) error {
	decoder, err := netlink.NewAttributeDecoder(b)
	if err != nil {
		return err
	}
	for decoder.Next() {
		read(decoder)
	}
	return decoder.Err()
}

// command sends a request that changes something. Its error is the kernel's number, if there is one.
func command(number uint8, index int, more attributes) error {
	err := request(number, netlink.Acknowledge, index, more, nil)
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}

// each calls read for every attribute inside the current one.
func each(outer *netlink.AttributeDecoder, read func(*netlink.AttributeDecoder)) {
	outer.Nested(func(inner *netlink.AttributeDecoder) error {
		for inner.Next() {
			read(inner)
		}
		return nil
	})
}

// nest adds an attribute that holds others.
func nest(outer *netlink.AttributeEncoder, kind uint16, inner attributes) {
	outer.Nested(kind, func(e *netlink.AttributeEncoder) error {
		inner(e)
		return nil
	})
}
