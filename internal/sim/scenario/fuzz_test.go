package scenario

import (
	"testing"
	"time"
)

// FuzzFault checks that a line is refused, or else is at most one fault, within the run.
func FuzzFault(f *testing.F) {
	for _, seed := range []string{
		"1s cut 1 2", `0.5 link "1" 2 loss=30% delay=5ms jitter=1ms duplicate=0.1 # note`, "1s direction 2 1 loss=1", "1s restore 1 2",
		"1s STOP 1", "1s kill 2", "0 start 1", "1s radio-off 3", "2s radio-on 3", "1s flow 1 3 rate=10 size=100", "1h cut", "",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		o := Defaults()
		o.Topology, o.Duration, o.Faults = "line:3", 2*time.Second, []string{line}
		s, err := o.Load()
		if err != nil {
			return
		}
		if times := s.FaultTimes(); len(times) > 1 || len(times) == 1 && (times[0] < 0 || times[0] > o.Duration) {
			t.Errorf("got the times %v", times)
		}
	})
}

// FuzzNodeProtocol checks that a setting is refused, or else gives some of the map's nodes a protocol.
func FuzzNodeProtocol(f *testing.F) {
	for _, seed := range []string{"1,2=aodv", "3=dsdv", "=aodv", "1=2=aodv", "4=aodv"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, setting string) {
		o := Defaults()
		o.Topology, o.Mixture = "line:3", Mixture{Nodes: []string{setting}}
		if s, err := o.Load(); err == nil && (len(s.protocols) == 0 || len(s.protocols) > 3) {
			t.Errorf("got %v", s.protocols)
		}
	})
}
