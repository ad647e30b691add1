package lan

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A plain host may give up an address in silence, and the next holder may be in no profile, as a wired host is. Other
// nodes would go on answering with the old one. They flood a request that it has not answered, so we forget
// an address whose host leaves a flooded request unanswered for hostRetry.

// doubtLimit is the most addresses that wait for an answer. Further requests are not followed.
const doubtLimit = 64

type doubt struct {
	directory.Address
	askedAt time.Duration
}

// SawRequest takes note of the address that a flood from the mesh asks for.
func (p Pass) SawRequest(a directory.Address) {
	if p.local.Len() == 0 || !a.IP.IsValid() || !slices.Contains(p.Directory.NodesOf(frame.Target{VLAN: a.VLAN, Address: a.IP}), p.Self) {
		return
	}
	p.report(func(n *news) bool {
		n.doubts = withDoubt(n.doubts, doubt{a, p.Now})
		return true
	})
}

func withDoubt(doubts []doubt, d doubt) []doubt {
	if len(doubts) == doubtLimit || slices.ContainsFunc(doubts, func(other doubt) bool { return other.Address == d.Address }) {
		return doubts
	}
	return append(doubts, d)
}

// settleDoubts forgets the addresses whose hosts have not answered in time. It returns the next deadline.
func (l *LAN) settleDoubts(now time.Duration) time.Duration {
	for q := &l.learning.doubts; len(*q) > 0; *q = (*q)[1:] {
		d := (*q)[0]
		if now < d.askedAt+hostRetry {
			return d.askedAt + hostRetry
		}
		if h := l.hosts.holders[d.Address]; h != nil {
			l.hosts.unbind(h, func(b binding) bool { return b.Address == d.Address && b.seenAt < d.askedAt })
		}
	}
	return pace.Never
}
