// Gives a link's queueing discipline and driver what they cannot read through our header: a frame's
// priority and its flow.
#pragma once

#include "plain.h"

// The hop limits with which the classes of frame/class.go start.
#define VOICE_HOPS 191
#define VIDEO_HOPS 159
#define BACKGROUND_HOPS 127
#define CLASS_HOPS 32

// As carried/class.go does it.
static __always_inline __u8 first_hop_limit(__u8 dscp)
{
	if (dscp >= 48)
		return MAX_HOPS;
	return dscp >= 44 ? VOICE_HOPS : dscp >= 24 ? VIDEO_HOPS : dscp == 8 || dscp == 1 ? BACKGROUND_HOPS : MAX_HOPS;
}

// As link/lanes.go has them.
static __always_inline __u32 priority_of(__u8 hop_limit)
{
	if (hop_limit > VOICE_HOPS || hop_limit <= BACKGROUND_HOPS - CLASS_HOPS)
		return 0;
	return 256 + (hop_limit > VIDEO_HOPS ? 6 : hop_limit > BACKGROUND_HOPS ? 4 : 1);
}

static __always_inline __u16 sum_words(__u16 sum, const __be16 *words, int count)
{
#pragma unroll
	for (int i = 0; i < count; i++)
		sum = 31 * sum + bpf_ntohs(words[i]);
	return sum;
}

static __always_inline bool has_ports(__u8 protocol)
{
	return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
}

// The flow of a frame that cannot be looked into is its two nodes.
static __always_inline __u16 flow_of_nodes(const struct envelope *e)
{
	return sum_words(sum_words(0, e->final.words, 3), e->origin.words, 3);
}

// That of an open unicast is its addresses and ports, as link/flow.go sums them.
static __always_inline __u16 flow_of_carried(struct __sk_buff *skb, const struct envelope *e)
{
	const __u32 at = sizeof(*e) + offsetof(struct ethernet, type);
	struct {
		__be16 type;
		union {
			__u8 bytes[IPV6_HEADER_LEN + 4];
			__be16 words[IPV6_HEADER_LEN / 2 + 2];
		};
	} ip;

	if (bpf_skb_load_bytes(skb, at, &ip, sizeof(ip.type) + IPV4_HEADER_LEN + 4))
		return flow_of_nodes(e);
	if (ip.type == bpf_htons(ETH_P_IP)) {
		__u16 sum = sum_words(0, ip.words + 6, 4);
		bool ported = (ip.bytes[0] & 0x0f) == 5 && !(ip.words[3] & bpf_htons(0x3fff)) && has_ports(ip.bytes[9]);
		return ported ? sum_words(sum, ip.words + 10, 2) : sum;
	}
	if (ip.type != bpf_htons(ETH_P_IPV6) || bpf_skb_load_bytes(skb, at, &ip, sizeof(ip)))
		return flow_of_nodes(e);
	__u16 sum = sum_words(0, ip.words + 4, 16);
	return has_ports(ip.bytes[6]) ? sum_words(sum, ip.words + 20, 2) : sum;
}

// Queueing disciplines choose a queue by the upper bits of the hash.
static __always_inline void set_flow(struct __sk_buff *skb, __u16 flow)
{
	bpf_set_hash(skb, (flow + 1U) * 0x9E3779B1);
}
