package l2mesh_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// startWith boots the station from a seed.
func (s *station) startWith(seed uint32) {
	binary.BigEndian.PutUint32(s.config.Seed[4:], seed)
	s.config.Seed[1] = 0
	s.start()
}

// seedsOfRelatedTags finds two seeds from which a mesh's first station gets profile tags that seem to be
// of one incarnation. By the birthday paradox that takes a few hundred boots.
func seedsOfRelatedTags(t *testing.T) (ahead, behind uint32) {
	var tags []frame.ProfileTag
	for seed := range uint32(10_000) {
		m := newMesh(t, frame.DSDV)
		m.cables = true
		a, b := m.station("A"), m.station("B")
		var tag frame.ProfileTag
		m.tap = func(_ *station, _ l2mesh.LinkID, sent []byte) bool {
			for _, chunk := range recordsIn[frame.ProfileChunk](sent) {
				if chunk.Node == a.config.MAC {
					tag = chunk.Tag
				}
			}
			return true
		}
		m.join(a, b, radio)
		a.startWith(seed)
		b.start()
		m.run(200 * time.Millisecond)
		switch earlier := slices.IndexFunc(tags, tag.Related); {
		case earlier < 0:
			tags = append(tags, tag)
		case tag.Covers(tags[earlier]):
			return seed, uint32(earlier)
		default:
			return uint32(earlier), seed
		}
	}
	t.Fatal("no two tags are related")
	return 0, 0
}

func TestARestartNearTheOldProfileTagLeavesNoStaleProfileOrSalt(t *testing.T) {
	ahead, behind := seedsOfRelatedTags(t)
	for _, c := range []struct {
		name          string
		routing       frame.Routing
		before, after uint32
		newRelay      bool // which has never had the old profile
		within        time.Duration
	}{
		{"ahead", frame.DSDV, behind, ahead, false, time.Second},
		{"behind", frame.DSDV, ahead, behind, false, time.Second},
		{"behind, with a new relay", frame.DSDV, ahead, behind, true, 2 * time.Second},
		{"behind, classic", frame.DSDVClassic, ahead, behind, false, 30 * time.Second},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := newMesh(t, c.routing)
			m.keys = []l2mesh.Key{{1}}
			_, s := m.line("A", "B", "C")
			s[0].startWith(c.before)
			s[0].setHost(ipv4("10.0.0.1"))
			m.run(10 * time.Second)
			talk(s[0], s[2])
			m.run(time.Minute) // a copy that has just changed may be ahead of its route with good reason

			if s[0].stop(); c.newRelay {
				s[1].stop()
				s[1].start()
			}
			s[0].startWith(c.after)
			s[0].setHost(ipv4("10.0.0.2"))
			m.run(c.within)
			if got := s[2].protocolsOf(s[0]); !slices.Contains(got, ipv4("10.0.0.2")) {
				t.Errorf("C takes A to have %v", got)
			}
			talk(s[0], s[2])
			for _, station := range s {
				if warnings := station.Warnings(m.now); len(warnings) > 0 {
					t.Errorf("%s warns: %q", station.config.Name, warnings)
				}
			}
		})
	}
}
