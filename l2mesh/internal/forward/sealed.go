package forward

import (
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/fragment"
	"github.com/l2mesh/l2mesh/l2mesh/internal/seal"
)

// overhead returns how much longer than its carried frame a unicast is.
func (f *Forwarder) overhead() int {
	size := frame.UnicastHeaderLen
	if f.Sealer != nil {
		size = frame.SealedUnicastHeaderLen + frame.TagLen
	}
	if f.SourceRouting {
		size += usualPathHeader
	}
	return size
}

func (p pass) originateSealed(buf []byte, final frame.MAC, hopLimit uint8) {
	to := p.Directory.Nodes.Get(final)
	if to.Salt == 0 {
		// The route has come a moment before the profile. A flood needs nothing of its receivers.
		if p.originateFlood(buf); p.OnDemand {
			p.seek(frame.Target{MAC: final})
		}
		return
	}
	buf = p.Sealer.SealUnicast(buf, Headroom, final, to.Salt, to.Ciphers, hopLimit)
	p.route(routed{buf[Headroom-frame.SealedUnicastHeaderLen-linkHeader:], final, hopLimit, nil})
}

func (p pass) receiveSealed(t frame.Type, from *Hop, packet []byte) error {
	switch {
	case p.Sealer == nil:
		p.Drops.Add(drop.Sealed)
	case t == frame.TypeSealedFlood:
		return p.receiveSealedFlood(from, packet)
	case from == nil:
		p.Drops.Add(drop.NotNeighbor)
	default:
		return p.receiveSealedUnicast(from, packet)
	}
	return nil
}

func (p pass) receiveSealedUnicast(from *Hop, packet []byte) error {
	b := packet[linkHeader:]
	u, err := frame.ParseSealedUnicast(b)
	if err != nil {
		return err
	}
	if u.Final != p.Self {
		p.relay(routed{packet, u.Final, u.HopLimit, from.Link})
		return nil
	}
	switch plain, verdict := p.Sealer.OpenUnicast(b, u); verdict {
	case seal.Opened:
		p.Routes.Get(u.Origin).Counts.add(Received, packet)
		p.deliverUnicast(from, plain, u.Origin)
	case seal.Replayed:
		p.Drops.Add(drop.Replayed)
	case seal.Forged:
		p.Drops.Add(drop.WrongKey)
		p.noteStaleSalt(u.Origin)
	case seal.Renewed:
		p.Drops.Add(drop.SessionLimit)
		p.report(func(n *News) bool { n.NewSalt = true; return true })
	}
	return nil
}

// sealFlood turns f, whose carried frame is at buf[Headroom:], into a packet that only lacks signing.
func (p pass) sealFlood(buf []byte, f frame.Flood) []byte {
	buf = slices.Grow(buf, Tailroom)
	sealed := frame.SealedFlood{HopLimit: f.HopLimit, Mesh: f.Mesh, Origin: f.Origin, Boot: f.Boot, Number: f.Number}
	sealed.Nonce, sealed.Ciphertext = p.Sealer.SealFlood(buf[Headroom:])
	start := Headroom - frame.SealedFloodHeaderLen
	return sealed.Append(buf[start-linkHeader : start])
}

// receiveSealedFlood relies on the neighbor's signature for freshness. The origin's encryption could
// not give it: after a restart, we would not know which of its floods we have had.
func (p pass) receiveSealedFlood(from *Hop, packet []byte) error {
	s, err := frame.ParseSealedFlood(packet[linkHeader:])
	f := frame.Flood{Mesh: s.Mesh, Origin: s.Origin, Boot: s.Boot, Number: s.Number}
	switch {
	case err != nil || !p.fromNeighbor(from, f):
	case !p.Sealer.Verify(packet, from.Boot):
		p.Drops.Add(drop.WrongKey)
	case !from.Floods.Admit(uint64(s.Signature.Counter)):
		p.Drops.Add(drop.Replayed)
	case p.isNew(from, packet, f):
		buf := fragment.NewBuffer()
		defer buf.Release()
		if plain, ok := p.Sealer.OpenFlood(buf[:0], s); ok {
			p.acceptFlood(from, packet, idOf(f), carried.View(plain))
		} else {
			p.Drops.Add(drop.WrongKey)
		}
	}
	return err
}
