package kernelpath

import (
	"github.com/cilium/ebpf"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Counters count the mesh frames that the programs have handled.
type Counters struct {
	// Relayed went from link to link, Sent from the TAP to a link, and Delivered the other way.
	Relayed, Sent, Delivered uint64
	// Dropped were under way when their route went, or found the helper's queue full or the kernel
	// out of memory.
	Dropped uint64
}

// Counters adds up the counts of all processors.
func (p *Path) Counters() (Counters, error) {
	c := Counters{Dropped: kernel.SendDrops(helperNames(p.config.TAP))}
	for key, total := range []*uint64{&c.Sent, &c.Delivered, &c.Relayed, &c.Dropped} { // as in bpf/tables.h
		var counts []uint64
		if err := p.objects.Counters.Lookup(uint32(key), &counts); err != nil {
			return Counters{}, err
		}
		for _, n := range counts {
			*total += n
		}
	}
	return c, nil
}

// NeighborTraffic is like that of l2mesh.Snapshot, for the frames that the Forwarder never saw.
func (p *Path) NeighborTraffic(link l2mesh.LinkID, addr frame.MAC) l2mesh.Traffic {
	p.mu.Lock()
	defer p.mu.Unlock()
	for inward, way := range p.mirror.ways {
		if way.Link == link && way.To == addr {
			return p.mirror.hopTraffic.read(inward)
		}
	}
	return l2mesh.Traffic{}
}

// NodeTraffic is like that of l2mesh.Snapshot, for the frames that the Forwarder never saw.
func (p *Path) NodeTraffic(node frame.MAC) l2mesh.Traffic { return p.mirror.nodeTraffic.read(node) }

// A trafficTable has a struct traffic of bpf/tables.h for each key and processor. The programs count only for
// the keys that it has, and forward the same without.
type trafficTable[K comparable] struct {
	kernel *ebpf.Map
	held   map[K]bool
}

func newTrafficTable[K comparable](kernel *ebpf.Map) trafficTable[K] {
	return trafficTable[K]{kernel, map[K]bool{}}
}

// keep starts counting for a key, or goes on, or forgets it.
func (t trafficTable[K]) keep(key K, wanted bool) {
	switch {
	case wanted == t.held[key]:
	case !wanted:
		delete(t.held, key)
		_ = t.kernel.Delete(key) // what remains does no harm
	case t.kernel.Put(key, []l2mesh.Traffic{}) == nil: // zero for every processor
		t.held[key] = true
	}
}

func (t trafficTable[K]) read(key K) (sum l2mesh.Traffic) {
	var each []l2mesh.Traffic
	_ = t.kernel.Lookup(key, &each) // without an entry nothing was counted
	for _, traffic := range each {
		sum = sum.Plus(traffic)
	}
	return sum
}
