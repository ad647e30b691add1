package web

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestEachHostIsOneRowAfterItsNode(t *testing.T) {
	node, camera, mute := frame.MAC{2, 0, 0, 0, 0, 9}, frame.MAC{2, 0, 0, 0, 0, 1}, frame.MAC{2, 0, 0, 0, 0, 2}
	v4, v6, local := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("fe80::1")
	got := groupHosts([]control.Host{
		{MAC: mute, Node: node}, {Address: v4, MAC: node, Node: node}, {Address: v6, MAC: node, Node: node},
		{Address: local, MAC: camera, Node: node}, {Address: local, MAC: node, Node: node}, {Address: v4, MAC: node, Node: node, VLAN: 7},
	})
	want := []host{{node, node, 0, []netip.Addr{v4, v6}}, {node, node, 7, []netip.Addr{v4}}, {camera, node, 0, []netip.Addr{local}}, {mute, node, 0, nil}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
