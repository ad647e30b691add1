package nft

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A firewall that reloads flushes all tables, and ours are back only a moment later. Since Linux 6.9 a table can belong
// to a socket, which alone may change or flush it, and still outlast a crash. Package nftables cannot ask for that.

const flagOwner, flagPersist = 2, 4

// Protect keeps others from changing the table, from the next Write on and if the kernel can.
func (t *Table) Protect() { t.protected = true }

// own makes the table, or adopts an earlier run's. It returns the connection that then owns it, or nil.
func (t *Table) own() *nftables.Conn {
	var socket *netlink.Conn
	conn, err := nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(c *netlink.Conn) error {
		socket = c
		return nil
	}))
	if err != nil {
		return nil
	}
	attributes, _ := netlink.MarshalAttributes([]netlink.Attribute{ // it fails only for huge ones
		{Type: unix.NFTA_TABLE_NAME, Data: []byte(t.table.Name + "\x00")},
		{Type: unix.NFTA_TABLE_FLAGS, Data: binary.BigEndian.AppendUint32(nil, flagOwner|flagPersist)},
	})
	batch := []byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES}
	_, err = socket.SendMessages([]netlink.Message{
		{Header: netlink.Header{Type: unix.NFNL_MSG_BATCH_BEGIN, Flags: netlink.Request}, Data: batch},
		{
			Header: netlink.Header{Type: unix.NFNL_SUBSYS_NFTABLES<<8 | unix.NFT_MSG_NEWTABLE, Flags: netlink.Request | netlink.Acknowledge | netlink.Create},
			Data:   append([]byte{byte(t.table.Family), unix.NFNETLINK_V0, 0, 0}, attributes...),
		},
		{Header: netlink.Header{Type: unix.NFNL_MSG_BATCH_END, Flags: netlink.Request}, Data: batch},
	})
	if err == nil {
		_, err = socket.Receive()
	}
	if err != nil {
		_ = conn.CloseLasting() // it has done nothing
		return nil
	}
	return conn
}

// disown leaves the table as it is, for anyone to change.
func (t *Table) disown() {
	if t.owner != nil {
		_ = t.owner.CloseLasting() // nothing is under way
		t.owner = nil
	}
}
