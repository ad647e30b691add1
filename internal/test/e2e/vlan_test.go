package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func TestNoAnswerCrossesVLANs(t *testing.T) {
	row, near, far := newWorld(t).bridgedRow()
	atNear, atFar, shared := near.inbox(), far.inbox(), lanIPv4(11)
	holders := []binding{{plainHosts.mac(10), 10, shared}, {plainHosts.mac(20), 20, shared}}
	for _, holder := range holders {
		far.deliver(atNear, holder.ask(shared))
		row[0].awaitBinding(holder)
		// The proxy follows the table a moment later.
		eventually(t, func() error {
			must(t, near.tap.Send(binding{near.hostMAC(), holder.vlan, lanIPv4(9)}.ask(shared)))
			return want(slices.Contains(answersFor(shared, atNear.Capture), holder), "an answer for %v", holder)
		})
	}
	// The answers to those questions are ahead of these frames.
	near.deliver(atFar, near.newFrame(frame.Broadcast(), 46))
	far.deliver(atNear, far.newFrame(frame.Broadcast(), 46))
	atNear = near.inbox()

	question := func(vlan frame.VLAN) []byte { return binding{near.hostMAC(), vlan, lanIPv4(10)}.ask(shared) }
	near.deliver(atFar, question(0), question(30))
	for i, holder := range holders {
		must(t, near.tap.Send(question(holder.vlan)))
		atNear.awaitAnswers(shared, holders[:i+1]...) // No kernel has that address, so these are the proxy's.
		near.deliver(atFar, near.newFrame(holder.mac, 1500, vlanTag(holder.vlan)...))
		far.deliver(atNear, slices.Replace(far.newFrame(near.hostMAC(), 1500, vlanTag(holder.vlan)...), 6, 12, holder.mac[:]...))
		if n := atFar.count(question(holder.vlan)); n > 0 {
			t.Errorf("the question on VLAN %d crossed the mesh %d times", holder.vlan, n)
		}
	}
}

func TestVLANDevicesWithTheSameAddressBothWork(t *testing.T) {
	w := newWorld(t)
	row, near, far := w.bridgedRow()
	// Each VLAN device goes into a machine of its own, as each has the same addresses.
	onVLAN := func(trunk *machine, vlan frame.VLAN, mac frame.MAC) *machine {
		if _, err := trunk.try("ip link add link %s name vlan%d address %v type vlan id %[2]d", trunk.tap.Name, vlan, mac); err != nil {
			testenv.KernelLacks(t, "802.1Q devices")
		}
		h := w.mutePlainHost(mac.String())
		h.tap = h.ns.Interface(fmt.Sprint("vlan", vlan))
		keeper, err := h.ns.Start(command(h.tool("sleep"), "infinity"))
		must(t, err)
		trunk.run("ip link set %s netns %d", h.tap.Name, keeper.PID())
		must(t, h.tap.Up())
		return h
	}
	holders := map[*machine]*machine{}
	for _, vlan := range []frame.VLAN{10, 20} {
		asker, holder := onVLAN(near, vlan, plainHosts.mac(int(vlan))), onVLAN(far, vlan, plainHosts.mac(int(vlan)+1))
		holders[asker] = holder
		asker.takeIPv4(10)
		asker.takeIPv6(10)
		for _, address := range []netip.Addr{holder.takeIPv4(11), holder.takeIPv6(11)} {
			asker.reach(address)
			row[0].awaitBinding(binding{holder.hostMAC(), vlan, address})
		}
	}
	for asker, holder := range holders {
		asker.run("ip neighbor flush all")
		asker.exchangeTCP(holder, lanIPv4(11), megabyte/10)
		asker.exchangeTCP(holder, lanIPv6(11), megabyte/10)
	}
}
