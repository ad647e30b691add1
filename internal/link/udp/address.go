package udp

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// An Address is where a Link listens. One without an IP address stands for all that the machine has, and the zero value for any port.
type Address struct {
	IP   netip.Addr
	Port uint16
}

func (a Address) String() string {
	switch {
	case a.IP.IsValid():
		return netip.AddrPortFrom(a.IP, a.Port).String()
	case a.Port == 0:
		return ""
	}
	return ":" + strconv.Itoa(int(a.Port))
}

// MarshalText implements encoding.TextMarshaler.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads a port, an IP address with one, or nothing.
func (a *Address) UnmarshalText(text []byte) error {
	if *a = (Address{}); len(text) == 0 {
		return nil
	}
	if port, err := strconv.ParseUint(strings.TrimPrefix(string(text), ":"), 10, 16); err == nil {
		a.Port = uint16(port)
	} else if both, err := netip.ParseAddrPort(string(text)); err == nil && !both.Addr().IsMulticast() {
		*a = Address{both.Addr().Unmap(), both.Port()}
	}
	if a.Port == 0 {
		return errors.New("give a UDP port, such as 7000, or one of this machine's IP addresses with a port, such as 192.0.2.1:7000 or [2001:db8::1]:7000")
	}
	return nil
}

// A Target is a peer as the user names it.
type Target struct {
	Host string
	Port uint16
}

func (t Target) String() string { return net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port))) }

// ParseTarget reads HOST:PORT.
func ParseTarget(s string) (Target, error) {
	const longestName = 253
	host, number, _ := net.SplitHostPort(s) // an error leaves no port
	port, err := strconv.ParseUint(number, 10, 16)
	ip, notIP := netip.ParseAddr(host)
	switch {
	case err != nil || port == 0 || host == "" || len(host) > longestName, strings.ContainsFunc(strings.ReplaceAll(host, ":", ""), isOddInHost):
	case notIP != nil && (strings.ContainsAny(host, ":%") || strings.Trim(host, "0123456789.") == ""):
	case ip.IsUnspecified() || ip.IsMulticast():
	default:
		return Target{host, uint16(port)}, nil
	}
	return Target{}, errors.New("give the name or IP address of a node and the port of its --listen, such as barn.example.org:7000 or [2001:db8::1]:7000")
}

func isOddInHost(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(".-_%", r)
}
