package e2e

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A phone is a plain host with no set-up: busybox's DHCP client, and the kernel's SLAAC.
type phone struct {
	*machine
	client *lab.Process
	dir    string
}

const udhcpcScript = `#!/bin/sh
case $1 in
bound | renew)
	ip address replace $ip/$mask dev $interface
	echo nameserver $dns >"${0%/*}/resolv.conf"
	ip route replace default via $router ;;
deconfig) ip -4 address flush dev $interface ;;
esac
`

// phone cables one to a machine, on which the port is "to-" and its name.
func (w *world) phone(name string, at *machine) *phone {
	w.t.Helper()
	p := &phone{machine: w.machine(name), dir: w.t.TempDir()}
	must(w.t, p.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	p.tap = w.cable(at, p.machine).B
	script := filepath.Join(p.dir, "script")
	syscall.ForkLock.RLock() // a child that inherited the open file would make it busy
	err := os.WriteFile(script, []byte(udhcpcScript), 0o755)
	syscall.ForkLock.RUnlock()
	must(w.t, err)
	p.client, err = p.ns.Start(command(p.tool("busybox"), "udhcpc", "-f", "-i", p.tap.Name, "-s", script, "-T", "1", "-t", "600"))
	must(w.t, err)
	return p
}

// renew has the phone renew its lease, as it would by itself within a minute.
func (p *phone) renew() {
	p.t.Helper()
	p.run("ip route del default")
	must(p.t, p.client.Signal(syscall.SIGUSR1))
	p.awaitOutput("ip route", "default")
}

// awaitRouter waits for a lease, and renews that until its router is a gateway's address.
func (p *phone) awaitRouter(gateway *machine) {
	p.t.Helper()
	p.awaitOutput("ip route", "default")
	via := fmt.Sprintf("via %v ", gateway.own(netip.Addr.Is4))
	eventually(p.t, func() error {
		if !strings.Contains(p.run("ip route"), via) {
			p.renew()
		}
		return want(strings.Contains(p.run("ip route"), via), "a route %s", via)
	})
}

const pageName = "page.example"

// publish serves a page at faraway and faraway6, which names the client's address, and starts the site's servers.
func (s *site) publish() {
	s.t.Helper()
	var listener net.Listener
	must(s.t, s.ns.Do(func() (err error) {
		listener, err = net.Listen("tcp", "[::]:80")
		return err
	}))
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "hello ", r.RemoteAddr) })}
	go server.Serve(listener) //nolint:errcheck // it ends with Close
	s.t.Cleanup(func() { server.Close() })
	s.serve("--no-ping", fmt.Sprintf("--host-record=%s,%v,%v", pageName, faraway, faraway6))
}

// share makes a machine a gateway to the site, with IPv6 from its router's advertisements.
func (s *site) share(m *machine, last byte, flags ...string) *lab.Cable {
	s.t.Helper()
	must(s.t, m.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	cable := s.uplink(m, last)
	m.upSheltered(map[string]string{"resolv.conf": fmt.Sprintln("nameserver", s.router)},
		`mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, append(flags, "--gateway", cable.A.Name)...)
	return cable
}

// fetchPage gets the page by its name over both versions of IP, with the DNS server of the lease.
func (p *phone) fetchPage() {
	p.t.Helper()
	for option, client := range map[string]string{"-4": "hello 192.168.1.", "-6": "hello [2001:db8:1:"} {
		eventually(p.t, func() error {
			out, err := p.ns.Output(command(p.tool("unshare"), "--mount", "--propagation=private", "sh", "-ec",
				`mount --bind "$0/resolv.conf" /etc/resolv.conf; exec "$@"`, p.dir, p.tool("curl"), "-sS", "--noproxy", "*", "-m", "2", option, pageName))
			return want(strings.HasPrefix(string(out), client), "the page by curl %s, got %q, %v\n%s", option, out, err, p.client.Log())
		})
	}
}

// own returns a node's first address of a kind, also if that is on a bridge.
func (m *machine) own(kind func(netip.Addr) bool) (found netip.Addr) {
	m.t.Helper()
	await(m, control.Client.Status, func(s status) error {
		for _, found = range s.Addresses {
			if kind(found) && found.IsPrivate() {
				return nil
			}
		}
		return fmt.Errorf("the addresses are %v", s.Addresses)
	})
	return found
}

func (m *machine) awaitNoIPv6Route() {
	m.t.Helper()
	eventually(m.t, func() error {
		out := m.run("ip -6 route show default")
		return want(out == "", "no IPv6 default route on %s, got %s", m.name, out)
	})
}

func TestAPhoneThreeHopsFromAGatewayFetchesAPageByName(t *testing.T) {
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	gateway, node, s := row[0], row[3], w.site(1)
	s.publish()
	port := s.share(gateway, 2).A.Name
	p := w.phone("phone", node)
	row[1].up()
	row[2].up()
	node.up("--bridge", "to-phone")

	node.mac()
	intoMesh := labtest.Watch(t, node.tap, lab.Sent)
	p.fetchPage()
	p.renew()
	p.exchangeTCP(s.machine, faraway6, megabyte)
	row[2].reach(faraway6)
	for _, network := range []string{"udp", "tcp"} {
		got, err := p.lookUp(t.Context(), network, gateway.own(netip.Addr.Is6), pageName+".")
		if must(t, err); got != faraway {
			t.Errorf("%s is %v by %s over IPv6", pageName, got, network)
		}
	}
	gateway.awaitNoWarning()
	node.awaitNoWarning()

	// The way out goes with the uplink's.
	must(t, gateway.ns.Sysctl("ipv6/conf/"+port+"/accept_ra_defrtr", "0"))
	gateway.run("ip -6 route flush default dev %s", port)
	p.awaitNoIPv6Route()
	row[2].awaitNoIPv6Route()
	p.reach(faraway)

	// Of all that, only the phone's broadcasts have entered the mesh.
	var kinds []string
	for _, f := range intoMesh.Frames() {
		packet := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Default)
		dhcp, _ := packet.Layer(layers.LayerTypeDHCPv4).(*layers.DHCPv4)
		if packet.Layer(layers.LayerTypeICMPv6RouterAdvertisement) != nil || dhcp != nil && (dhcp.Operation == layers.DHCPOpReply || frame.MAC(f.Data) != frame.Broadcast()) {
			kinds = append(kinds, packet.String())
		}
	}
	if len(kinds) > 0 || len(intoMesh.Frames()) == 0 {
		t.Errorf("among %d frames for the mesh are %s", len(intoMesh.Frames()), kinds)
	}
}

func TestAPhoneKeepsItsAddressThroughAChangeOfGatewayAndOfBridge(t *testing.T) {
	w := newWorld(t)
	row := w.stations(3)
	w.inRange(row...)
	first, node, second, s := row[0], row[1], row[2], w.site(1)
	s.publish()
	p := w.phone("phone", node)
	uplink := s.share(first, 2)
	second.run("ip link add br0 address 02:00:00:00:b0:01 up type bridge")
	w.hostOnSwitch("printer", second)
	s.share(second, 3, "--bridge", "br0")
	node.up("--bridge", "to-phone", "--use-gateway", "a")
	p.awaitRouter(first)
	p.fetchPage()
	address, selects := p.ipv4(), strings.Count(string(p.client.Log()), "select")

	must(t, uplink.Unplug())
	node.awaitWarning(`--use-gateway "a"`, "shares no uplink")
	p.awaitRouter(second)
	p.fetchPage()

	second.awaitLogged("serving=true", 1)
	// The new node, which is a gateway itself, has never heard of the lease.
	node.run("ip link set to-phone netns %d", second.daemon.PID())
	serving := strings.Count(string(second.daemon.Log()), "serving=true")
	second.run("ip link set to-phone master br0 mode default up")
	second.awaitLogged("serving=true", serving+1) // udhcpc gives up a renewal sooner than the new port is probed
	p.renew()
	if p.fetchPage(); p.ipv4() != address || strings.Count(string(p.client.Log()), "select") != selects {
		t.Errorf("the address was %v, and is %v after:\n%s", address, p.ipv4(), p.client.Log())
	}
}

func TestALANWithAServerOfItsOwnIsNotServed(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	s, home := w.site(1), w.site(2)
	s.publish()
	home.serve("--no-ping")
	s.share(pair[0], 2)
	pair[1].up("--bridge", home.plug(pair[1]).A.Name)
	// The node's probe is all that can show the server.
	home.awaitHeard("OFFER", pair[1].mac(), 1)

	// A node that is alone with its host starts later, and shows that the first has had its time.
	witness := w.stations(1)[0]
	w.inRange(pair[0], witness)
	printer := w.hostOnPort("printer", witness)
	witness.up("--bridge", "to-printer")
	witness.awaitLogged("serving=true", 1)
	if log := string(pair[1].daemon.Log()); strings.Contains(log, "serving=true") {
		t.Errorf("the node serves the LAN:\n%s", log)
	}

	// That node hears of the server behind the other bridge when its host asks.
	printer.run("busybox udhcpc -f -q -n -T 1 -t 60 -s /bin/true -i %s", printer.tap.Name)
	witness.awaitLogged("serving=false", 1)
}

func TestANodeThatTakesNoRouteItselfSaysWhyItsHostsGetNone(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	w.hostOnPort("host", pair[1])
	pair[0].up("--gateway", w.site(1).uplink(pair[0], 2).A.Name)
	pair[1].up("--bridge", "to-host", "--no-default-route", "--subnet", "10.9.0.0/16")
	pair[1].awaitWarning("shares no IPv4 subnet")
}

func TestOnDemandANodeWithAnAddressFromItsUserFindsTheGateway(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	pair[0].up("--protocol", "aodv", "--gateway", w.site(1).uplink(pair[0], 2).A.Name)
	pair[0].awaitLogged("sharing=true", 1)
	pair[1].up("--protocol", "aodv", "--ip", "none")
	pair[1].awaitOutput("ip link", "mesh0")
	pair[1].run("ip address add 10.242.255.1/16 dev mesh0")
	pair[1].awaitWayOut(pair[0].ipv4())
}

func TestAPreferredGatewayIsUsedWhileItWorks(t *testing.T) {
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	s, near, laptop, far := w.site(1), row[0], row[1], row[3]
	near.up("--gateway", s.uplink(near, 2).A.Name)
	uplink := s.uplink(far, 3)
	far.up("--gateway", uplink.A.Name)
	row[2].up("--use-gateway", "nobody")
	row[2].awaitWayOut(far.ipv4())
	row[2].awaitWarning(`--use-gateway "nobody" is not in use`, "that name or MAC")

	laptop.up("--use-gateway", far.mac().String())
	laptop.awaitWayOut(far.ipv4())
	laptop.awaitNoWarning()
	must(t, uplink.Unplug())
	laptop.awaitWayOut(near.ipv4())
	laptop.awaitWarning("--use-gateway", "is not in use")
	must(t, uplink.Plug())
	laptop.awaitWayOut(far.ipv4())
	laptop.reach(faraway)
}
