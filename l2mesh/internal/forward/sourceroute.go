package forward

import (
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/fragment"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// Under DSR the origin puts its route's path in front of each unicast. A relay needs no route: it sends to the next node of the
// path, and now and then shows the node a header, from which that learns and reports breaks.

const (
	// sightingInterval separates the headers of one path that the node is shown.
	sightingInterval = 200 * time.Millisecond
	// TCP is fitted to a path of usualHops. On a longer one, full segments are fragmented.
	usualHops       = 8
	usualPathHeader = frame.SourceRoutedHeaderLen + (usualHops+1)*frame.StepLen
)

// sightings holds the headers that the node has been shown in this interval, at most queueLimit.
type sightings struct {
	mu    sync.Mutex
	shown map[string]sighting
	until time.Duration
}

type sighting struct {
	link   neighbor.LinkID // where it came first
	broken bool            // its next hop was
}

// show passes a frame's header to the node, unless that has just seen one like it. It reports whether the frame is a copy: a
// one-way hop is crossed on all links, and those on only one are taken.
func (p pass) show(link *Link, f frame.SourceRouted, encoded []byte, broken bool) (isCopy bool) {
	s, header := &p.sightings, encoded[frame.HeaderLen:len(encoded)-len(f.Inner)]
	s.mu.Lock()
	if p.now >= s.until || s.shown == nil {
		s.shown, s.until = map[string]sighting{}, p.now+sightingInterval
	}
	seen, known := s.shown[string(header)]
	news := !known && len(s.shown) < queueLimit || known && broken && !seen.broken
	if news {
		s.shown[string(header)] = sighting{link.ID, broken}
	}
	s.mu.Unlock()
	if f.Inner = nil; news {
		p.report(func(n *News) bool { return enqueue(&n.Paths, f) })
	}
	if isCopy = known && seen.link != link.ID && f.Path[f.Next].Cost == frame.OneWay; isCopy {
		p.Drops.Add(drop.Duplicate)
	}
	return isCopy
}

// parseSourceRouted also checks that the path is valid, and that the inner frame is a unicast of our kind for its final node.
func (p pass) parseSourceRouted(b []byte) (frame.SourceRouted, error) {
	f, err := frame.ParseSourceRouted(b)
	if err != nil {
		return f, err
	}
	want := frame.TypeUnicast
	if p.Sealer != nil {
		want = frame.TypeSealedUnicast
	}
	t, inner, _ := frame.Peek(f.Inner)
	if !f.Path.Valid() || f.Next == 0 || int(f.Next) >= len(f.Path) || t != want || p.Sealer != nil && !f.Path.TwoWay() ||
		frame.MAC(inner[frame.HeaderLen:]) != f.Path.Final() {
		return f, frame.ErrMalformed
	}
	return f, nil
}

// overhear takes note of a frame that a link has had for another node. It may be of another mesh, unless it has a neighbor's
// address or names us.
func (p pass) overhear(link *Link, packet []byte) {
	t, b, _ := frame.Peek(packet[linkHeader:])
	if t != frame.TypeSourceRouted {
		return
	}
	f, err := p.parseSourceRouted(b)
	if err == nil && f.Path[f.Next].Node != p.Self && (link.ByAddr[frame.MAC(packet[6:])] != nil || f.Path.Index(p.Self) > int(f.Next)) {
		p.show(link, f, b, false)
	}
}

func (p pass) receiveSourceRouted(link *Link, from *Hop, packet []byte) error {
	b := packet[linkHeader:]
	f, err := p.parseSourceRouted(b)
	if err != nil {
		return err
	}
	switch step := f.Path[f.Next]; {
	case step.Node != p.Self:
		p.overhear(link, packet)
	case from == nil && step.Cost != frame.OneWay:
		p.Drops.Add(drop.NotNeighbor)
	case int(f.Next) < len(f.Path)-1:
		p.relaySourceRouted(link, f, b)
	case !p.show(link, f, b, false):
		if from == nil {
			from = &link.Everyone
		}
		inner := packet[len(packet)-len(f.Inner)-linkHeader:]
		if p.Sealer != nil {
			return p.receiveSealedUnicast(from, inner)
		}
		return p.receiveUnicast(from, inner)
	}
	return nil
}

func (p pass) relaySourceRouted(in *Link, f frame.SourceRouted, encoded []byte) {
	own := int(f.Next)
	next := f.Path[own+1]
	hop := p.Neighbors[next.Node].Hop
	broken := (hop == nil || hop.Suspect) && next.Cost != frame.OneWay
	if p.show(in, f, encoded, broken) {
		return
	}
	if f.HopLimit <= 1 {
		p.Drops.Add(drop.HopLimit)
		return
	}
	route := p.Routes.Get(f.Path.Final())
	route.Counts.add(Relayed, encoded[len(encoded)-len(f.Inner)-linkHeader:])
	// A salvaged frame keeps the nodes that it has passed, so that it cannot come back to one.
	if broken && route.Hop != nil {
		if salvaged := slices.Concat(f.Path[:own+1], route.Source.Path[1:]); salvaged.Valid() {
			f.Path = salvaged
		}
	}
	f.HopLimit, f.Next = f.HopLimit-1, f.Next+1
	p.sendSourceRouted(in, f)
}

// sendSourceRouted sends a frame to the next node of its path. That also puts any fragments together.
func (p pass) sendSourceRouted(in *Link, f frame.SourceRouted) {
	buf := fragment.NewBuffer()
	defer buf.Release()
	packet, next := f.Append(buf[:linkHeader]), f.Path[f.Next]
	switch hop := p.Neighbors[next.Node].hopFrom(in); {
	case next.Cost == frame.OneWay && (hop == nil || hop.Suspect):
		for _, link := range p.Links {
			p.Transmit(packet, &link.Everyone, frame.Broadcast(), 1, p.sink)
		}
	case hop == nil:
		p.Drops.Add(drop.NoRoute)
	default:
		p.Transmit(packet, hop, next.Node, f.HopLimit, p.sink)
		p.use(hop, 1)
	}
}
