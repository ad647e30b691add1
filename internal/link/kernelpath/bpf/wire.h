// The bytes of frames, as docs/reference/protocol.md gives them.
//
// Nothing here is wider than 16 bits, so no structure has padding or needs more alignment.
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define MAGIC 0x4C32
#define MAX_HOPS 255

// The version and the type, which share a byte.
#define UNICAST 0x12
#define FRAGMENT 0x14
#define SEALED_UNICAST 0x16

#define UNICAST_HEADER_LEN 18
#define FRAGMENT_HEADER_LEN 26
#define MIN_UNICAST_LEN (UNICAST_HEADER_LEN + ETH_HLEN)
#define MIN_SEALED_UNICAST_LEN (MIN_UNICAST_LEN + 32)

struct mac {
	__u16 words[3];
};

struct addresses {
	struct mac to, from;
};

struct ethernet {
	struct addresses addresses;
	__be16 type;
};

// All that precedes the carried frame of a unicast. A sealed unicast and a fragment begin alike.
struct envelope {
	struct ethernet link;
	__be16 magic;
	__u8 type;
	__u8 hop_limit;
	__be16 length;
	struct mac final, origin;
};

_Static_assert(sizeof(struct envelope) == ETH_HLEN + UNICAST_HEADER_LEN, "an envelope has no padding");

// Where a fragment's piece belongs.
struct place {
	__be16 offset, total;
};

static __always_inline bool same_mac(struct mac a, struct mac b)
{
	return a.words[0] == b.words[0] && a.words[1] == b.words[1] && a.words[2] == b.words[2];
}

static __always_inline bool is_group(struct mac a)
{
	return a.words[0] & bpf_htons(0x0100);
}
