package main

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestTables(t *testing.T) {
	a, b := frame.MAC{2, 0, 0, 0, 0, 0xa}, frame.MAC{2, 0, 0, 0, 0, 0xb}
	var got strings.Builder
	for _, table := range []*text.Table{
		statusTable(control.Status{
			Name: "A", TAP: "mesh0", Mesh: "camp", Protocol: frame.DSDV, Datapath: "user", UptimeSeconds: 61,
			Links: []control.Link{{Interface: "wlan0", State: "up", MTU: 1500, Radio: true}, {Interface: "eth0", State: "absent"}, {Interface: "udp", State: "up", MTU: 1424, Tunnel: true}},
			Drops: map[string]uint64{"z": 1, "a": 2},
		}),
		neighborsTable([]control.Neighbor{
			{MAC: a, Name: "\x1b[2J", Interface: "eth0", TwoWay: true, Cost: 40, DeliveryIn: 1, DeliveryOut: 0.9, BitsPerSecond: new(5500 * frame.Kilobit), SignalDBm: new(int8(-71)), RTTSeconds: 0.0012, SilentSeconds: 2,
				Traffic: control.Traffic{BytesSent: 1_234_567, FramesSent: 999}},
			{MAC: b, Interface: "eth0", Cost: frame.Infinity},
		}),
		routesTable([]control.Route{
			{Destination: a, Name: "A", NextHop: a, Protocols: []control.Protocol{{Name: "ipv4"}, {Name: "ipv4", VLAN: 10}}},
			{Destination: b, NextHop: b, Interface: "eth0", Hops: 1, Metric: 40, Sequence: 6, BytesRelayed: 999_999, FramesRelayed: 12_345},
		}),
		hostsTable([]control.Host{{Address: netip.MustParseAddr("10.0.0.1"), MAC: a, VLAN: 10, Node: a, Name: "A"}}),
		topologyTable(control.Topology{
			Nodes: []control.TopologyNode{{MAC: a, Name: "A"}, {MAC: b, Name: "B"}},
			Links: []control.TopologyLink{{Source: a, Target: b, Cost: 500, Forward: 1, Reverse: 1, Tunnel: true}},
		}),
	} {
		if err := table.Print(&got); err != nil {
			t.Fatal(err)
		}
	}
	const want = `name       A
mac        none yet
tap        mesh0
addresses  none
mesh       camp
sealed     no
protocol   dsdv
datapath   user
links      wlan0: up, radio, MTU 1500
           eth0: absent
           udp: up, tunnel, MTU 1424
neighbors  0
nodes      0
uptime     1m1s
drops      a: 2
           z: 1
warnings   none
NAME     MAC                INTERFACE  STATE    COST  IN    OUT  RTT    HEARD  RATE  SIGNAL  SENT       RECEIVED
\x1b[2J  02:00:00:00:00:0a  eth0       two-way  40    100%  90%  1.2ms  2.0s   5.5   -71     1.2MB/999  -
-        02:00:00:00:00:0b  eth0       one-way  -     0%    0%   -      0.0s   -     -       -          -
NAME  DESTINATION        NEXT-HOP           INTERFACE  HOPS  METRIC  SEQUENCE  PROTOCOLS     ROLE  SENT  RECEIVED  RELAYED
A     02:00:00:00:00:0a  A                  -          0     0       0         ipv4,ipv4@10  -     -     -         -
-     02:00:00:00:00:0b  02:00:00:00:00:0b  eth0       1     40      6         -             -     -     -         1.0MB/12k
ADDRESS   MAC                VLAN  NODE               NAME
10.0.0.1  02:00:00:00:00:0a  10    02:00:00:00:00:0a  A
SOURCE  TARGET  KIND    STATE    COST  FORWARD  REVERSE
A       B       tunnel  two-way  500   100%     100%
`
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}
