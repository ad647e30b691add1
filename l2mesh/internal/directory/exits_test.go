package directory

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

func TestAPreferredGatewayComesBeforeThoseThatAreNoBetter(t *testing.T) {
	d := New(mac('A'), 0)
	d.Prefer(func(node frame.MAC) bool { return node == mac('C') })
	for _, c := range []struct {
		near, preferred frame.Roles
		want            byte
	}{
		{frame.UplinkWorks.Roles(), frame.UplinkWorks.Roles(), 'C'},
		{frame.UplinkWorks.Roles(), frame.UplinkUnproven.Roles(), 'B'},
		{frame.UplinkSilent.Roles(), frame.UplinkSilent.Roles(), 'C'},
		{frame.UplinkSilent.Roles(), frame.RoleBaseStation, 'B'},
	} {
		set(d, 0, 'B', frame.Profile{Roles: c.near})
		set(d, 0, 'C', frame.Profile{Roles: c.preferred})
		d.ChooseExits(func(node frame.MAC) (frame.Metric, int) { return map[byte]frame.Metric{'B': 40, 'C': 400}[node[5]], 1 })
		if d.Gateway != mac(c.want) || d.HasPreferred() != (c.preferred&frame.RoleGateway != 0) {
			t.Errorf("%+v: got %v, with a preferred one known: %t", c, d.Gateway, d.HasPreferred())
		}
	}
}
