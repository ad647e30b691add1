// What the programs share with the daemon. objects.go has the same types in Go.
#pragma once

#include "wire.h"

// Times are in units of 2^20 ns, about a millisecond, and wrap. The watchdog's unit lasts 18 years.
#define TIME_SHIFT 20
#define WATCHDOG_SHIFT 27

#define HOP_REPORT_INTERVAL 85 // leaves room for a tick of the coarse clock in 100 ms
#define HOP_ACTIVE_PERIOD 475
#define FLOW_REPORT_INTERVAL 475
#define MISSES_PER_TICK 16
// Frames follow one that the daemon cuts or joins through the daemon for this long, or they would overtake it.
#define CUT_PERIOD 100
// Pieces show no flow. For this long after one, nor does any frame of its route, or a queue for each flow would reorder them.
#define PIECE_PERIOD 10000

// Set before loading.
volatile const __u16 self_words[3];
volatile const __u16 ether_type;
volatile const bool sealed;
volatile const bool ordered;

// Set by the daemon at any time.
volatile __u32 watchdog_end;
volatile __u32 generation;     // counts the node's snapshots
volatile __u32 tap_index;      // zero leaves delivery to the daemon
volatile __u32 segment_index;  // leads to the program "segmented"; zero leaves the TAP's frames to the daemon
volatile __u32 coalesce_index; // leads to the program "coalesced"

// A hop is a link with the addresses of the frames that cross it in one direction.
struct hop {
	__u32 ifindex;
	struct addresses addresses;
};

struct route {
	struct hop hop;
	__u32 mtu;
	__u32 radio;
	__u32 used_at;
	__u32 frames, bytes; // on a radio, since the last report; two cores at once may miss a few
	__u32 cut_at, piece_at;
};

struct neighbor {
	__u32 reported_at; // our use of it
	__u32 piece_at;    // when it last sent a piece for this node
};

// A flow from the TAP is keyed by its addresses, and its node is the final one. A flow to the TAP
// has the broadcast address as its key's destination, and its node is the origin.
struct flow {
	struct mac node;
	__u16 allowed;
	__u32 reported_at, reported_generation;
};

// A report tells of a frame that went to a neighbor, by the hop from there, or, if the hop has no link, of one in a flow.
struct report {
	struct hop hop;
	struct mac node; // a flow's origin, or on a radio the final node
	__u16 unused;
	__u32 frames, bytes;
};

enum counter { SENT, RECEIVED, RELAYED, DROPPED, COUNTERS };

struct volume {
	__u64 frames, bytes;
};

// It is kept for each processor, since not every architecture's JIT compiler has atomic adds.
struct traffic {
	struct volume volumes[RELAYED + 1];
};

// The daemon sets the sizes of the tables.
#define TABLE(name, kind, key_type, value_type)       \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_##kind);    \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__type(key, key_type);                \
		__type(value, value_type);            \
	} name SEC(".maps")

TABLE(neighbors, HASH, struct hop, struct neighbor); // by the hop from each
TABLE(routes, HASH, struct mac, struct route);
TABLE(alternates, HASH, struct mac, struct route); // for frames that came in on the link of the route
TABLE(flows, HASH, struct addresses, struct flow);
// These are apart from the routes, which the daemon overwrites.
TABLE(hop_traffic, PERCPU_HASH, struct hop, struct traffic); // by the hop from each neighbor
TABLE(node_traffic, PERCPU_HASH, struct mac, struct traffic);

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} reports SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, COUNTERS);
	__type(key, __u32);
	__type(value, __u64);
} counters SEC(".maps");

static __always_inline struct mac self(void)
{
	return (struct mac){{self_words[0], self_words[1], self_words[2]}};
}

static __always_inline void count(__u32 counter)
{
	__u64 *n = bpf_map_lookup_elem(&counters, &counter);
	if (n)
		++*n;
}

static __always_inline void count_traffic(void *table, const void *key, enum counter counter, __u32 length)
{
	struct traffic *t = bpf_map_lookup_elem(table, key);
	if (t) {
		t->volumes[counter].frames++;
		t->volumes[counter].bytes += length;
	}
}

// Gives the time, and reports whether the daemon still vouches for the tables.
static __always_inline bool node_alive(__u32 *now)
{
	__u64 ns = bpf_ktime_get_coarse_ns();
	*now = ns >> TIME_SHIFT;
	return ns >> WATCHDOG_SHIFT < watchdog_end;
}

static __always_inline struct hop reversed(struct hop hop)
{
	return (struct hop){hop.ifindex, {hop.addresses.from, hop.addresses.to}};
}

static __always_inline bool follows_cut(__u32 cut_at, __u32 now)
{
	return ordered && now - cut_at < CUT_PERIOD;
}

// Reports whether a mesh frame of this length can take a route without the daemon.
static __always_inline bool fits(struct route *route, __u32 length, __u32 now)
{
	if (length <= route->mtu)
		return !follows_cut(route->cut_at, now);
	route->cut_at = now;
	return false;
}

// Tells the daemon that a route's neighbor carries traffic. Most frames only compare two times.
// Only the start of traffic wakes it: from then on it wakes for its probes, and finds the reports.
static __always_inline void note_use(struct route *route, __u32 now)
{
	if (route->used_at == now)
		return;
	route->used_at = now;
	struct report r = {.hop = reversed(route->hop)};
	struct neighbor *n = bpf_map_lookup_elem(&neighbors, &r.hop);
	if (!n || now - n->reported_at < HOP_REPORT_INTERVAL)
		return;
	if (!bpf_ringbuf_output(&reports, &r, sizeof(r), now - n->reported_at < HOP_ACTIVE_PERIOD ? BPF_RB_NO_WAKEUP : BPF_RB_FORCE_WAKEUP))
		n->reported_at = now;
}

// On a radio, probes and updates follow the amount of traffic on each route.
static __always_inline void note_load(struct __sk_buff *skb, struct route *route, struct mac final, __u32 now)
{
	if (now - route->used_at > HOP_ACTIVE_PERIOD) // the end of an earlier burst is no load now
		route->frames = route->bytes = 0;
	route->frames += skb->gso_segs ?: 1;
	route->bytes += skb->len;
	if (now - route->used_at < HOP_REPORT_INTERVAL)
		return;
	struct report r = {.hop = reversed(route->hop), .node = final, .frames = route->frames, .bytes = route->bytes};
	if (!bpf_ringbuf_output(&reports, &r, sizeof(r), BPF_RB_FORCE_WAKEUP)) {
		route->used_at = now;
		route->frames = route->bytes = 0;
	}
}

__u32 misses_at, misses;

// Reports a frame of an unknown flow, unless there have just been many.
static __always_inline void note_miss(struct report *r, __u32 now)
{
	if (misses_at != now) {
		misses_at = now;
		misses = 0;
	}
	if (misses++ < MISSES_PER_TICK)
		bpf_ringbuf_output(&reports, r, sizeof(*r), BPF_RB_FORCE_WAKEUP);
}

// Reports a frame of a known flow now and then, so that the node keeps learning from it.
static __always_inline void note_flow(struct flow *flow, struct report *r, __u32 now)
{
	__u32 current = generation;
	if (now - flow->reported_at < FLOW_REPORT_INTERVAL && flow->reported_generation == current)
		return;
	if (!bpf_ringbuf_output(&reports, r, sizeof(*r), BPF_RB_FORCE_WAKEUP)) {
		flow->reported_at = now;
		flow->reported_generation = current;
	}
}
