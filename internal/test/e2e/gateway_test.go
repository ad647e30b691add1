package e2e

import (
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// uplink connects a machine that does not forward to the site, and returns the cable.
func (s *site) uplink(m *machine, last byte) *lab.Cable {
	s.t.Helper()
	must(s.t, m.ns.Sysctl("ipv4/ip_forward", "0"))
	cable := s.plug(m)
	s.connect(m, cable.A, last)
	return cable
}

// ipSettings returns all that a lease or a gateway may change.
func (m *machine) ipSettings() string {
	m.t.Helper()
	return m.run("nft list ruleset") + m.run("ip -4 rule") + m.run("ip -4 route show table all") +
		m.run("grep -r . /proc/sys/net/ipv4/conf /proc/sys/net/ipv6/conf --include=forwarding --include=*ra_*")
}

func TestAGatewayLeadsToAnUpstreamHostByName(t *testing.T) {
	t.Parallel()
	for name, option := range map[string]string{"port 53 free": "--bind-interfaces", "port 53 taken": "--log-queries"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			row := w.stations(4)
			w.inRange(row...)
			gateway, laptop, s := row[0], row[3], w.site(1)
			port := s.uplink(gateway, 2).A.Name
			s.serve()
			// Either way it answers only on loopback.
			gateway.dnsmasq(option, "--listen-address=127.0.0.1", "--server="+s.router.String())
			gateway.upSheltered(map[string]string{"resolv.conf": "nameserver 127.0.0.1\n"},
				`mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, "--gateway", port)
			for _, m := range row[1:] {
				m.up()
			}
			laptop.reachByName()
			laptop.exchangeTCP(s.machine, faraway, megabyte)
			gateway.awaitNoWarning()
			if got := current(laptop, control.Client.Status).Gateway; got == nil || *got != gateway.mac() {
				t.Errorf("the gateway is %v", got)
			}
		})
	}
}

// behindGateway returns a laptop that reaches the site through a gateway, which prepare has seen first.
func (w *world) behindGateway(prepare func(gateway *machine, uplink *lab.Cable)) (s *site, gateway, laptop *machine) {
	w.t.Helper()
	pair := w.stations(2)
	w.inRange(pair...)
	s, gateway, laptop = w.site(1), pair[0], pair[1]
	cable := s.uplink(gateway, 2)
	prepare(gateway, cable)
	gateway.up("--gateway", cable.A.Name)
	laptop.up()
	laptop.reach(faraway)
	return s, gateway, laptop
}

func TestAGatewayFitsTCPToItsUplink(t *testing.T) {
	// The far end of the cable stays at 1500, so nothing else tells the hosts.
	s, _, laptop := newWorld(t).behindGateway(func(_ *machine, uplink *lab.Cable) { must(t, uplink.A.SetMTU(1280)) })
	near, far := laptop.connect(s.machine, faraway)
	for _, conn := range []net.Conn{near, far} {
		raw, err := conn.(syscall.Conn).SyscallConn()
		must(t, err)
		var mss int
		must(t, raw.Control(func(fd uintptr) { mss, err = unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_MAXSEG) }))
		if must(t, err); mss > 1240 || mss < 1200 {
			t.Errorf("the MSS at %v is %d", conn.LocalAddr(), mss)
		}
	}
	laptop.stream(far, near, megabyte)
}

func TestAGatewayOpensNoOtherWay(t *testing.T) {
	w := newWorld(t)
	var office *site
	s, gateway, laptop := w.behindGateway(func(gateway *machine, _ *lab.Cable) {
		// The machine's own best route leads elsewhere, and it checks reverse paths.
		office = w.site(2)
		office.connect(gateway, office.plug(gateway).A, 2)
		gateway.run("ip route add default via %v", office.router)
		must(t, gateway.ns.Sysctl("ipv4/conf/all/rp_filter", "1"))
	})
	s.run("ip route add default via 192.168.1.2")
	watched := []*lab.Capture{labtest.Watch(t, laptop.tap, lab.Received), labtest.Watch(t, office.ns.Interface("br0"), lab.Received)}
	const unwanted = "unwanted packet"
	probe := func(from *machine, to netip.Addr) {
		conn := from.listenPacket("udp4", ":0")
		defer conn.Close()
		_, err := conn.WriteTo([]byte(unwanted), &net.UDPAddr{IP: to.AsSlice(), Port: 9})
		must(t, err)
	}
	for _, flushed := range []bool{false, true} {
		if flushed {
			gateway.run("nft flush ruleset")
			gateway.awaitOutput("nft list ruleset", "no other way in")
		}
		gateway.reach(office.router)
		probe(s.machine, laptop.ipv4())
		probe(s.machine, office.router)
		probe(laptop, office.router)
		// These follow the same paths, so the probes have had their time.
		laptop.reach(faraway, s.router)
		gateway.reach(office.router)
	}
	for _, capture := range watched {
		if n := countFunc(capture.Frames(), func(f lab.Frame) bool { return strings.Contains(string(f.Data), unwanted) }); n > 0 || len(capture.Frames()) == 0 {
			t.Errorf("%d probes among %d frames", n, len(capture.Frames()))
		}
	}
}

// betweenGateways starts a laptop that uses the gateway beside it, and has another two hops away.
func (w *world) betweenGateways() (s *site, laptop, first, second *machine, uplink *lab.Cable) {
	w.t.Helper()
	row := w.stations(4)
	w.inRange(row...)
	s, first, laptop, second = w.site(1), row[0], row[1], row[3]
	uplink = s.uplink(first, 2)
	first.up("--gateway", uplink.A.Name)
	second.up("--gateway", s.uplink(second, 3).A.Name)
	laptop.up()
	row[2].up()
	laptop.awaitRoutes(row...)
	row[2].awaitWayOut(second.ipv4())
	laptop.awaitWayOut(first.ipv4())
	laptop.reach(faraway)
	return s, laptop, first, second, uplink
}

func TestTrafficLeavesAGatewayWhoseUplinkFails(t *testing.T) {
	s, laptop, first, second, uplink := newWorld(t).betweenGateways()
	for _, c := range []struct {
		lack       string
		fail, mend func()
	}{
		{"no carrier", func() { must(t, uplink.Unplug()) }, func() { must(t, uplink.Plug()) }},
		{"no IPv4 default route", func() { first.run("ip route del default") }, func() { first.run("ip route add default via %v", s.router) }},
		{"does not exist", func() { must(t, uplink.Delete()) }, func() {
			must(t, uplink.Create())
			s.run("ip link set %s master br0", uplink.B.Name)
			s.connect(first, uplink.A, 2)
		}},
	} {
		c.fail()
		first.awaitWarning(uplink.A.Name, c.lack)
		laptop.awaitWayOut(second.ipv4())
		laptop.reach(faraway, first.ipv4())
		c.mend()
		first.awaitNoWarning()
		laptop.awaitWayOut(first.ipv4())
		laptop.reach(faraway)
	}
	first.kill()
	laptop.reach(faraway)
}

func TestTheRouteFollowsTheGatewaysAddress(t *testing.T) {
	_, gateway, laptop := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
	gateway.stop()
	eventually(t, func() error { return want(laptop.run("ip route show default") == "", "no default route") })
	gateway.up("--gateway", "to-site1", "--ip", "none")
	gateway.awaitWarning("no IPv4 address")
	for _, address := range []string{"10.242.255.1", "10.242.255.2"} {
		gateway.run("ip -4 address flush dev mesh0")
		gateway.run("ip address add %s/16 dev mesh0", address)
		laptop.awaitWayOut(netip.MustParseAddr(address))
		laptop.reach(faraway)
	}
}

func TestAGatewayLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"exit": nil, "crash, then the same": {"--gateway", "to-site1"}, "crash, then no flag": {}} {
		t.Run(name, func(t *testing.T) {
			var before string
			_, gateway, laptop := newWorld(t).behindGateway(func(gateway *machine, _ *lab.Cable) { before = gateway.ipSettings() })
			if flags != nil {
				gateway.kill()
				gateway.up(flags...)
				gateway.mac()
				if len(flags) > 0 {
					laptop.reach(faraway)
				} else {
					eventually(t, func() error { return want(gateway.run("nft list tables") == "", "no table") })
				}
			}
			gateway.stop()
			if after := gateway.ipSettings(); after != before {
				t.Errorf("before:\n%s\nafter:\n%s", before, after)
			}
		})
	}
}

// OpenWrt has connection tracking verify no checksum, so the forwarder's socket does.
func TestAGatewaysDNSHasRightChecksums(t *testing.T) {
	_, gateway, laptop := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
	must(t, gateway.ns.Sysctl("netfilter/nf_conntrack_checksum", "0"))
	for _, m := range []*machine{gateway, laptop} {
		m.run("ethtool -K mesh0 tx off")
	}
	for _, network := range []string{"udp", "tcp"} {
		got, err := laptop.lookUp(t.Context(), network, gateway.ipv4(), gateway.name+".local.")
		if must(t, err); got != gateway.ipv4() {
			t.Errorf("got %v by %s", got, network)
		}
	}
}

func TestAPortForwardLeadsIntoTheMesh(t *testing.T) {
	s, gateway, laptop := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
	gateway.loadRules("table ip mine { chain c { type nat hook prerouting priority -100; ip daddr 192.168.1.2 dnat to " + laptop.ipv4().String() + "; }; }")
	s.reach(ip("192.168.1.2"))
}

// With br_netfilter, what a bridge forwards passes the gateway's filter too.
func TestAGatewayLeavesBridgedTrafficAlone(t *testing.T) {
	w := newWorld(t)
	pair, s := w.stations(2), w.site(1)
	w.inRange(pair...)
	gateway := pair[0]
	if gateway.ns.Sysctl("bridge/bridge-nf-call-iptables", "1") != nil {
		t.Skip("this kernel has no br_netfilter loaded")
	}
	must(t, gateway.ns.Sysctl("bridge/bridge-nf-call-ip6tables", "1"))
	host, vm1, vm2 := w.hostOnPort("host", gateway), w.hostOnPort("vm1", gateway), w.hostOnPort("vm2", gateway)
	for _, m := range []*machine{host, vm1, vm2} {
		must(t, m.ns.Sysctl("ipv6/conf/"+m.tap.Name+"/disable_ipv6", "0"))
	}
	s.publish()
	s.share(gateway, 2, "--bridge", "to-host")
	pair[1].up()
	pair[1].reach(faraway, faraway6)
	host.run("ip address add 10.242.255.1/16 dev %s", host.tap.Name)
	host.run("ip address add %v/64 dev %s nodad", pair[1].ipv6().Next(), host.tap.Name)
	host.reach(pair[1].ipv4(), pair[1].ipv6())

	gateway.run("ip link add virbr0 up type bridge")
	for i, m := range []*machine{vm1, vm2} {
		gateway.run("ip link set to-%s up master virbr0", m.name)
		m.run("ip address add fd00:9::%d/64 dev %s nodad", i+1, m.tap.Name)
	}
	vm1.reach(ip("fd00:9::2"))
}
