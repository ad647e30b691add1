package lab

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// Ping sends one ICMP echo request from the namespace, with a payload that no
// other has, and returns the time until its reply.
func (ns *Namespace) Ping(to netip.Addr, timeout time.Duration) (time.Duration, error) {
	network, request, reply := "ip4:1", icmp.Type(ipv4.ICMPTypeEcho), icmp.Type(ipv4.ICMPTypeEchoReply)
	if to.Is6() {
		network, request, reply = "ip6:58", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	var conn *net.IPConn
	err := ns.Do(func() (err error) {
		conn, err = net.ListenIP(network, nil)
		return err
	})
	if err != nil {
		return 0, err
	}
	defer conn.Close()

	token := []byte(rand.Text())
	message, err := (&icmp.Message{Type: request, Body: &icmp.Echo{Seq: 1, Data: token}}).Marshal(nil)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	if err := conn.SetDeadline(start.Add(timeout)); err != nil {
		return 0, err
	}
	_, err = conn.WriteTo(message, &net.IPAddr{IP: to.AsSlice()})
	for buffer := make([]byte, ethernetMTU); err == nil; {
		var n int
		if n, _, err = conn.ReadFrom(buffer); err == nil && isEcho(buffer[:n], reply, token) {
			return time.Since(start), nil
		}
	}
	return 0, fmt.Errorf("ping from %s to %v: %w", ns.Name, to, err)
}

func isEcho(data []byte, kind icmp.Type, token []byte) bool {
	message, err := icmp.ParseMessage(kind.Protocol(), data)
	if err != nil || message.Type != kind {
		return false
	}
	echo, ok := message.Body.(*icmp.Echo)
	return ok && bytes.Equal(echo.Data, token)
}

// Send sends whole Ethernet frames on the interface. Losing them is no error.
func (i Interface) Send(frames ...[]byte) error {
	link, err := i.Link()
	if err != nil {
		return err
	}
	return i.Namespace.Do(func() error {
		socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(socket)
		for _, frame := range frames {
			err := unix.Sendto(socket, frame, 0, &unix.SockaddrLinklayer{Ifindex: link.Attrs().Index})
			if err != nil && !errors.Is(err, unix.ENOBUFS) {
				return fmt.Errorf("send on %v: %w", i, err)
			}
		}
		return nil
	})
}
