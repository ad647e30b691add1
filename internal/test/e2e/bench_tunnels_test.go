package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// The tunnels run over IP. Each machine dials the one before it, and none routes, so whatever goes
// further than one link is relayed by the daemons.

const (
	tunnelDevice = "tunnel0"
	tunnelPort   = 7000
	// udpPayload is what a datagram holds on a link, without fragments.
	udpPayload = 1500 - 20 - 8
)

// dialled returns the address of a chain's machine on the link to the next.
func dialled(position int) netip.Addr { return netip.AddrFrom4([4]byte{10, 9, byte(position), 1}) }

func addressLinks(chain []*machine) {
	for position, m := range chain[:len(chain)-1] {
		next := chain[position+1]
		m.run("ip address add %v/24 dev %s", dialled(position), m.links[len(m.links)-1])
		next.run("ip address add %v/24 dev %s", dialled(position).Next(), next.links[0])
	}
}

// startTunnel runs another project's daemon, which is killed at the end: how it exits is no concern here.
func (m *machine) startTunnel(program string, args ...string) {
	m.t.Helper()
	var err error
	m.daemon, err = m.ns.Start(command(m.tool(program), args...))
	must(m.t, err)
	m.t.Cleanup(m.kill)
}

func firstLine(t testing.TB, program string, args ...string) string {
	t.Helper()
	out, err := command(testenv.Tool(t, program), args...).Output()
	must(t, err)
	line, _, _ := strings.Cut(string(out), "\n")
	return line
}

// fastd runs in TAP mode, and forwards between its peers itself.
type fastd struct {
	name, method string
	header       int
}

var (
	plainFastd  = fastd{"fastd", "null", 1}
	sealedFastd = fastd{"fastd AES-GCM", "aes128-gcm", 24}
)

func (f fastd) String() string            { return f.name }
func (fastd) version(t testing.TB) string { return firstLine(t, "fastd", "--version") }

func (f fastd) carry(chain []*machine) (last netip.Addr) {
	t, mtu := chain[0].t, udpPayload-f.header-14
	addressLinks(chain)
	secrets, keys := make([]string, len(chain)), make([]string, len(chain))
	for i, m := range chain {
		_, err := fmt.Sscanf(m.run("fastd --generate-key"), "Secret: %s\nPublic: %s", &secrets[i], &keys[i])
		must(t, err)
	}
	for i, m := range chain {
		config := fmt.Sprintf("mode tap; forward yes; interface %q; mtu %d; method %q; bind 0.0.0.0:%d; secret %q;\n",
			tunnelDevice, mtu, f.method, tunnelPort, secrets[i])
		if i > 0 {
			config += fmt.Sprintf("peer \"before\" { key %q; remote %v:%d; }\n", keys[i-1], dialled(i-1), tunnelPort)
		}
		if i < len(chain)-1 {
			config += fmt.Sprintf("peer \"after\" { key %q; }\n", keys[i+1])
		}
		m.startTunnel("fastd", "--config", writeFile(t, t.TempDir(), "fastd.conf", "%s", config))
		last = m.configure(tunnelDevice, i, mtu)
	}
	return last
}

// tinc runs as a switch, over UDP, with no cipher and no digest.
type tinc struct{}

func (tinc) String() string              { return "tinc" }
func (tinc) version(t testing.TB) string { return firstLine(t, "tincd", "--version") }

func (tinc) carry(chain []*machine) (last netip.Addr) {
	t := chain[0].t
	addressLinks(chain)
	dir := t.TempDir()
	for i, m := range chain {
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		must(t, err)
		writeFile(t, dir, m.name+"/rsa_key.priv", "%s", pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
		for _, other := range chain {
			writeFile(t, dir, other.name+"/hosts/"+m.name, "Address = %v\nPort = %d\nCipher = none\nDigest = none\nIndirectData = yes\n%s",
				dialled(i), tunnelPort, pem.EncodeToMemory(&pem.Block{Type: "RSA PUBLIC KEY", Bytes: x509.MarshalPKCS1PublicKey(&key.PublicKey)}))
		}
	}
	for i, m := range chain {
		config := fmt.Sprintf("Name = %s\nMode = switch\nInterface = %s\nAddressFamily = ipv4\nMaxTimeout = 1\n", m.name, tunnelDevice)
		if i > 0 {
			config += "ConnectTo = " + chain[i-1].name + "\n"
		}
		home := filepath.Dir(writeFile(t, dir, m.name+"/tinc.conf", "%s", config))
		m.startTunnel("tincd", "--no-detach", "--config", home, "--pidfile", filepath.Join(home, "pid"))
		const sequenceNumber = 4
		last = m.configure(tunnelDevice, i, udpPayload-sequenceNumber-14)
	}
	return last
}

// yggdrasil peers over TCP without TLS, and keeps its default MTU of 65,535, on which it is fastest.
type yggdrasil struct{}

func (yggdrasil) String() string { return "Yggdrasil" }

// version asks the package manager if it can, since Debian's build does not know its own.
func (yggdrasil) version(t testing.TB) string {
	testenv.Tool(t, "yggdrasil")
	out, _ := command("apt-cache", "show", "--no-all-versions", "yggdrasil").Output()
	_, rest, _ := strings.Cut(string(out), "\nVersion:")
	version, _, _ := strings.Cut(rest, "\n")
	return "Yggdrasil" + version
}

func (yggdrasil) carry(chain []*machine) netip.Addr {
	t := chain[0].t
	addressLinks(chain)
	for i, m := range chain {
		public, private, err := ed25519.GenerateKey(nil)
		must(t, err)
		config := struct {
			PublicKey, PrivateKey, AdminListen, IfName string
			Listen, Peers, MulticastInterfaces         []string
		}{
			hex.EncodeToString(public), hex.EncodeToString(private), "none", tunnelDevice,
			[]string{fmt.Sprint("tcp://0.0.0.0:", tunnelPort)}, []string{}, []string{},
		}
		if i > 0 {
			config.Peers = append(config.Peers, fmt.Sprintf("tcp://%v:%d", dialled(i-1), tunnelPort))
		}
		text, err := json.Marshal(config)
		must(t, err)
		m.startTunnel("yggdrasil", "-useconffile", writeFile(t, t.TempDir(), "yggdrasil.conf", "%s", text))
		// A dial that fails is only tried again a minute later.
		eventually(t, func() error { return want(m.run("ss -Hltn sport = :%d", tunnelPort) != "", "%s to listen", m.name) })
	}
	last := chain[len(chain)-1]
	last.tap = last.ns.Interface(tunnelDevice)
	return last.ipv6()
}
