package forward

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
)

// deliver gives a carried frame to the hosts, or to the node if it is a message from another. Shared
// says that the other members of our LAN get the frame too.
func (p pass) deliver(c carried.Frame, origin frame.MAC, shared bool) {
	if c.EtherType == p.EtherType {
		p.receiveMessage(c)
		return
	}
	if c.AnswersForAddress() {
		p.checks.noteAnswer(c)
		p.questions.noteAnswer(c)
	}
	if p.noteOrigin(c.Source(), origin); shared {
		p.lan().SawAddress(c.Sighting())
		p.noteRequest(c)
		p.notePassing(c)
		if p.OnDemand && len(p.Members) > 0 && p.Serves(origin) && (p.Routes.Reach(origin) <= lan.Lost || p.Directory.Nodes.Get(origin).Profile.Len() == 0) {
			p.seek(frame.Target{MAC: origin}) // its floods need our assert
		}
	}
	switch {
	case p.FromOtherLAN(origin, p.Base) && c.Configures():
		p.Drops.Add(drop.OtherLAN)
	case !shared:
		p.lan().Deliver(c)
	case !p.silences(c):
		p.lan().DeliverFlood(c, origin)
	}
}
