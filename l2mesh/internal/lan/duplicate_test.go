package lan

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

func TestAFewHundredFloodsDisplaceNoneOfEachOther(t *testing.T) {
	var table crossings
	for round := range 2 {
		for i := range time.Duration(500) {
			b := binary.BigEndian.AppendUint64(make([]byte, 52), uint64(i))
			table.update(carried.View(b), func(last *crossing) {
				if round > 0 && last.at != i+1 {
					t.Errorf("flood %d is forgotten", i)
				}
				last.at = i + 1
			})
		}
	}
}
