package sim

import "errors"

// A Medium is a model of what carries frames between the nodes.
type Medium uint8

// The media.
const (
	// Ideal gives each link its own loss and delay. Frames take no air time and never meet.
	Ideal Medium = iota
	// WiFi is one 802.11g channel that all nodes share.
	WiFi
)

func (m Medium) String() string { return [...]string{Ideal: "ideal", WiFi: "wifi"}[m] }

// MarshalText implements encoding.TextMarshaler.
func (m Medium) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Medium) UnmarshalText(text []byte) error {
	for _, known := range []Medium{Ideal, WiFi} {
		if string(text) == known.String() {
			*m = known
			return nil
		}
	}
	return errors.New("there is no such medium; choose ideal or wifi")
}
