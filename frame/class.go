package frame

// A Class is one of Wi-Fi's access categories. A relay cannot read a sealed frame's DSCP, so the origin
// tells the class by the hop limit that it starts with. Relays of every release keep that.
type Class uint8

// The classes.
const (
	BestEffort Class = iota
	Voice
	Video
	Background
)

// classHops is how many hop limits each class but BestEffort has. They lie below those of BestEffort, in order.
const classHops = 32

// HopLimit returns the hop limit that an origin gives a unicast of the class.
func (c Class) HopLimit() uint8 {
	if c == BestEffort {
		return MaxHops
	}
	return MaxHops - classHops*uint8(c+1)
}

// ClassOf returns the class of b, a frame that Peek accepts.
func ClassOf(b []byte) Class {
	if c := Class((MaxHops-b[hopLimitOffset])/classHops - 1); c <= Background {
		return c
	}
	return BestEffort
}
