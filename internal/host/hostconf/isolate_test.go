package hostconf

import (
	"errors"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func (f *fixture) nft(args ...string) string {
	out, err := f.Output(exec.Command(testenv.Tool(f.t, "nft"), args...))
	labtest.Must(f.t, err)
	return string(out)
}

func TestTheLANAndItsIsolationCanChange(t *testing.T) {
	f := newFixture(t)
	f.IP("link add one type veth peer name two")
	f.IP("link add br0 up type bridge")
	f.IP("link add three master br0 type veth peer name four")
	for _, step := range []struct {
		lan, holder, ports, guests string
	}{
		{"one", "mesh0-br", "mesh0 one three", "one"},
		{"two", "mesh0-br", "mesh0 two three", ""},
		{"br0", "br0", "mesh0 three", "three"},
		{"one", "mesh0-br", "mesh0 one three", ""},
		{"", "mesh0", "three", ""},
	} {
		var policy *guests.Policy
		if step.guests != "" {
			policy = &guests.Policy{}
		}
		f.tap.Bridge(step.lan, policy)
		state := f.apply(ours)
		bridged, rules := f.IP("-oneline link show type bridge_slave"), f.nft("list", "ruleset")
		ok := state.Name == step.holder && strings.Count(f.IP("address"), strings.Fields(ours)[0]) == 1 &&
			strings.Count(bridged, "\n") == len(strings.Fields(step.ports)) && (rules == "") == (step.guests == "") && (rules == "" || strings.Contains(rules, `"`+step.guests+`"`))
		for port := range strings.FieldsSeq(step.ports) {
			ok = ok && strings.Contains(bridged, ": "+port)
		}
		if !ok {
			t.Errorf("with %q the addresses are on %s, and there is:\n%s%s", step.lan, state.Name, f.IP("address"), rules)
		}
	}
}

func TestAPortIsNotBridgedWithoutItsFilter(t *testing.T) {
	f := newFixture(t)
	f.IP("link add port type veth peer name far")
	f.tap.Bridge("port", nil)
	f.apply(ours)
	f.tap.Bridge("port", &guests.Policy{Subnets: []netip.Prefix{{}}}) // the kernel refuses the rule for that
	if _, refused := errors.AsType[Refusal](f.apply(ours).LAN.Problem); !refused || strings.Contains(f.IP("link show port"), "master") {
		t.Errorf("refused: %t, with:\n%s", refused, f.IP("link"))
	}
}

func TestAFullFilterIsWrittenAndOutlastsAFlush(t *testing.T) {
	f := newFixture(t)
	f.IP("link add port type veth peer name far")
	var policy guests.Policy
	for _, size := range []int{1, 512} {
		for i := len(policy.Nodes); i < size; i++ {
			high, low := byte(i>>8), byte(i)
			policy.Nodes = append(policy.Nodes, frame.MAC{2, 4: high, low})
			policy.NodeAddresses = append(policy.NodeAddresses, netip.AddrFrom16([16]byte{0xfd, 14: high, low}), netip.AddrFrom16([16]byte{0xfd, 1, 14: high, low}))
			policy.Subnets = append(policy.Subnets[:min(i, 15)], netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, low, 0}), 24))
		}
		f.tap.Bridge("port", new(policy))
		if problem := f.apply(ours).LAN.Problem; errors.As(problem, &Refusal{}) {
			t.Fatal(problem)
		}
	}
	owned := strings.Contains(f.nft("list", "ruleset"), "owner")
	if f.nft("flush", "ruleset"); !owned {
		f.apply(ours)
	}
	if rules := f.nft("list", "ruleset"); !strings.Contains(rules, "fd01::1ff") {
		t.Errorf("after a flush there is:\n%s", rules)
	}
}
