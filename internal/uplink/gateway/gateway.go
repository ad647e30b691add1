// Package gateway shares an uplink with the mesh: NAT and a filter in an nftables table of its
// own, forwarding, a routing table for the mesh's packets, and a DNS forwarder.
//
// All that is needed to undo this is kept in the kernel, so the next start can do it after a crash.
// Everything acts on the network namespace of the calling thread.
package gateway

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/nft"
	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
)

// A Mesh is the machine's side of the mesh.
type Mesh struct {
	Name  string
	Index int
	// Addresses are the gateway's there, with the subnets of its clients. There is at least one.
	Addresses []netip.Prefix
	// Inhabited says that the interface has a LAN that was there before the mesh. A DNS server that
	// the machine runs for it is left in charge.
	Inhabited bool
}

// maxAddresses bounds the addresses on which DNS is served.
const maxAddresses = 8

// dnsAddresses returns the addresses whose DNS queries go to the forwarder.
func (m Mesh) dnsAddresses() (addresses []netip.Addr) {
	for _, p := range m.Addresses[:min(len(m.Addresses), maxAddresses)] {
		if !m.Inhabited || !hasDNSServer(p.Addr()) {
			addresses = append(addresses, p.Addr())
		}
	}
	return addresses
}

func hasDNSServer(address netip.Addr) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, dnsforward.Port)))
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, unix.EADDRINUSE)
}

// A Gateway belongs to the daemon of one TAP, and shares one version of IP. Use it from one goroutine.
type Gateway struct {
	// Names answers the DNS queries for nodes.
	Names dnsforward.Names
	// DNSDropped counts the queries that the forwarder did not take. It is safe from any goroutine.
	DNSDropped atomic.Uint64
	// Check, if it is valid, is a host that is pinged to test the uplink. Set it before Share.
	Check netip.Addr

	tap        string
	family     int
	table      *nft.Table
	forwarding forwarding
	dns        *dnsforward.Forwarder
	mesh       Mesh // that dns serves
	// clean says that the kernel is known to have nothing of ours.
	clean bool
	// fixedPorts says that the kernel lets no rule change a packet.
	fixedPorts bool
	observer   observer
}

// New returns the gateway of a TAP's daemon for IPv4. Nothing changes before Share or Stop.
func New(tap string) *Gateway {
	return &Gateway{tap: tap, family: unix.AF_INET, table: nft.NewTable(nftables.TableFamilyIPv4, tap), forwarding: &ipv4Forwarding{}}
}

// NewIPv6 is the same for IPv6, whose uplink is not observed.
func NewIPv6(tap string) *Gateway {
	return &Gateway{tap: tap, family: unix.AF_INET6, table: nft.NewTable(nftables.TableFamilyIPv6, tap), forwarding: &ipv6Forwarding{}}
}

// Share sees to it that the mesh reaches the uplink. It changes only what is wrong, so a call that
// finds all well causes no notification.
func (g *Gateway) Share(mesh Mesh, uplink Uplink) error {
	g.clean = false
	if err := g.serveDNS(mesh); err != nil {
		return fmt.Errorf("serve DNS on %s: %w", mesh.Name, err)
	}
	if err := g.reviewForwarding(mesh.Index, uplink.Index); err != nil {
		return err
	}
	bridges, err := g.findBridges(mesh.Index, uplink.Index)
	if err != nil {
		return fmt.Errorf("list the bridges: %w", err)
	}
	p := plan{
		ipv6: g.family == unix.AF_INET6, mesh: mesh.Index, uplink: uplink.Index, bridges: bridges,
		dns: mesh.dnsAddresses(), forwarder: mesh.Addresses[0].Addr(), addresses: uplink.addresses, subnets: uplink.subnets, check: g.Check,
	}
	p.latePorts = !g.fixedPorts && slices.Contains(p.dns, p.forwarder)
	p.udp, p.tcp = g.dns.Ports()
	p.before, p.after = g.forwarding.fences(mesh.Index)
	if !g.table.Intact() {
		defer g.restartFlows(mesh)
	}
	// The filter is there, with the old values, before anything is forwarded.
	err = g.table.Write(p.chains())
	if p.latePorts && errors.Is(err, unix.EPERM) { // as newer ones in a user namespace
		g.fixedPorts, p.latePorts = true, false
		err = g.table.Write(p.chains())
	}
	if err != nil {
		return err
	}
	if err := g.steer(mesh, uplink); err != nil {
		return err
	}
	return g.forwarding.open(mesh, uplink.Index)
}

func (g *Gateway) reviewForwarding(mesh, uplink int) error {
	comments, err := g.table.Read(plan{ipv6: g.family == unix.AF_INET6}.chains())
	if err != nil {
		return err
	}
	return g.forwarding.review(comments, mesh, uplink)
}

// MadeRouter reports whether it was Share that made the mesh's interface an IPv6 router.
func (g *Gateway) MadeRouter() bool {
	f, ok := g.forwarding.(*ipv6Forwarding)
	return ok && f.mesh != 0
}

func (g *Gateway) serveDNS(mesh Mesh) (err error) {
	if g.dns != nil && reflect.DeepEqual(g.mesh, mesh) {
		return nil
	}
	g.stopDNS()
	g.mesh = mesh
	g.dns, err = dnsforward.Start(dnsforward.Config{Device: mesh.Name, Addresses: mesh.Addresses, Resolvers: dnsforward.MachineResolvers, Names: g.Names, Dropped: &g.DNSDropped})
	return err
}

// DNSProblem says why the mesh's queries fail, if they do.
func (g *Gateway) DNSProblem() error {
	if g.dns != nil {
		if dead := g.dns.DeadResolvers(); dead != nil {
			return fmt.Errorf("none of this machine's resolvers %v has answered the mesh's latest DNS queries; "+
				"check them and that its firewall lets its own queries out to port 53, or name others in /etc/resolv.conf", dead)
		}
	}
	return nil
}

func (g *Gateway) stopDNS() {
	if g.dns != nil {
		g.dns.Close()
		g.dns = nil
	}
}

// Stop undoes Share, also that of an earlier run.
func (g *Gateway) Stop() error {
	g.observer.forget(time.Now())
	if g.stopDNS(); g.clean {
		return nil
	}
	err := errors.Join(g.stopForwarding(), g.unsteer())
	g.clean = err == nil
	return err
}

// stopForwarding keeps the filter until nothing is forwarded.
func (g *Gateway) stopForwarding() error {
	err := g.reviewForwarding(0, 0)
	if nft.IsUnsupported(err) {
		return nil
	}
	if err != nil {
		return err
	}
	return g.table.Remove()
}
