package frame

import (
	"crypto/sha256"
	"fmt"
	"math"
)

// A MeshID tells apart meshes that share a medium.
type MeshID uint32

// MeshIDOf returns the ID of the mesh with the given name.
func MeshIDOf(name string) MeshID {
	sum := sha256.Sum256([]byte(name))
	return MeshID(be.Uint32(sum[:]))
}

// A BootID is chosen at random whenever a node starts, and names that incarnation of it.
type BootID uint32

// A Sequence is a destination sequence number: even from the destination, odd for a broken route.
type Sequence uint32

// After reports whether s is newer than other. Numbers wrap: the 2³¹-1 that follow one are newer.
func (s Sequence) After(other Sequence) bool { return int32(s-other) > 0 }

// Broken returns the odd number that says that the route numbered s is lost.
func (s Sequence) Broken() Sequence { return s | 1 }

// Next returns the first even number after s.
func (s Sequence) Next() Sequence { return s.Broken() + 1 }

// A Metric is the cost of a link or a path.
type Metric uint16

// Infinity is the metric of a broken route.
const Infinity Metric = math.MaxUint16

// Plus adds two metrics. A sum that is too large stays just below Infinity, so that only a broken
// part breaks a path.
func (m Metric) Plus(other Metric) Metric {
	if m == Infinity || other == Infinity {
		return Infinity
	}
	return Metric(min(int(m)+int(other), int(Infinity)-1))
}

// A TableVersion counts the changes to a node's advertised table since it started.
type TableVersion uint32

// After reports whether v is later than other. Versions wrap as sequence numbers do.
func (v TableVersion) After(other TableVersion) bool { return int32(v-other) > 0 }

// A ProfileTag names one version of a node's profile. Each incarnation starts at a random tag and
// counts up. Zero means none.
type ProfileTag uint32

// Related reports whether two tags are close enough to come from one incarnation.
func (t ProfileTag) Related(other ProfileTag) bool {
	return t != 0 && other != 0 && min(t-other, other-t) <= math.MaxUint16
}

// Covers reports whether t is other, or a later version from the same incarnation.
func (t ProfileTag) Covers(other ProfileTag) bool { return t.Related(other) && int32(t-other) >= 0 }

// A Delivery is the share of frames that arrive, from 0 for none to 255 for all.
type Delivery uint8

// A VLAN is an 802.1Q VLAN identifier. Zero means untagged.
type VLAN uint16

// Routing names a routing protocol.
type Routing uint8

// The routing protocols.
const (
	DSDV         Routing = 1
	DSDVClassic  Routing = 2
	DSDVAdaptive Routing = 3
	AODV         Routing = 4
	DSR          Routing = 5
	ZRP          Routing = 6
)

// OnDemand reports whether the protocol looks for some or all routes only when traffic needs it.
func (r Routing) OnDemand() bool { return r == AODV || r == DSR || r == ZRP }

func (r Routing) String() string {
	switch r {
	case DSDV:
		return "dsdv"
	case DSDVClassic:
		return "dsdv-classic"
	case DSDVAdaptive:
		return "dsdv-adaptive"
	case AODV:
		return "aodv"
	case DSR:
		return "dsr"
	case ZRP:
		return "zrp"
	}
	return fmt.Sprintf("protocol %d", uint8(r))
}

// MarshalText implements encoding.TextMarshaler.
func (r Routing) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Routing) UnmarshalText(text []byte) error {
	for _, known := range []Routing{DSDV, DSDVClassic, DSDVAdaptive, AODV, DSR, ZRP} {
		if string(text) == known.String() {
			*r = known
			return nil
		}
	}
	return fmt.Errorf("%q is not a routing protocol; choose dsdv, dsdv-classic, dsdv-adaptive, aodv, dsr or zrp", text)
}
