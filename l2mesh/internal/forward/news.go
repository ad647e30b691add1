package forward

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan/groups"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

const (
	// queueLimit bounds the control frames, and apart from them the messages, that wait for the node.
	queueLimit = 256
)

// News is what the data path has met that concerns the node.
type News struct {
	Controls []Control
	Messages []Message
	// EtherTypes are those beside IP and ARP that the node's own host has sent.
	EtherTypes []uint16
	// Listener says that a router or a bridge has shown itself behind the TAP.
	Listener bool
	// Groups tells of the multicast listeners behind the TAP.
	Groups groups.News
	// OwnGroups says that the node's own host has joined or left a group.
	OwnGroups bool
	// Used are final nodes that frames have gone to, or wait for.
	Used []frame.MAC
	// Missing are what frames from the TAP wait for, and Flooded is the origin of a flood that has passed, if the protocol works on demand.
	Missing []frame.Target
	Flooded frame.BootID
	// Stale, unless it is zero, is an origin that may have our profile from an earlier incarnation.
	Stale frame.MAC
	// Paths are headers of source-routed frames that have come.
	Paths []frame.SourceRouted
	// NewSalt says that the sealer has chosen another.
	NewSalt bool
}

// A Message is a control frame that another node sent through the mesh.
type Message struct {
	Frame []byte
	ToAll bool
}

// A Control is a control frame, with its Ethernet header.
type Control struct {
	Link  neighbor.LinkID
	Frame []byte
}

// A newsQueue collects News. An ethertype or a listener is reported once, and again only after ForgetSeen.
type newsQueue struct {
	waiting  atomic.Bool
	listener atomic.Bool
	// Until answersUntil, a router may be waiting for the answers to its query.
	answersUntil atomic.Int64

	mu         sync.Mutex
	news       News
	etherTypes []uint16
}

// TakeNews returns the news since the last call, and whether there is any, or a newly used hop.
func (f *Forwarder) TakeNews() (News, bool) {
	d := &f.news
	if !d.waiting.Swap(false) {
		return News{}, false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	news := d.news
	d.news = News{}
	return news, true
}

// ForgetSeen makes the next frame of each ethertype, and of a listener, news again.
func (f *Forwarder) ForgetSeen() {
	d := &f.news
	d.mu.Lock()
	defer d.mu.Unlock()
	d.etherTypes = nil
	d.listener.Store(false)
}

// report changes the news under its lock, and wakes the node if add says that it did.
func (p pass) report(add func(*News) bool) bool {
	p.news.mu.Lock()
	added := add(&p.news.news)
	p.news.mu.Unlock()
	if added {
		p.wake()
	}
	return added
}

func (p pass) passControl(link neighbor.LinkID, packet []byte) {
	if !p.report(func(n *News) bool { return enqueue(&n.Controls, Control{link, bytes.Clone(packet)}) }) {
		p.Drops.Add(drop.QueueFull)
	}
}

func enqueue[T any](queue *[]T, item T) bool {
	if len(*queue) >= queueLimit {
		return false
	}
	*queue = append(*queue, item)
	return true
}

// observeProtocol notes the ethertype of a frame from the node's own host.
func (p pass) observeProtocol(c carried.Frame) {
	switch t := c.EtherType; {
	case t == frame.EtherTypeIPv4 || t == frame.EtherTypeIPv6 || t == carried.EtherTypeARP || t < carried.MinEtherType:
	default:
		p.report(func(n *News) bool {
			seen := &p.news.etherTypes
			if len(*seen) >= directory.EtherTypeLimit || slices.Contains(*seen, t) {
				return false
			}
			*seen, n.EtherTypes = append(*seen, t), append(n.EtherTypes, t)
			return true
		})
	}
}

func (p pass) observeListener() {
	if !p.news.listener.Load() && !p.news.listener.Swap(true) {
		p.report(func(n *News) bool { n.Listener = true; return true })
	}
}
