package dot11

// An exchange is one try of a frame, with its acknowledgment if it is a unicast.
type exchange struct {
	queue    *queue // nil if none is under way
	frame    *queued
	rate     Rate
	receiver *radio // if it has decoded this try of a unicast
}

func (r *radio) startFrame(q *queue) {
	now, f, rate := r.clock.Now(), q.frames[0], r.broadcast
	if f.To != Everyone {
		if f.chain == nil {
			f.chain = r.rateControl(f.To).chain(r.random)
		}
		rate = f.chain[f.tries]
	}
	r.exchange = exchange{queue: q, frame: f, rate: rate}
	length := r.startSignal(rate, f.Size+overhead)
	f.OnAir(length)
	r.clock.At(now+length, r.onFrameEnd)
}

func (r *radio) endFrame() {
	now, x := r.clock.Now(), &r.exchange
	f, ack := x.frame, rates[x.rate].ack
	ackEnd := now + sifs + ack.duration(ackSize)
	r.endSignal(func(by *radio) {
		if f.To == Everyone {
			f.Received(by.id)
			return
		}
		if by.reserve(ackEnd); by.id == f.To {
			x.receiver = by
		}
	})
	switch {
	case f.To == Everyone:
		r.conclude(true)
	case x.receiver == nil:
		r.clock.At(now+sifs+slot+rates[ack].preamble, r.onTimeout)
	default:
		if !f.received {
			f.received = true
			f.Received(f.To)
		}
		r.clock.At(now+sifs, r.onAckStart)
	}
}

func (r *radio) startAck() {
	x := &r.exchange
	length := x.receiver.startSignal(rates[x.rate].ack, ackSize)
	x.frame.OnAir(length)
	r.clock.At(r.clock.Now()+length, r.onAckEnd)
}

func (r *radio) endAck() {
	acknowledged := false
	r.exchange.receiver.endSignal(func(by *radio) { acknowledged = acknowledged || by == r })
	r.conclude(acknowledged)
}

func (r *radio) timeOut() { r.conclude(false) }

func (r *radio) conclude(success bool) {
	now, q, f := r.clock.Now(), r.exchange.queue, r.exchange.frame
	if f.tries++; f.To != Everyone {
		r.rateControl(f.To).note(now, r.exchange.rate, success)
	}
	switch {
	case len(q.frames) == 0 || q.frames[0] != f: // the radio was switched off meanwhile
	case success || f.tries == len(f.chain):
		q.pop()
	default:
		q.widen()
	}
	q.drawBackoff(r.random)
	r.exchange = exchange{}
	r.sense(now)
}
