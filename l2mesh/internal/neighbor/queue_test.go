package neighbor

import (
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

func TestRequestsKeepTheirAddresseeInEveryFrame(t *testing.T) {
	for mtu := 30; mtu <= 300; mtu++ {
		var q queue
		var want, got []frame.ProfileRequest
		for i := range byte(20) {
			if i%7 == 0 {
				q.Add(frame.Addressee{To: frame.MAC{i}})
			}
			want = append(want, frame.ProfileRequest{Node: frame.MAC{i - i%7}, Offset: uint32(i)})
			q.Add(want[i])
		}
		for records := range q.Take(mtu) {
			to := frame.Broadcast()
			for _, record := range records {
				switch r := record.(type) {
				case frame.Addressee:
					to = r.To
				case frame.ProfileRequest:
					got = append(got, frame.ProfileRequest{Node: to, Offset: r.Offset})
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("MTU %d: got %v", mtu, got)
		}
	}
}
