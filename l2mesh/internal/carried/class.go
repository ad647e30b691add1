package carried

import "github.com/l2mesh/l2mesh/frame"

// Class maps the DSCP of an IP packet to an access category, as RFC 8325 does at a network's edge. So
// network control, as Linux marks its ICMP errors, is best effort and cannot crowd out our own.
func (f Frame) Class() frame.Class {
	const lowerEffort, cs1, cs3, voiceAdmit, cs6 = 1, 8, 24, 44, 48
	var dscp uint8
	switch p := f.Payload; {
	case len(p) < ipv4HeaderLen:
	case f.EtherType == frame.EtherTypeIPv4:
		dscp = p[1] >> 2
	case f.EtherType == frame.EtherTypeIPv6:
		dscp = p[0]&0x0f<<2 | p[1]>>6
	}
	switch {
	case dscp >= cs6:
	case dscp >= voiceAdmit:
		return frame.Voice
	case dscp >= cs3:
		return frame.Video
	case dscp == cs1, dscp == lowerEffort:
		return frame.Background
	}
	return frame.BestEffort
}
