package e2e

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const udpMethod = `Two sites, one behind NAT on a path of MTU 1420, first rest for 2 to 4 s. Then one sends the other 100 packets a second, and the
NAT's outside address changes. The outage is the longest time between two arrivals. An idle peer is watched for %v, with IP headers.`

// meshOverUDP is l2mesh with no link but that over UDP, which is always sealed.
type meshOverUDP struct{ mesh }

func (meshOverUDP) String() string { return ours + " over UDP" }

func (meshOverUDP) carry(chain []*machine) netip.Addr {
	addressLinks(chain)
	key := newKeyFlags(chain[0].t)
	for i, m := range chain {
		flags, links := append([]string{"--listen", fmt.Sprint(tunnelPort)}, key...), m.links
		if i > 0 {
			flags = append(flags, "--peer", fmt.Sprintf("%v:%d", dialled(i-1), tunnelPort))
		}
		m.open, m.links = true, nil
		m.up(flags...)
		m.links = links
	}
	return chain[len(chain)-1].ipv4()
}

func BenchmarkUDP(b *testing.B) {
	t := newTable(b, "Links over UDP", fmt.Sprintf(udpMethod, *window), mesh{})
	for name, start := range map[string]func(*twoSites) *flow{
		"pings from behind the NAT":   func(s *twoSites) *flow { return s.home.pingFlow(s.server.ipv4()) },
		"one-way UDP towards the NAT": func(s *twoSites) *flow { return s.server.udpFlow(s.home, s.home.ipv4()) },
	} {
		outage := t.figure("The outside address changes, "+name, inSeconds, within(2*time.Second))
		for range *trials {
			t.start(name, func(w *world) {
				s := newTwoSites(w)
				s.join(serverIPv4)
				settle()
				f := start(s)
				f.await(time.Now(), 100)
				before := time.Now()
				s.changeOutside()
				s.server.awaitPeerAt(s.outside)
				f.await(time.Now(), 50)
				outage.add(mesh{}, f.longestGap(before).Seconds())
			})
		}
	}
	for _, protocol := range []string{"dsdv", "aodv"} {
		rate := t.figure("Sent to an idle peer under "+protocol, inBytesPerSecond, target{})
		t.start(protocol, func(w *world) {
			s := newTwoSites(w)
			s.join(serverIPv4, "--protocol", protocol)
			time.Sleep(30 * time.Second)
			sent, bytes := labtest.Watch(w.t, s.home.ns.Interface("to-router"), lab.Sent), 0
			time.Sleep(*window)
			for _, f := range sent.Frames() {
				bytes += len(f.Data) - 14
			}
			rate.add(mesh{}, float64(bytes)/window.Seconds())
		})
	}
	t.finish()
}
