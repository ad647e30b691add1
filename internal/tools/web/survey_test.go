package web

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestSlowSurveysHoldUpNoPageAndOnlyALongSilenceShows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, start := frame.MAC{2, 1}, frame.MAC{2, 2}, time.Now()
		s := surveyor{survey: func(context.Context) (control.Topology, error) {
			if time.Since(start) == 0 {
				return control.Topology{Nodes: []control.TopologyNode{{MAC: a}, {MAC: b}}, Links: []control.TopologyLink{{Source: a, Target: b}}}, nil
			}
			time.Sleep(3 * time.Second)
			return control.Topology{Nodes: []control.TopologyNode{{MAC: a, Silent: true}, {MAC: b, Silent: true}}}, nil
		}}
		for age := time.Duration(0); age < 2*silentAfter; age = time.Since(start) {
			got, ok := s.topology()
			silent := ok && got.Nodes[0].Silent
			if !ok || time.Since(start) > age+surveyPatience || silent != (len(got.Links) == 0) || silent && age < silentAfter || !silent && age > silentAfter*3/2 {
				t.Errorf("from %v to %v: %+v", age, time.Since(start), got)
			}
			time.Sleep(time.Second)
		}
		time.Sleep(workTimeout)
	})
}
