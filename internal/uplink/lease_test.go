package uplink

import (
	"testing"

	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
)

func TestANodeThatIsCutOffSeeksNoServerButKeepsItsLease(t *testing.T) {
	k := New(Config{DHCP: Always}, func() {})
	for _, c := range []struct {
		cutOff bool
		lease  *dhcp.Lease
		asks   bool
	}{{false, nil, true}, {true, nil, false}, {true, new(dhcp.Lease), true}} {
		if k.view.CutOff, k.report.Lease = c.cutOff, c.lease; k.attachment().Always != c.asks {
			t.Errorf("%+v: got the opposite", c)
		}
	}
}
