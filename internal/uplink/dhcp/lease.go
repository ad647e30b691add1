package dhcp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// minPrefixLen keeps a server from claiming a large part of the Internet as its subnet.
	minPrefixLen = 8
	// minTerm and minRenewal keep a server from making the client busy.
	minTerm    = 2 * time.Second
	minRenewal = time.Second
	// The limits of the C library's resolver.
	maxServers = 3
	maxDomains = 6
)

// A Lease is what a server has granted, checked so that it is safe to use and to show.
type Lease struct {
	Address netip.Prefix
	Server  netip.Addr
	// Router is invalid if the server named none that a host can use.
	Router  netip.Addr
	DNS     []netip.Addr
	Domains []string

	// via is where frames for the server go: to itself, or to a relay.
	via frame.MAC
	// The times are on the client's clock.
	renewAt, rebindAt, endAt time.Duration
}

// Via returns the MAC of the server or its relay, or zero for no lease.
func (l *Lease) Via() frame.MAC {
	if l == nil {
		return frame.MAC{}
	}
	return l.via
}

// Remaining returns the time until the lease runs out.
func (l *Lease) Remaining() time.Duration { return max(l.endAt-uptime(), 0) }

// leaseOf reads an offer or an acknowledgement of a request that was first sent at asked.
func leaseOf(reply packet, asked time.Duration) (*Lease, error) {
	m := reply.message
	address, err := addressOf(m)
	if err != nil {
		return nil, err
	}
	l := &Lease{Address: address, Server: toAddr(m.ServerIdentifier()), via: reply.peer, Domains: domainsOf(m)}
	if !isHost(l.Server) {
		return nil, errors.New("it has no server identifier")
	}
	term := m.IPAddressLeaseTime(0)
	if term < minTerm {
		return nil, fmt.Errorf("its lease time is %v", term)
	}
	renew, rebind := m.IPAddressRenewalTime(term/2), m.IPAddressRebindingTime(term-term/8)
	if renew < minRenewal || renew > rebind || rebind >= term {
		renew, rebind = term/2, term-term/8
	}
	l.renewAt, l.rebindAt, l.endAt = asked+renew, asked+rebind, asked+term
	if routers := otherHosts(m.Router(), address.Addr(), 1); len(routers) > 0 {
		l.Router = routers[0]
	}
	l.DNS = otherHosts(m.DNS(), address.Addr(), maxServers)
	return l, nil
}

func addressOf(m *dhcpv4.DHCPv4) (netip.Prefix, error) {
	ip, mask := toAddr(m.YourIPAddr), m.SubnetMask()
	if mask == nil {
		mask = m.YourIPAddr.DefaultMask()
	}
	bits, _ := mask.Size()
	if bits < minPrefixLen {
		return netip.Prefix{}, fmt.Errorf("its subnet mask is %v", net.IP(mask))
	}
	p := netip.PrefixFrom(ip, bits)
	if edge := bits < 31 && (!p.Contains(ip.Prev()) || !p.Contains(ip.Next())); edge || !isHost(ip) {
		return netip.Prefix{}, fmt.Errorf("a host cannot have %v", p)
	}
	return p, nil
}

// otherHosts returns the first addresses of a list that other hosts can have.
func otherHosts(list []net.IP, own netip.Addr, limit int) (hosts []netip.Addr) {
	for _, ip := range list {
		if a := toAddr(ip); isHost(a) && a != own && len(hosts) < limit && !slices.Contains(hosts, a) {
			hosts = append(hosts, a)
		}
	}
	return hosts
}

func isHost(a netip.Addr) bool {
	return a.Is4() && a.As4()[0] != 0 && (a.IsGlobalUnicast() || a.IsLinkLocalUnicast())
}

func toAddr(ip net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(ip.To4())
	return a
}

// domainsOf returns the search list, without whatever is not a plain domain name.
func domainsOf(m *dhcpv4.DHCPv4) (domains []string) {
	names := strings.Fields(strings.TrimRight(m.DomainName(), "\x00"))
	if list := m.DomainSearch(); list != nil {
		names = list.Labels
	}
	for _, name := range names {
		if name = strings.TrimSuffix(name, "."); isDomain(name) && len(domains) < maxDomains {
			domains = append(domains, name)
		}
	}
	return domains
}

var label = regexp.MustCompile(`^[a-zA-Z0-9]([a-zA-Z0-9-]{0,61}[a-zA-Z0-9])?$`)

func isDomain(name string) bool {
	return len(name) <= 253 && !slices.ContainsFunc(strings.Split(name, "."), func(l string) bool { return !label.MatchString(l) })
}
