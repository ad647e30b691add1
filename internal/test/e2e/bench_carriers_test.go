package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A carrier is a way to get packets along a chain of machines, which the benchmarks of speed compare.
type carrier interface {
	contender
	// carry sets itself up on the chain, and returns the address of the last machine. Each machine
	// has its links in order, towards the first machine and then towards the last.
	carry(chain []*machine) netip.Addr
}

// chain adds machines in a row, on veths that pass no frame larger than their MTU.
func (w *world) chain(hops int) []*machine {
	w.t.Helper()
	chain := []*machine{w.machine("A")}
	for i := range hops {
		chain = append(chain, w.machine(fmt.Sprintf("%c", 'B'+i)))
		w.link(chain[i], chain[i+1])
	}
	for _, m := range chain {
		for _, name := range m.links {
			m.run("ethtool -K %s tso off gso off gro off tx-udp-segmentation off", name)
		}
	}
	return chain
}

// withGRO lets a peer's sockets get joined TCP segments, as on a real card and as l2mesh's do.
type withGRO struct {
	carrier
	relaysToo bool // they have TCP connections of their own
}

var bridgeGRO, yggdrasilGRO = withGRO{carrier: linuxBridge{}}, withGRO{carrier: yggdrasil{}, relaysToo: true}

func (g withGRO) String() string { return g.carrier.String() + " GRO" }

func (g withGRO) carry(chain []*machine) netip.Addr {
	for i, m := range chain {
		for _, name := range m.links {
			if g.relaysToo || i == len(chain)-1 {
				m.run("ethtool -K %s gro on", name)
			}
		}
	}
	return g.carrier.carry(chain)
}

// carriedAddress is the address of a chain's machine on a carrier that assigns none.
func carriedAddress(position int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 8, 0, byte(position + 1)})
}

// configure sets a carrier's device up, with the machine's address, once it exists.
func (m *machine) configure(device string, position, mtu int) netip.Addr {
	m.t.Helper()
	eventually(m.t, func() error { return m.ns.Interface(device).SetMTU(mtu) })
	m.run("ip address add %v/24 dev %s", carriedAddress(position), device)
	m.run("ip link set %s up", device)
	return carriedAddress(position)
}

func writeFile(t testing.TB, dir, name, format string, args ...any) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600))
	return path
}

// meshPath is l2mesh on one of its data paths.
type meshPath struct {
	mesh
	user, sealed bool
}

var (
	openKernel, openUser     = meshPath{}, meshPath{user: true}
	sealedKernel, sealedUser = meshPath{sealed: true}, meshPath{user: true, sealed: true}
)

func (p meshPath) String() string {
	name := ours
	if p.sealed {
		name += " sealed"
	}
	if p.user {
		name += " user"
	}
	return name
}

func (p meshPath) carry(chain []*machine) netip.Addr {
	t, datapath := chain[0].t, "kernel"
	if p.user {
		datapath = "user"
	}
	flags := []string{"--datapath", datapath}
	if p.sealed {
		key, err := l2mesh("keygen").Output()
		must(t, err)
		flags = append(flags, "--key-file", writeFile(t, t.TempDir(), "key", "%s", key))
	}
	for _, m := range chain {
		m.open = true // whatever the other benchmarks use
		m.up(flags...)
	}
	for _, m := range chain {
		await(m, control.Client.Status, func(s status) error {
			return want(s.Datapath == datapath && s.Sealed == p.sealed, "%v, got %+v", p, s)
		})
	}
	return chain[len(chain)-1].ipv4()
}

// linuxBridge is the limit: the relays bridge their links, and the ends use theirs directly.
type linuxBridge struct{}

func (linuxBridge) String() string            { return "bridge" }
func (linuxBridge) version(testing.TB) string { return "the kernel's bridge" }

func (linuxBridge) carry(chain []*machine) netip.Addr {
	last := len(chain) - 1
	for _, m := range chain[1:last] {
		// Where the kernel has this hook, it costs every frame, also with no rules.
		_ = m.ns.Sysctl("bridge/bridge-nf-call-iptables", "0")
		m.run("ip link add br0 up type bridge")
		for _, name := range m.links {
			m.run("ip link set %s master br0", name)
		}
	}
	chain[0].configure(chain[0].links[0], 0, 1500)
	return chain[last].configure(chain[last].links[0], last, 1500)
}
