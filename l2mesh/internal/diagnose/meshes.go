package diagnose

import (
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// LookAlikes returns the IDs of the names that differ from a mesh's as slips of typing do. Frames carry only an ID.
func LookAlikes(name string) (ids []frame.MeshID) {
	lower := strings.ToLower(strings.TrimSpace(name))
	_, first := utf8.DecodeRuneInString(lower)
	for _, other := range []string{lower, strings.ToUpper(lower), strings.ToUpper(lower[:first]) + lower[first:], strings.TrimSpace(name), name + " "} {
		ids = append(ids, frame.MeshIDOf(other))
	}
	return ids
}

// RefuseOtherMesh is Refuse for a frame of another mesh. Meshes may share a medium on purpose, so that is worth a
// warning only if its name looks like ours, or while we are alone on that link.
func (m *Monitor) RefuseOtherMesh(now time.Duration, in neighbor.Incoming) {
	s := Stranger{Node: in.Sender, Link: in.Link.Name, Refusal: drop.OtherMesh, HeardAt: now}
	if !slices.Contains(m.LookAlikes, in.Mesh) {
		s.whileAloneOn = in.Link
	}
	if s.matters() {
		m.Refuse(s)
	} else {
		m.Drops.Add(s.Refusal)
	}
}

func (s Stranger) matters() bool {
	return s.whileAloneOn == nil || !slices.ContainsFunc(s.whileAloneOn.Neighbors(), (*neighbor.Neighbor).TwoWay)
}
