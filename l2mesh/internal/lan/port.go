package lan

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/maccache"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// The most that waits for the node. A host's or a member's next frame tells of the rest.
const (
	sightingLimit = 4096
	newsLimit     = 256
)

// Config is what a Port needs.
type Config struct {
	Self      frame.MAC
	Boot      frame.BootID
	Mesh      frame.MeshID
	EtherType uint16
	Drops     *drop.Counters
}

// A Port is what the data path remembers of the frames through the TAP. It is safe for concurrent use.
type Port struct {
	Config
	heard    *maccache.Cache // for each source of a beacon, the member that last sent one
	sent     *maccache.Cache // the sources of our own
	beaconAt atomic.Int64    // when we last sent one
	aliveAt  atomic.Int64    // when that was a regular one
	crossed  crossings
	deferred deferredFloods

	hasNews atomic.Bool
	mu      sync.Mutex
	news    news
}

// news is what the data path has met that concerns the LAN.
type news struct {
	beacons   []member
	asserted  bool // one of them is an assert, whose sender waits for our next beacon
	sightings []carried.Sighting
	sighted   map[carried.Sighting]bool // the same
	// taken are addresses of our plain hosts that others have named as their own.
	taken  []carried.Sighting
	doubts []doubt
}

// NewPort returns a port that has seen nothing. The seed is for its tables' hashes.
func NewPort(config Config, seed uint64) *Port {
	p := &Port{Config: config, heard: maccache.New(seed), sent: maccache.New(seed)}
	p.beaconAt.Store(int64(pace.LongAgo))
	p.aliveAt.Store(int64(pace.LongAgo))
	return p
}

func (p *Port) takeNews() (news, bool) {
	if !p.hasNews.Swap(false) {
		return news{}, false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	taken := p.news
	p.news = news{}
	return taken, true
}

// A Sink takes frames for the TAP, and wakes the node.
type Sink interface {
	Deliver(b []byte)
	Wake()
}

// A Pass is the handling of one frame, by one view.
type Pass struct {
	*Port
	*View
	Now  time.Duration
	Sink Sink
}

// report changes the news under its lock, and wakes the node if add says that it did.
func (p Pass) report(add func(*news) bool) {
	p.mu.Lock()
	added := add(&p.news)
	p.mu.Unlock()
	if added {
		p.hasNews.Store(true)
		p.Sink.Wake()
	}
}

// unsure reports whether there may be a member that does not count us as one. It would carry what
// it sees of ours on the LAN into the mesh, and put our floods on the LAN.
func (p Pass) unsure() bool { return p.Role == Listening || p.stalled() }

// stalled reports whether the process was stalled. What queued up meanwhile may have been carried
// by another member.
func (p Pass) stalled() bool {
	return len(p.Members) > 0 && p.Now-time.Duration(p.aliveAt.Load()) > stallPeriod
}

// Refusal says why a plain host's frames must not enter the mesh, if there is a reason.
func (p Pass) Refusal(host frame.MAC) (drop.Reason, bool) {
	switch {
	case !host.IsIndividual():
		return drop.Malformed, true
	case p.unsure():
		return drop.Standby, true
	}
	return drop.Reflected, p.reflected(host)
}

// AdmitHost reports whether a plain host's frame may go on, and if so learns what it says of the host.
func (p Pass) AdmitHost(c carried.Frame) bool {
	s := c.Sighting()
	if reason, refused := p.Refusal(s.Host); refused {
		p.Drops.Add(reason)
		p.noteOnLAN(c)
		return false
	}
	p.SawAddress(s)
	p.SawHost(s)
	return true
}

// AdmitFlood reports whether it is for us to flood a frame from the TAP into the mesh.
func (p Pass) AdmitFlood(c carried.Frame, from Source) bool {
	// A member floods its own host's frames, but only in its part of the mesh.
	flooded := from == MemberHost && p.routes.Reach(p.Members[c.Source()]) > Lost
	if flooded || from != OwnHost && p.Role == Backup || p.unsure() {
		p.Drops.Add(drop.Standby)
		p.noteOnLAN(c)
		return false
	}
	return !p.crossedLately(c, p.Self, p.split(p.routes) || p.FromOtherPart(c.Source()))
}

// SawAddress takes note of the address that a frame's sender, on either side of the TAP, calls its own.
func (p Pass) SawAddress(s carried.Sighting) {
	// A wired host is in no profile, so nothing else would make our own host let go of the address.
	if p.Directory.Saw(p.Now, s) {
		p.report(func(n *news) bool {
			n.taken = append(n.taken[:min(len(n.taken), newsLimit-1)], s)
			return true
		})
	}
}

// SawHost tells the node of a new plain host, or of an address of one. A base station needs to know only of a
// host that another node still advertises, which has to be told that it has moved.
func (p Pass) SawHost(s carried.Sighting) {
	active := p.local.Get(s.Host)
	if active != nil && !active.Load() {
		active.Store(true)
	}
	switch {
	case p.isWired():
		if at, ok := p.Directory.Locate(s.Host); ok && active == nil && !p.OnOurSide(at.Node) {
			p.reportSighting(carried.Sighting{Host: s.Host})
		}
	case p.Role == Backup:
	case active == nil && p.local.Len() >= HostLimit:
		p.Drops.Add(drop.HostLimit)
	case active == nil || s.Address.IsValid() || s.Router:
		p.reportSighting(s)
	}
}

func (p Pass) reportSighting(s carried.Sighting) {
	p.report(func(n *news) bool {
		if n.sighted[s] || len(n.sightings) >= sightingLimit {
			return false
		}
		if n.sighted == nil {
			n.sighted = map[carried.Sighting]bool{}
		}
		n.sighted[s], n.sightings = true, append(n.sightings, s)
		return true
	})
}
