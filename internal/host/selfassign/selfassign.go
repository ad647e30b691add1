// Package selfassign chooses a node's own IPv4 and IPv6 address, and settles clashes with other
// nodes. It has no I/O and no state outside memory: a node has the same addresses after a restart
// because they are hashes of its MAC.
package selfassign

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// SettleTime is how long after joining a mesh a node's addresses count as Settled. A newcomer
// hears of a clash within it, and so gives way to the node that had the address first.
const SettleTime = 2 * time.Second

// A Holder is a node or plain host that has an address on the untagged network.
type Holder struct {
	Address netip.Addr
	MAC     frame.MAC
	Tenure  frame.Tenure
}

// An Assigner holds one node's addresses. Times are on any monotonic clock.
type Assigner struct {
	mac      frame.MAC
	places   []place
	tenure   frame.Tenure
	joined   bool
	settleAt time.Duration
}

// A place is the node's address in one pool.
type place struct {
	pool    pool
	attempt uint32
	address netip.Addr // invalid while the pool is full
}

// New returns the addresses of a node that is starting. The subnet must pass CheckSubnet.
func New(mac frame.MAC, mesh string, subnet netip.Prefix) *Assigner {
	a := &Assigner{mac: mac, tenure: frame.Fresh}
	for _, p := range []pool{{subnet.Masked()}, ulaPool(mesh)} {
		a.places = append(a.places, place{pool: p, address: p.candidate(mac, 0)})
	}
	return a
}

// Addresses returns the addresses that the node is to have now, IPv4 first.
func (a *Assigner) Addresses() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, c := range a.places {
		if c.address.IsValid() {
			prefixes = append(prefixes, netip.PrefixFrom(c.address, c.pool.Bits()))
		}
	}
	return prefixes
}

// Tenure returns how firmly the node holds those addresses.
func (a *Assigner) Tenure() frame.Tenure { return a.tenure }

// Join notes that the node has a two-way neighbor and a route. Only the first call counts.
func (a *Assigner) Join(now time.Duration) {
	if !a.joined {
		a.joined, a.settleAt = true, now+SettleTime
	}
}

// Deadline returns when Settle has something to do, if ever.
func (a *Assigner) Deadline() (time.Duration, bool) {
	return a.settleAt, a.joined && a.tenure == frame.Fresh
}

// Settle raises the tenure if its time has come, and reports whether it did.
func (a *Assigner) Settle(now time.Duration) bool {
	if at, pending := a.Deadline(); !pending || now < at {
		return false
	}
	a.tenure = frame.Settled
	return true
}

// Resolve gives up each address that another holder has a better right to, and takes the next that
// nobody holds. It returns the holders that the node gave way to.
func (a *Assigner) Resolve(holders []Holder) (winners []Holder) {
	for i := range a.places {
		c := &a.places[i]
		winner := slices.IndexFunc(holders, func(h Holder) bool { return h.Address == c.address && a.yieldsTo(h) })
		if winner >= 0 {
			winners = append(winners, holders[winner])
		}
		if winner >= 0 || !c.address.IsValid() {
			c.move(a.mac, holders)
		}
	}
	return winners
}

// CouldTake reports whether an address is in one of the pools. Resolve needs only the holders of those.
func (a *Assigner) CouldTake(address netip.Addr) bool {
	return slices.ContainsFunc(a.places, func(c place) bool { return c.pool.offers(address) })
}

// yieldsTo is the rule for a clash: the lower tenure gives way, and then the higher MAC.
func (a *Assigner) yieldsTo(h Holder) bool {
	return h.MAC != a.mac && (a.tenure < h.Tenure || a.tenure == h.Tenure && a.mac.Compare(h.MAC) > 0)
}

func (c *place) move(mac frame.MAC, holders []Holder) {
	held := map[netip.Addr]bool{}
	for _, h := range holders {
		if c.pool.offers(h.Address) {
			held[h.Address] = true
		}
	}
	c.address = netip.Addr{}
	for uint64(len(held)) < c.pool.size() && (!c.address.IsValid() || held[c.address]) {
		c.attempt++
		c.address = c.pool.candidate(mac, c.attempt)
	}
}

// Warnings names each pool in which the node has no address.
func (a *Assigner) Warnings() []string {
	var warnings []string
	for _, c := range a.places {
		if !c.address.IsValid() {
			warnings = append(warnings, fmt.Sprintf("the subnet %v is full, so this node has no address in it; give all nodes a larger --subnet", c.pool))
		}
	}
	return warnings
}
