// Tells the plain frames of l2mesh/shortcut.go from those that the daemon must look into.
#pragma once

#include <linux/in.h>
#include <linux/in6.h>

#include "wire.h"

#define IPV4_HEADER_LEN 20
#define IPV6_HEADER_LEN 40

// What the programs need to know of a plain frame.
struct carried {
	struct ethernet ethernet;
	// The size of all headers up to the TCP payload, or zero if the frame is not a TCP segment.
	__u32 tcp_headers_len;
	__u8 dscp;
};

// A span is an Ethernet frame inside a buffer.
struct span {
	struct __sk_buff *skb;
	__u32 start, len;
};

static __always_inline bool load(struct span f, __u32 at, void *to, __u32 len)
{
	return at + len <= f.len && !bpf_skb_load_bytes(f.skb, f.start + at, to, len);
}

static __always_inline bool is_dhcp(__u16 port)
{
	return port == 67 || port == 68 || port == 546 || port == 547;
}

static __always_inline bool is_plain_transport(struct span f, __u32 at, __u8 protocol, struct carried *c)
{
	const __u8 syn = 0x02, router_solicitation = 133, redirect = 137;
	__u8 b[2];

	switch (protocol) {
	case IPPROTO_TCP:
		if (!load(f, at + 12, b, sizeof(b)))
			return false;
		c->tcp_headers_len = at + (b[0] >> 4) * 4;
		return !(b[1] & syn);
	case IPPROTO_UDP:
		return load(f, at + 2, b, sizeof(b)) && !is_dhcp(b[0] << 8 | b[1]);
	case IPPROTO_ICMPV6:
		return load(f, at, b, sizeof(b)) && (b[0] < router_solicitation || b[0] > redirect);
	case IPPROTO_HOPOPTS:
	case IPPROTO_ROUTING:
	case IPPROTO_FRAGMENT:
	case IPPROTO_DSTOPTS:
		return false;
	}
	return true;
}

// Reports whether a frame is plain, and if so describes it. One with a VLAN tag in its bytes is not.
static __always_inline bool is_plain(struct span f, struct carried *c)
{
	struct {
		struct ethernet ethernet;
		__u8 ip[IPV4_HEADER_LEN];
	} head;

	if (!load(f, 0, &head, sizeof(head)) || is_group(head.ethernet.addresses.to))
		return false;
	c->ethernet = head.ethernet;
	c->tcp_headers_len = 0;
	c->dscp = head.ethernet.type == bpf_htons(ETH_P_IPV6) ? (head.ip[0] & 0x0f) << 2 | head.ip[1] >> 6 : head.ip[1] >> 2;

	if (head.ethernet.type == bpf_htons(ETH_P_IPV6))
		return f.len >= ETH_HLEN + IPV6_HEADER_LEN && is_plain_transport(f, ETH_HLEN + IPV6_HEADER_LEN, head.ip[6], c);

	__u32 header_len = (head.ip[0] & 0x0f) * 4;
	bool later_fragment = head.ip[6] & 0x1f || head.ip[7];
	if (head.ethernet.type != bpf_htons(ETH_P_IP) || header_len < IPV4_HEADER_LEN)
		return false;
	return later_fragment || is_plain_transport(f, ETH_HLEN + header_len, head.ip[9], c);
}
