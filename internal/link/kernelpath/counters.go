package kernelpath

import "github.com/l2mesh/l2mesh/internal/host/kernel"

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
	for key, total := range []*uint64{&c.Relayed, &c.Sent, &c.Delivered, &c.Dropped} { // as in bpf/tables.h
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
