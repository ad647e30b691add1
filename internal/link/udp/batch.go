package udp

import "github.com/l2mesh/l2mesh/frame"

// The kernel cuts a run of at most this many datagrams and bytes.
const runDatagrams, runBytes = 64, 65507 - 20

// A Batch sends frames in order, with one system call for a run to one peer in which only the last is shorter. Its zero
// value is ready for use, from one goroutine and for one Link.
type Batch struct {
	link    *Link
	to      *session
	run     []byte
	segment int
	targets []*session
}

// Add takes an Ethernet frame with at most MTU bytes behind its header, which goes at the latest on Flush.
func (b *Batch) Add(l *Link, packet []byte) {
	receiver, k := frame.MAC(packet), unicast
	b.link, b.targets = l, b.targets[:0]
	note := func(p *peer) {
		b.targets = append(b.targets, p.current())
		p.noteSent(l.now)
	}
	l.table.mu.RLock()
	if p := l.table.peers[receiver]; p != nil {
		note(p)
	} else if k = broadcast; receiver.IsGroup() {
		for _, p := range l.table.peers {
			note(p)
		}
	} else {
		l.drops.noPeer.Add(1)
	}
	l.table.mu.RUnlock()
	if len(b.targets) > 0 {
		l.show(packet, true)
	}
	for _, s := range b.targets {
		b.add(s, k, packet[frame.EthernetHeaderLen:])
	}
}

func (b *Batch) add(to *session, k kind, mesh []byte) {
	size := len(mesh) + overhead
	if len(b.run) > 0 && (to != b.to || size > b.segment || len(b.run)+size > min(runBytes, runDatagrams*b.segment)) {
		b.Flush()
	}
	if len(b.run) == 0 {
		b.to, b.segment = to, size
	}
	if b.run = to.seal(b.run, k, mesh); size < b.segment {
		b.Flush()
	}
}

// Flush sends the frames that are waiting. It never waits itself: a frame that cannot go is counted.
func (b *Batch) Flush() {
	if len(b.run) > 0 {
		_ = b.link.send(b.to.to, b.run, b.segment) // the node's probes notice
		b.run = b.run[:0]
	}
}
