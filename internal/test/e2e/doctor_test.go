package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
)

type findings struct {
	t   testing.TB
	all []doctor.Finding
}

func (m *machine) doctor(args ...string) findings {
	m.t.Helper()
	return m.examine(l2mesh(append([]string{"doctor", "--json"}, args...)...))
}

func (m *machine) examine(cmd *exec.Cmd) findings {
	m.t.Helper()
	f := findings{t: m.t}
	out, failure := m.ns.Output(cmd)
	if err := json.Unmarshal(out, &f.all); err != nil || (failure != nil) != (doctor.Problems(f.all) > 0) {
		m.t.Fatalf("the doctor ended with %v, after:\n%s", failure, out)
	}
	return f
}

// expect returns the message of a finding that must be there.
func (f findings) expect(level doctor.Level, check string, words ...string) string {
	f.t.Helper()
	at := slices.IndexFunc(f.all, func(got doctor.Finding) bool {
		return got.Level == level && got.Check == check && containsAll(got.Message, words...)
	})
	if at < 0 {
		f.t.Fatalf("want %s for %s with %q, got %q", level, check, words, f.all)
	}
	return f.all[at].Message
}

// follow runs the commands with which a message ends.
func (m *machine) follow(message string) {
	m.t.Helper()
	_, remedy, _ := strings.Cut(message, "run: ")
	for line := range strings.SplitSeq(remedy, "; ") {
		m.run("%s", strings.TrimPrefix(line, "sudo "))
	}
}

func TestTheDoctorFindsNothingWrongWithAWorkingNode(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		a := w.row(2, append(flags, "--mesh", "camp", "--ethertype", "0x88b7")...)[0]
		got := a.doctor()
		got.expect(doctor.OK, "neighbors", `"camp": 1`)
		for _, f := range got.all {
			if f.Level != doctor.OK && f.Check != "kernel-path" { // which a user namespace lacks
				t.Errorf("got %q", f)
			}
		}
	})
}

func TestTheDoctorNamesANodeThatDoesNotAnswer(t *testing.T) {
	a := newWorld(t).stations(1)[0]
	var socket net.Listener
	must(t, a.ns.Do(func() (err error) {
		socket, err = control.Listen("mesh0")
		return err
	}))
	defer socket.Close()
	go func() { // A node that hangs would take 10 s to give the same error.
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			conn.Close()
		}
	}()
	a.doctor().expect(doctor.Problem, "status", "no answer from the daemon of mesh0")
}

func TestTheDoctorHearsNeighborsWithAnotherMeshProtocolOrKey(t *testing.T) {
	needsProactive(t, "idle nodes to be heard")
	w := newOpenWorld(t)
	nodes, key := w.stations(5), newKeyFlags(t)
	a := nodes[0]
	for i, flags := range [][]string{{"--mesh", "camp"}, append(key, "--protocol", "dsdv-classic"), newKeyFlags(t), nil} {
		w.inRange(a, nodes[i+1])
		nodes[i+1].up(append(flags, "--ip", "none")...)
	}
	w.awaitRecords(time.Time{}, nodes[2], frame.RecordHello, 1)
	check := func(got findings) {
		t.Helper()
		got.expect(doctor.Warning, "neighbors", "other mesh", nodes[1].mac().String(), "--mesh")
		got.expect(doctor.Problem, "neighbors", "protocol mismatch", nodes[2].mac().String())
		got.expect(doctor.Problem, "neighbors", "wrong key", nodes[3].mac().String())
		got.expect(doctor.Problem, "neighbors", "no key", nodes[4].mac().String())
	}
	for _, m := range nodes[1:] {
		m.mac()
	}
	check(a.doctor(append(key, "radio0")...))
	a.up(append(key, "--ip", "none")...)
	for _, kind := range []string{"protocol mismatch", "wrong key", "no key"} {
		a.awaitWarning(kind)
	}
	check(a.doctor())
}

func TestTheDoctorHearsTheSameVLANsAsANode(t *testing.T) {
	w := newOpenWorld(t)
	a, key := w.machine("A"), newKeyFlags(t)
	cable := w.cable(a, w.machine("B"))
	open := func(sender frame.MAC, tag ...byte) []byte {
		to, etherType := frame.Broadcast(), []byte{frame.EtherType >> 8, frame.EtherType & 0xff}
		return frame.Control{Sender: sender, Mesh: frame.MeshIDOf("l2mesh")}.Append(slices.Concat(to[:], sender[:], tag, etherType))
	}
	prioritized, elsewhere := frame.MAC{2, 0, 0, 0, 0, 1}, frame.MAC{2, 0, 0, 0, 0, 2}
	var sending sync.WaitGroup
	defer sending.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	sending.Go(func() {
		for tick := time.Tick(100 * time.Millisecond); ctx.Err() == nil; <-tick {
			if err := errors.Join(cable.B.Send(open(elsewhere, vlanTag(5)...)), cable.B.Send(open(prioritized, 0x81, 0, 0xe0, 0))); err != nil {
				t.Error(err)
			}
		}
	})

	got := a.doctor(append(key, cable.A.Name)...)
	got.expect(doctor.OK, "neighbors", `"l2mesh": 1`)
	warning := got.expect(doctor.Problem, "neighbors", "no key", prioritized.String())
	a.links = []string{cable.A.Name}
	a.up(key...)
	await(a, control.Client.Status, func(s control.Status) error {
		return want(slices.Equal(s.Warnings, []string{warning}), "only %q, got %q", warning, s.Warnings)
	})
}

func TestTheDoctorExaminesGivenSettingsThatTheRunningNodeLacks(t *testing.T) {
	needsProactive(t, "the default protocol's output")
	a := newOpenWorld(t).row(2, "--mesh", "camp")[0]
	a.run("ip link add office up type bridge")
	a.run("ip address add 10.9.0.1/16 dev office")
	got := a.doctor("--mesh", "l2mesh", "--subnet", "10.9.0.0/16")
	got.expect(doctor.Warning, "status", "differs in --mesh, --subnet")
	got.expect(doctor.Problem, "neighbors", "other mesh", `not in "l2mesh"`)
	got.expect(doctor.Problem, "subnet", "10.9.0.0/16 on office")

	same := writeFile(t, t.TempDir(), "l2mesh.toml", "mesh = 'camp'\nip = 'auto'\nprotocol = 'dsdv'\nethertype = 0x88b5")
	if got := a.doctor("--config", same); slices.ContainsFunc(got.all, func(f doctor.Finding) bool { return f.Check == "status" }) {
		t.Errorf("with the node's own settings: %q", got.all)
	}
}

func TestTheDoctorChecksWhatTheFlagsNameBesideTheLinks(t *testing.T) {
	a := newOpenWorld(t).machine("A")
	a.run("ip link add eth0 type veth peer name lan0") // a link that is down is not listened to, which saves the wait
	a.run("ip address add 192.0.2.9/24 dev lan0")
	got := a.doctor("--bridge", "lan0", "--gateway", "usb0", "--key-file", t.TempDir()+"/none.key", "eth0")
	got.expect(doctor.Problem, "roles", "bridging lan0 would cut this machine off")
	got.expect(doctor.Warning, "roles", "usb0", "does not exist")
	got.expect(doctor.Problem, "neighbors", "none.key")
	got = a.doctor("--base-station", "lan1", "--tap", "lan0", "eth0")
	got.expect(doctor.Warning, "roles", "lan1 does not exist")
	got.expect(doctor.Problem, "tun", "lan0", "another --tap")
	if _, err := a.ns.Output(l2mesh("doctor", "--relay-only", "--gateway", "usb0")); err == nil || !strings.Contains(err.Error(), "needs a TAP") {
		t.Errorf("with flags that exclude each other, got %v", err)
	}

	a.run("ip address flush dev lan0")
	a.links = []string{"eth0"}
	a.up("--bridge", "lan0")
	a.awaitOutput("ip link show lan0", "master")
	got = a.doctor("--bridge", "lan0", "--gateway", "usb0")
	got.expect(doctor.Warning, "status", "differs in --gateway")
	if slices.ContainsFunc(got.all, func(f doctor.Finding) bool { return f.Check == "roles" && f.Level == doctor.Problem }) {
		t.Errorf("the node's own bridge is refused: %q", got.all)
	}
	a.doctor("--relay-only").expect(doctor.Warning, "status", "differs in --relay-only")
}

func TestTheDoctorKnowsTheUplinkOfARunningGateway(t *testing.T) {
	a := newWorld(t).machine("A")
	a.links = []string{"eth0"} // which is absent, and so spares the doctor its listening
	a.up("--mac", "02:00:00:00:00:01", "--gateway", "usb0")
	a.mac()
	a.loadRules("table ip fw { chain through { type filter hook forward priority 0; policy drop; }; }")
	a.doctor().expect(doctor.Problem, "firewall", "ip fw through")
	a.run("nft add rule ip fw through oifname usb0 accept")
	a.doctor().expect(doctor.Problem, "firewall", "ip fw through", "drops the answers")
	a.run("nft add rule ip fw through iifname usb0 ct state established accept")
	a.doctor().expect(doctor.OK, "firewall", "no rule")
}

func TestTheDoctorsRemediesMendWhatItFinds(t *testing.T) {
	w := newWorld(t)
	a := w.machine("A")
	// A link that stays down spares the doctor its listening.
	a.run("ip link add eth0 mtu 576 type veth peer far")
	a.run("ip link add office up type bridge")
	a.run("ip address add 10.242.7.1/24 dev office")
	a.run("nft -f %s", writeFile(t, t.TempDir(), "rules", `
		table inet fw {
			chain in { type filter hook input priority 0; policy drop; tcp dport 22 accept; }
		}
		table ip nat-guard {
			chain through { type filter hook forward priority 0; ct state established accept; counter reject; }
		}
		table netdev edge {
			chain in { type filter hook ingress device eth0 priority 0; ether type 0x88b5 drop; }
		}`))
	args := []string{"--gateway", "office", "eth0"}
	got := a.doctor(args...)
	got.expect(doctor.OK, "privileges")
	got.expect(doctor.OK, "tun")
	got.expect(doctor.Problem, "links", "eth0 is down")
	got.expect(doctor.Problem, "subnet", "10.242.7.0/24 on office", "--subnet")
	a.follow(got.expect(doctor.Problem, "mtu", "576"))
	a.doctor("eth0").expect(doctor.Warning, "firewall", "inet fw in", "services")
	a.follow(got.expect(doctor.Problem, "firewall", "inet fw in", "DNS"))
	a.follow(got.expect(doctor.Problem, "firewall", "ip nat-guard through"))
	a.follow(got.expect(doctor.Problem, "firewall", "netdev edge in"))

	got = a.doctor(append(args, "--subnet", "10.243.0.0/16")...)
	got.expect(doctor.OK, "mtu", "no frame is fragmented")
	got.expect(doctor.OK, "firewall")
	got.expect(doctor.OK, "subnet")
}

func TestTheDoctorAdvisesNoMTUThatALinkCannotHave(t *testing.T) {
	a := newWorld(t).machine("A")
	a.run("ip link add eth0 mtu 1450 type veth peer far")
	a.run("ip link add tunnel type vxlan id 7 dev eth0 dstport 4789")
	a.run("ip link add child link eth0 type macvlan")
	if advice := a.doctor("tunnel").expect(doctor.Warning, "mtu", "MTU 1400", "path under it"); strings.Contains(advice, "ip link set") {
		t.Error(advice)
	}
	a.follow(a.doctor("child").expect(doctor.Warning, "mtu", "no more than eth0"))
	a.follow(a.doctor("child").expect(doctor.Warning, "mtu", "set child"))
	a.doctor("child").expect(doctor.OK, "mtu", "no frame is fragmented")
}

func TestTheDoctorFindsWhatTheProcessLacks(t *testing.T) {
	a := newWorld(t).machine("A")
	without := func(capabilities string) findings {
		return a.examine(command(a.tool("setpriv"), "--bounding-set="+capabilities, binary(), "doctor", "--json", "eth0"))
	}
	without("-bpf,-sys_admin").expect(doctor.Warning, "kernel-path", "CAP_BPF")
	got := without("-all")
	got.expect(doctor.Problem, "privileges", "sudo")
	got.expect(doctor.Skipped, "firewall", "sudo")
	got.expect(doctor.Problem, "links", "eth0 does not exist")
	a.examine(command(a.tool("unshare"), "--mount", "sh", "-ec", `mount -t tmpfs none /dev/net; exec "$0" doctor --json`, binary())).
		expect(doctor.Problem, "tun", "modprobe tun")
}
