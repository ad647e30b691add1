// Package maccache maps MACs to MACs for the data path: bounded, with no lock, and with no allocation
// for an entry that exists.
package maccache

import (
	"encoding/binary"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	bucketBits = 12
	ways       = 4
	// Size is the most entries. One that finds its bucket full replaces the oldest there.
	Size = ways << bucketBits
	// Resolution is how stale an entry's time may be, so that a stream of frames seldom writes it.
	Resolution = 10 * time.Millisecond
)

type entry struct {
	key, value frame.MAC
	at         atomic.Int64
}

type bucket [ways]atomic.Pointer[entry]

// A Cache is safe for concurrent use.
type Cache struct {
	multiplier uint64
	buckets    atomic.Pointer[[1 << bucketBits]bucket] // made on first use
}

// New returns an empty cache. The seed decides which keys share a bucket.
func New(seed uint64) *Cache { return &Cache{multiplier: seed | 1} }

func (c *Cache) index(key frame.MAC) uint64 {
	x := (uint64(binary.BigEndian.Uint16(key[:]))<<32 | uint64(binary.BigEndian.Uint32(key[2:]))) * c.multiplier
	return (x ^ x>>32) * c.multiplier >> (64 - bucketBits)
}

// Get returns a key's value, and how long ago it was put.
func (c *Cache) Get(now time.Duration, key frame.MAC) (value frame.MAC, age time.Duration, ok bool) {
	if buckets := c.buckets.Load(); buckets != nil {
		b := &buckets[c.index(key)]
		for i := range b {
			if e := b[i].Load(); e != nil && e.key == key {
				return e.value, now - time.Duration(e.at.Load()), true
			}
		}
	}
	return frame.MAC{}, 0, false
}

// Put sets a key's value. Of two new keys put at the same instant, one may be lost.
func (c *Cache) Put(now time.Duration, key, value frame.MAC) {
	if c.buckets.Load() == nil {
		c.buckets.CompareAndSwap(nil, new([1 << bucketBits]bucket))
	}
	slot := c.buckets.Load()[c.index(key)].slotFor(key)
	if e := slot.Load(); e != nil && e.key == key && e.value == value {
		if now-time.Duration(e.at.Load()) >= Resolution {
			e.at.Store(int64(now))
		}
		return
	}
	e := &entry{key: key, value: value}
	e.at.Store(int64(now))
	slot.Store(e)
}

// slotFor returns the key's slot, or else a free one, or else the oldest. Slots fill in order.
func (b *bucket) slotFor(key frame.MAC) *atomic.Pointer[entry] {
	oldest := &b[0]
	for i := range b {
		e := b[i].Load()
		if e == nil || e.key == key {
			return &b[i]
		}
		if e.at.Load() < oldest.Load().at.Load() {
			oldest = &b[i]
		}
	}
	return oldest
}
