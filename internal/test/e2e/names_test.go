package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// unpacked returns a file that scripts/install-test-tools has put in bin/peers.
func unpacked(t testing.TB, pattern string) string {
	t.Helper()
	peers, err := filepath.Abs(moduleRoot + "/bin/peers")
	must(t, err)
	for _, root := range []string{peers, peers + "/usr", "/usr"} {
		if found, _ := filepath.Glob(filepath.Join(root, pattern)); len(found) > 0 {
			return found[0]
		}
	}
	testenv.Unavailable(t, "%s is not in bin/peers; `make test` puts it there", pattern)
	return ""
}

// A desktop is a machine whose programs resolve names by nss-mdns and then DNS, with a /run of their own.
type desktop struct {
	*machine
	dir   string
	avahi *lab.Process
}

func (m *machine) desktop(nameserver netip.Addr) *desktop {
	m.t.Helper()
	dir, err := os.MkdirTemp("", "l2mesh-")
	must(m.t, err)
	m.t.Cleanup(func() { os.RemoveAll(dir) })
	must(m.t, os.Mkdir(filepath.Join(dir, "run"), 0o755))
	for name, text := range map[string]string{
		"nsswitch.conf": "hosts: mdns [NOTFOUND=return] dns\n", "resolv.conf": fmt.Sprintln("nameserver", nameserver),
		"passwd": "root:x:0:0::/:\navahi:x:0:0::/:\n", "group": "root:x:0:\navahi:x:0:\n",
	} {
		must(m.t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	return &desktop{machine: m, dir: dir}
}

func (d *desktop) program(args ...string) *exec.Cmd {
	const setUp = `for f in nsswitch.conf resolv.conf passwd group; do mount --bind "$0/$f" /etc/$f; done; mount --bind "$0/run" /run; exec "$@"`
	cmd := command(d.tool("unshare"), append([]string{"--mount", "--propagation=private", "sh", "-ec", setUp, d.dir}, args...)...)
	cmd.Env = append(cmd.Env, "LD_LIBRARY_PATH="+filepath.Dir(unpacked(d.t, "lib/*/libnss_mdns.so.2")))
	return cmd
}

// startAvahi does not wait for it.
func (d *desktop) startAvahi(hostName string) {
	d.t.Helper()
	file := filepath.Join(d.dir, "avahi.conf")
	config := fmt.Sprintf("[server]\nhost-name=%s\nenable-dbus=no\ndisallow-other-stacks=yes\n[publish]\npublish-workstation=no\n", hostName)
	must(d.t, os.WriteFile(file, []byte(config), 0o644))
	var err error
	d.avahi, err = d.ns.Start(d.program(unpacked(d.t, "sbin/avahi-daemon"), "--debug", "--no-drop-root", "--no-chroot", "--no-rlimits", "--file", file))
	must(d.t, err)
}

func (d *desktop) awaitAvahi() {
	d.t.Helper()
	eventually(d.t, func() error {
		return want(strings.Contains(string(d.avahi.Log()), "Server startup complete"), "avahi to start:\n%s", d.avahi.Log())
	})
}

// resolves waits until getent gives the word for a key.
func (d *desktop) resolves(database string, key, word any) {
	d.t.Helper()
	eventually(d.t, func() error {
		out, err := d.ns.Output(d.program(d.tool("getent"), database, fmt.Sprint(key)))
		return want(slices.Contains(strings.Fields(string(out)), fmt.Sprint(word)), "%v for %v on %s, got %q, %v", word, key, d.name, out, err)
	})
}

// oneShot waits for a query from an ordinary port to a group to be answered with an address.
func (m *machine) oneShot(group, name string, address netip.Addr) {
	m.t.Helper()
	question := dnsmessage.Question{Name: dnsmessage.MustNewName(name), Type: dnsmessage.TypeAAAA, Class: dnsmessage.ClassINET}
	var body dnsmessage.ResourceBody = &dnsmessage.AAAAResource{AAAA: address.As16()}
	if address.Is4() {
		question.Type, body = dnsmessage.TypeA, &dnsmessage.AResource{A: address.As4()}
	}
	query, err := (&dnsmessage.Message{Header: dnsmessage.Header{ID: 7}, Questions: []dnsmessage.Question{question}}).Pack()
	must(m.t, err)
	to := netip.AddrPortFrom(ip(group), 5353)
	m.run("ip route replace %v dev %s table local", to.Addr(), m.tap.Name)
	var conn *net.UDPConn
	must(m.t, m.ns.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", nil)
		return err
	}))
	defer conn.Close()
	eventually(m.t, func() error {
		if _, err := conn.WriteToUDPAddrPort(query, to); err != nil {
			return err
		}
		must(m.t, conn.SetReadDeadline(time.Now().Add(500*time.Millisecond)))
		b := make([]byte, 1500)
		n, from, err := conn.ReadFromUDPAddrPort(b)
		if err != nil {
			return err
		}
		var reply dnsmessage.Message
		must(m.t, reply.Unpack(b[:n]))
		ok := from.Port() == 5353 && reply.ID == 7 && slices.Equal(reply.Questions, []dnsmessage.Question{question}) && len(reply.Answers) == 1
		return want(ok && reply.Answers[0].Body.GoString() == body.GoString(), "%v for %s, got %#v from %v", address, name, reply, from)
	})
}

// askAsResponder sends a query from port 5353, as avahi does for its own name once that has left its cache.
func (m *machine) askAsResponder(from netip.Addr, name string) {
	m.t.Helper()
	header := &layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: from.AsSlice(), DstIP: net.IP{224, 0, 0, 251}}
	udp, buf := &layers.UDP{SrcPort: 5353, DstPort: 5353}, gopacket.NewSerializeBuffer()
	must(m.t, udp.SetNetworkLayerForChecksum(header))
	must(m.t, gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: hardware(m.hostMAC()), DstMAC: []byte{1, 0, 0x5e, 0, 0, 251}, EthernetType: layers.EthernetTypeIPv4}, header, udp,
		&layers.DNS{Questions: []layers.DNSQuestion{{Name: []byte(name), Type: layers.DNSTypeA, Class: layers.DNSClassIN}}}))
	must(m.t, m.tap.Send(buf.Bytes()))
}

func (m *machine) uniqueName(label string) string {
	mac := m.mac()
	return fmt.Sprintf("%s-%x.local", label, mac[3:])
}

func TestNamesResolveOnNodesAndBehindABridgeInPeaceWithAvahi(t *testing.T) {
	w := newWorld(t)
	row := w.stations(3)
	w.inRange(row...)
	house, shed, barn := row[0], row[1], row[2]
	laptop := w.hostOnPort("laptop", house)
	house.up("--name", "house", "--bridge", "to-laptop")
	shed.up("--name", "shed")
	barn.up("--name", "Barn.example.com")
	laptop.run("ip address add 10.242.0.1/16 dev %s", laptop.tap.Name)
	laptop.takeIPv6(1)
	must(t, laptop.ns.Sysctl("ipv4/conf/all/rp_filter", "1"))
	laptop.reach(barn.ipv4(), shed.ipv4())
	barn.reach(shed.ipv4())

	// The laptop has a node's name, the barn its own, and the shed another than its node's.
	onLaptop, onShed, onBarn := laptop.desktop(ip("127.0.0.1")), shed.desktop(ip("127.0.0.1")), barn.desktop(ip("127.0.0.1"))
	hostNames := map[*desktop]string{onLaptop: "house", onShed: "pi", onBarn: "barn"}
	for d, name := range hostNames {
		d.startAvahi(name)
	}
	for d := range hostNames {
		d.awaitAvahi()
	}
	for _, d := range []*desktop{onLaptop, onShed, onBarn} {
		d.resolves("ahostsv4", "shed.local", shed.ipv4())
		d.resolves("ahostsv6", "SHED.local", shed.ipv6())
		d.resolves("ahostsv4", "barn.local", barn.ipv4())
		d.resolves("ahostsv4", "pi.local", shed.ipv4()) // which only avahi answers
	}
	onBarn.resolves("ahostsv4", shed.uniqueName("shed"), shed.ipv4())
	onLaptop.resolves("hosts", barn.ipv4(), "barn.local")
	onLaptop.resolves("ahostsv4", "house.local", "10.242.0.1")
	onShed.resolves("hosts", shed.ipv4(), "pi.local")
	laptop.askAsResponder(ip("10.242.0.1"), "house.local")
	for _, m := range []*machine{laptop, shed, barn} {
		m.oneShot("224.0.0.251", "shed.local.", shed.ipv4())
		m.oneShot("ff02::fb", "shed.local.", shed.ipv6())
	}
	for d := range hostNames {
		if log := strings.ToLower(string(d.avahi.Log())); strings.Contains(log, "conflict") || strings.Contains(log, "another ipv") {
			t.Errorf("avahi on %s:\n%s", d.name, log)
		}
	}
	for _, f := range w.sentSince(time.Time{}) {
		if strings.Contains(strings.ToLower(string(f.carried())), "\x04shed\x05local") {
			t.Fatalf("%v sent %x", f.Interface, f.carried())
		}
	}
}

func TestAGatewaysDNSAnswersForNodes(t *testing.T) {
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	gateway, laptop, twins, s := row[0], row[1], row[2:], w.site(1)
	port := s.uplink(gateway, 2).A.Name
	s.serve()
	gateway.upSheltered(map[string]string{"resolv.conf": fmt.Sprintln("nameserver", s.router)}, `mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, "--gateway", port)
	laptop.up()
	for _, m := range twins {
		m.up("--name", farawayName)
	}
	laptop.reachByName()
	label, _, _ := strings.Cut(farawayName, ".")
	dig := fmt.Sprintf("dig +short +tries=1 +time=3 @%v ", gateway.ipv4())
	for _, m := range twins {
		name := m.uniqueName(label)
		laptop.awaitOutput(dig+name, m.ipv4().String())
		laptop.awaitOutput(dig+"+tcp AAAA "+name, m.ipv6().String())
	}
	for _, m := range twins {
		laptop.awaitOutput(dig+"-x "+m.ipv4().String(), m.uniqueName(label))
		laptop.awaitOutput(dig+"-x "+m.ipv6().String(), m.uniqueName(label))
	}
	laptop.reachByName() // which the twins have not taken
	// Without avahi, nss-mdns leaves the name to DNS.
	d := laptop.desktop(gateway.ipv4())
	d.resolves("ahostsv4", "a.local", gateway.ipv4())
	d.resolves("hosts", gateway.ipv6(), "a.local")
}

func TestResolvedGetsAServerForTheNamesOfNodes(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	laptop, barn := pair[0], pair[1]
	dir := laptop.upSheltered(standIns, useStandIn+`; until [ -S "$FILES/io.systemd.Resolve" ]; do sleep 0.01; done`)
	must(t, laptop.ns.Do(func() error {
		listener, err := net.Listen("unix", filepath.Join(dir, "io.systemd.Resolve"))
		if err == nil {
			t.Cleanup(func() { listener.Close() })
		}
		return err
	}))
	barn.up("--name", "barn")
	var server netip.AddrPort
	eventually(t, func() error {
		calls, err := os.ReadFile(filepath.Join(dir, "calls"))
		must(t, err)
		_, handed, _ := strings.Cut(string(calls), "~local\nresolvectl default-route -- mesh0 no\nresolvectl dns -- mesh0 ")
		server, err = netip.ParseAddrPort(strings.TrimSpace(handed))
		return want(err == nil, "a server for .local, got:\n%s", calls)
	})
	dig := fmt.Sprintf("dig +tries=1 +time=3 -p %d @%v ", server.Port(), server.Addr())
	laptop.awaitOutput(dig+"+short barn.local", barn.ipv4().String())
	laptop.awaitOutput(dig+"+short +tcp -x "+barn.ipv4().String(), "barn.local.")
	laptop.awaitOutput(dig+"SOA local", "NXDOMAIN") // or nss-mdns would stand back
}
