package e2e

import (
	"bytes"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// An air is what a card in monitor mode has heard.
type air struct{ *lab.Capture }

// An airFrame is an 802.11 frame, with the rate that it went at.
type airFrame struct {
	layers.Dot11
	rate wifi.Rate // zero under 802.11n
	ht   bool
}

// monitor makes the machine's card listen on channel 6.
func (m *machine) monitor() air {
	m.t.Helper()
	m.run("iw dev wlan0 set type monitor")
	must(m.t, m.card().Up())
	m.run("iw dev wlan0 set channel 6 HT20")
	return air{labtest.Watch(m.t, m.card(), lab.Received)}
}

// await returns the first frame of a kind that a machine has sent.
func (a air) await(from *machine, kind func(airFrame) bool) (found airFrame) {
	from.t.Helper()
	sender := hardwareAddress(from.t, from.card())
	eventually(from.t, func() error {
		return want(slices.ContainsFunc(a.Frames(), func(f lab.Frame) bool {
			var radiotap layers.RadioTap
			must(from.t, radiotap.DecodeFromBytes(f.Data, gopacket.NilDecodeFeedback))
			found = airFrame{rate: wifi.Rate(radiotap.Rate), ht: radiotap.Present.MCS()}
			return found.DecodeFromBytes(radiotap.Payload, gopacket.NilDecodeFeedback) == nil && bytes.Equal(found.Address2, sender[:]) && kind(found)
		}), "such a frame from %s", from.name)
	})
	return found
}

func (f airFrame) isBeacon() bool { return f.Type == layers.Dot11TypeMgmtBeacon }

func (f airFrame) isBroadcastData() bool {
	return f.Type.MainType() == layers.Dot11TypeData && bytes.Equal(f.Address1, layers.EthernetBroadcast)
}

// basicRates returns those of a beacon.
func (f airFrame) basicRates() (basic []byte) {
	const fixedFields, rates, extendedRates, basicBit = 12, 1, 50, 0x80
	for elements := f.Payload[fixedFields:]; len(elements) >= 2; elements = elements[2+int(elements[1]):] {
		for _, rate := range elements[2 : 2+int(elements[1])] {
			if (elements[0] == rates || elements[0] == extendedRates) && rate&basicBit != 0 {
				basic = append(basic, rate&^basicBit)
			}
		}
	}
	return basic
}
