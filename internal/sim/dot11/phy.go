package dot11

import (
	"math"
	"time"
)

const (
	// detectTime is how long a receiver takes to notice a frame. Senders that start closer together
	// collide, and a receiver picks the strongest of them.
	detectTime = 4 * time.Microsecond
	// detectable is the least signal over noise and interference whose preamble a receiver notices.
	detectable power = 1
	// loud is the energy that holds a sender back though it has noticed no preamble: -82 dBm.
	loud power = 16
)

// A phy is what one radio has on the air, and what it hears there.
type phy struct {
	sending  bool
	rate     Rate
	start    time.Duration
	arrivals []arrival // of its signal

	signals int   // of others, that reach it now
	energy  power // their sum
	// reception is the frame that it has locked onto. A later one is only interference, however strong.
	reception reception
}

type arrival struct {
	at       *radio
	signal   power
	delivery float64
}

type reception struct {
	from      *radio // nil if there is none
	signal    power
	bitErrors float64       // expected,
	until     time.Duration // up to this time
}

// startSignal puts a number of bytes on the air, and returns for how long.
func (r *radio) startSignal(rate Rate, size int) time.Duration {
	now := r.clock.Now()
	r.sending, r.rate, r.start, r.reception = true, rate, now, reception{}
	r.sense(now)
	r.arrivals = r.arrivals[:0]
	for _, p := range r.paths {
		signal := p.signal.faded(r.random)
		r.arrivals = append(r.arrivals, arrival{p.to, signal, p.delivery})
		p.to.signalStarts(now, r, signal)
	}
	return rate.duration(size)
}

func (r *radio) signalStarts(now time.Duration, from *radio, signal power) {
	r.countBitErrors(now)
	r.signals++
	r.energy += signal
	if rx := &r.reception; !r.sending && (rx.from == nil || now-rx.from.start < detectTime) {
		if signal > rx.signal {
			*rx = reception{from: from, signal: signal, until: now + rates[from.rate].preamble}
		}
		if r.sinr() < detectable {
			*rx = reception{}
		}
	}
	r.sense(now)
}

// endSignal takes the radio's signal off the air, and visits those that have decoded it.
func (r *radio) endSignal(decoded func(by *radio)) {
	now := r.clock.Now()
	r.sending = false
	for _, a := range r.arrivals {
		if a.at.signalEnds(now, r, a) {
			decoded(a.at)
		}
		a.at.sense(now)
	}
	r.sense(now)
}

func (r *radio) signalEnds(now time.Duration, from *radio, a arrival) (decoded bool) {
	r.countBitErrors(now)
	r.energy -= a.signal
	if r.signals--; r.signals == 0 {
		r.energy = 0 // sheds the errors of rounding
	}
	if r.reception.from != from {
		return false
	}
	chance := a.delivery * math.Exp(-r.reception.bitErrors)
	r.reception = reception{}
	if chance < 1 && r.random.Float64() >= chance {
		r.reserve(now + eifs - difs)
		return false
	}
	return !r.off
}

func (r *radio) sinr() power { return r.reception.signal / (noise + r.energy - r.reception.signal) }

// countBitErrors must be called before the energy changes.
func (r *radio) countBitErrors(now time.Duration) {
	if rx := &r.reception; rx.from != nil && now > rx.until {
		rx.bitErrors += rx.from.rate.bitErrors(now-rx.until, r.sinr())
		rx.until = now
	}
}

func (p *phy) busy() bool { return p.sending || p.reception.from != nil || p.energy > loud }
