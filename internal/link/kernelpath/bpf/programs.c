// The tc programs of the kernel path. docs/internals/datapath.md shows how frames pass through them.
//
// They reach a frame's bytes only through helpers. That suits frames in any number of pieces and
// at any alignment, never copies another protocol's frame, and loads without CAP_PERFMON.
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

#include "plain.h"
#include "queue.h"
#include "tables.h"

// LEAVE passes a frame on to the next program, and in the end to the daemon.
#define LEAVE TC_ACT_UNSPEC
// The largest frame from the TAP. A larger one is for the daemon to judge.
#define MAX_CARRIED_LEN ETH_FRAME_LEN

char program_license[] SEC("license") = "MIT";

static __always_inline int drop(void)
{
	count(DROPPED);
	return TC_ACT_SHOT;
}

// Cuts off what Ethernet added after a mesh frame, and reports whether that is done.
static __always_inline bool trim(struct __sk_buff *skb, __u32 length)
{
	return skb->len == ETH_HLEN + length || !bpf_skb_change_tail(skb, ETH_HLEN + length, 0);
}

// Reports whether the daemon would route a mesh frame of this type and length.
static __always_inline bool is_routable(struct __sk_buff *skb, __u8 type, __u32 length)
{
	struct place place;

	if (type != FRAGMENT)
		return sealed ? type == SEALED_UNICAST && length >= MIN_SEALED_UNICAST_LEN : type == UNICAST && length >= MIN_UNICAST_LEN;
	return length > FRAGMENT_HEADER_LEN &&
	       !bpf_skb_load_bytes(skb, ETH_HLEN + FRAGMENT_HEADER_LEN - sizeof(place), &place, sizeof(place)) &&
	       bpf_ntohs(place.offset) + length - FRAGMENT_HEADER_LEN <= bpf_ntohs(place.total);
}

// Sends a mesh frame by a route, with the hop limit and length in e.
static __always_inline int transmit(struct __sk_buff *skb, struct envelope *e, struct route *route, __u32 now, enum counter counter)
{
	__u32 ifindex = route->hop.ifindex;

	e->link.addresses = route->hop.addresses;
	if (bpf_skb_store_bytes(skb, 0, e, offsetof(struct envelope, final), 0))
		return drop();
	if (e->type == FRAGMENT)
		route->piece_at = now;
	set_flow(skb, e->type == UNICAST && now - route->piece_at > PIECE_PERIOD ? flow_of_carried(skb, e) : flow_of_nodes(e));
	skb->priority = priority_of(e->hop_limit);
	if (route->radio)
		note_load(skb, route, e->final, now);
	else
		note_use(route, now);
	count(counter);
	struct hop back = reversed(route->hop);
	count_traffic(&hop_traffic, &back, SENT, bpf_ntohs(e->length));
	count_traffic(&node_traffic, &e->final, counter, bpf_ntohs(e->length));
	return bpf_redirect(ifindex, 0);
}

static __always_inline int relay(struct __sk_buff *skb, struct envelope *e, __u32 length, __u32 now)
{
	struct route *route = bpf_map_lookup_elem(&routes, &e->final);

	if (route && route->radio && route->hop.ifindex == skb->ifindex)
		route = bpf_map_lookup_elem(&alternates, &e->final) ?: route;
	if (!route || !fits(route, length, now) || e->hop_limit <= 1 || !trim(skb, length))
		return LEAVE;
	e->hop_limit--;
	// A card may have summed the frame, and a virtual link would pass that sum on.
	bpf_csum_update(skb, ~(__u32)bpf_htons(1));
	return transmit(skb, e, route, now, RELAYED);
}

// Removes the envelope without moving the payload. Only bpf_skb_adjust_room can, and it takes only
// what the kernel has down as IP. Taking a VLAN tag out of a frame makes the kernel read the
// ethertype again, and it takes two tags to get one into the frame's bytes.
static __always_inline bool unwrap(struct __sk_buff *skb, const struct ethernet *carried)
{
	const __be16 vlan = bpf_htons(ETH_P_8021Q);

	return !bpf_skb_store_bytes(skb, 0, carried, sizeof(*carried), 0) &&
	       !bpf_skb_vlan_push(skb, vlan, 0) && !bpf_skb_vlan_push(skb, vlan, 0) &&
	       !bpf_skb_vlan_pop(skb) && !bpf_skb_vlan_pop(skb) &&
	       !bpf_skb_adjust_room(skb, -(__s32)sizeof(struct envelope), BPF_ADJ_ROOM_MAC, 0);
}

static __always_inline int deliver(struct __sk_buff *skb, const struct envelope *e, __u32 length, __u32 now)
{
	struct carried c;

	if (!tap_index || e->type != UNICAST || !is_plain((struct span){skb, sizeof(*e), length - UNICAST_HEADER_LEN}, &c))
		return LEAVE;

	struct report r = {.hop.addresses = {{{0xffff, 0xffff, 0xffff}}, c.ethernet.addresses.from}, .node = e->origin};
	struct flow *flow = bpf_map_lookup_elem(&flows, &r.hop.addresses);
	if (!flow || !same_mac(flow->node, e->origin)) {
		note_miss(&r, now);
		return LEAVE;
	}
	note_flow(flow, &r, now);
	if (!flow->allowed || !trim(skb, length))
		return LEAVE;

	if (!unwrap(skb, &c.ethernet))
		return drop();
	count(RECEIVED);
	count_traffic(&node_traffic, &e->origin, RECEIVED, length);
	return c.tcp_headers_len ? bpf_redirect(coalesce_index, 0) : bpf_redirect(tap_index, BPF_F_INGRESS);
}

// On the ingress of each link.
SEC("tc")
int from_link(struct __sk_buff *skb)
{
	struct envelope e;
	__u32 now;

	if (skb->protocol != bpf_htons(ether_type) || skb->vlan_present || skb->gso_size ||
	    bpf_skb_load_bytes(skb, 0, &e, sizeof(e)) || e.magic != bpf_htons(MAGIC))
		return LEAVE;

	__u32 length = bpf_ntohs(e.length);
	struct hop hop = {skb->ifindex, e.link.addresses};
	if (ETH_HLEN + length > skb->len || !is_routable(skb, e.type, length) || !node_alive(&now))
		return LEAVE;
	struct neighbor *from = bpf_map_lookup_elem(&neighbors, &hop);
	if (!from)
		return LEAVE;
	int verdict = LEAVE;
	if (!same_mac(e.final, self()))
		verdict = relay(skb, &e, length, now);
	else if (e.type == FRAGMENT)
		from->piece_at = now;
	else if (!follows_cut(from->piece_at, now))
		verdict = deliver(skb, &e, length, now);
	if (verdict != LEAVE) // the daemon counts the rest
		count_traffic(&hop_traffic, &hop, RECEIVED, length);
	return verdict;
}

// On the egress of each link. A socket cannot set a frame's hash, so the daemon gives its flow as a mark.
SEC("tc")
int to_link(struct __sk_buff *skb)
{
	if (skb->mark >> 16 == MAGIC && skb->protocol == bpf_htons(ether_type)) {
		set_flow(skb, skb->mark);
		skb->mark = 0;
	}
	return LEAVE;
}

// Puts a host's frame in an envelope that lacks only link addresses and length, and sends it through
// the interface that cuts it into segments and fills in checksums. A frame that is cut has been there already.
static __always_inline int originate(struct __sk_buff *skb, bool cut)
{
	struct carried c;
	__u32 now;

	if (!segment_index || skb->vlan_present || !is_plain((struct span){skb, 0, skb->len}, &c) ||
	    skb->protocol != c.ethernet.type || !node_alive(&now))
		return LEAVE;

	struct report r = {.hop.addresses = c.ethernet.addresses};
	struct flow *flow = bpf_map_lookup_elem(&flows, &r.hop.addresses);
	if (!flow) {
		note_miss(&r, now);
		return LEAVE;
	}
	note_flow(flow, &r, now);
	struct envelope e = {
		.link.type = bpf_htons(ether_type), .magic = bpf_htons(MAGIC), .type = UNICAST, .hop_limit = first_hop_limit(c.dscp),
		.final = flow->node, .origin = self(),
	};
	struct route *route = flow->allowed ? bpf_map_lookup_elem(&routes, &e.final) : NULL;
	if (!route)
		return LEAVE;

	__u32 len = skb->gso_size ? c.tcp_headers_len + skb->gso_size : skb->len;
	if (!fits(route, len > MAX_CARRIED_LEN ? ~0U : UNICAST_HEADER_LEN + len, now))
		return LEAVE;
	// The kernel copies an envelope to every segment, as part of the link's header. But only of this
	// host's own TCP do we know the size of the segments, and that they will have room for it. The
	// rest is cut up bare, and comes here again. So do other hosts' single segments, which would
	// otherwise overtake their large ones.
	if (!cut && (c.tcp_headers_len ? skb->ingress_ifindex : skb->gso_size))
		return bpf_redirect(segment_index, 0);

	if (bpf_skb_change_head(skb, sizeof(e), 0))
		return cut ? drop() : LEAVE;
	return bpf_skb_store_bytes(skb, 0, &e, sizeof(e), 0) ? drop() : bpf_redirect(segment_index, 0);
}

// On the egress of the TAP.
SEC("tc")
int from_tap(struct __sk_buff *skb)
{
	return originate(skb, false);
}

// Other programs may greet any interface they find. We send only unicast through the helpers.
static __always_inline bool is_stray(struct __sk_buff *skb)
{
	return skb->pkt_type == PACKET_BROADCAST || skb->pkt_type == PACKET_MULTICAST;
}

// Gets what was sent to segment_index, as single frames with their checksums.
SEC("tc")
int segmented(struct __sk_buff *skb)
{
	struct envelope e;
	__u32 now;

	if (is_stray(skb))
		return TC_ACT_SHOT;
	if (skb->gso_size) // someone has turned the helper's offloads on
		return drop();
	if (skb->protocol != bpf_htons(ether_type)) {
		int verdict = originate(skb, true);
		return verdict == LEAVE ? bpf_redirect(tap_index, 0) : verdict;
	}

	if (bpf_skb_load_bytes(skb, 0, &e, sizeof(e)) || !node_alive(&now))
		return drop();
	__u32 length = skb->len - ETH_HLEN;
	struct route *route = bpf_map_lookup_elem(&routes, &e.final);
	if (!route || length > route->mtu) // it has changed in the last microseconds
		return drop();
	e.length = bpf_htons(length);
	return transmit(skb, &e, route, now, SENT);
}

// Gets the TCP segments that were sent to coalesce_index, joined where they follow each other.
SEC("tc")
int coalesced(struct __sk_buff *skb)
{
	return is_stray(skb) ? TC_ACT_SHOT : bpf_redirect(tap_index, BPF_F_INGRESS);
}

__u64 kernel_time;

// The daemon runs this once, since a time namespace may have shifted its own clock.
SEC("tc")
int read_clock(struct __sk_buff *skb)
{
	kernel_time = bpf_ktime_get_coarse_ns();
	return 0;
}
