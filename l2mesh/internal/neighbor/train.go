package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// Where no driver tells the bit rate, a train measures it: full frames that follow a probe back to
// back. The neighbor times their arrivals, and gives the result with its next answer. Trains are dear,
// so only bulk traffic earns them, and only bulk traffic cares about the result.

const (
	// Data earns credit by its size, less what sparseRate bytes a second would. A probe on a cable,
	// where bytes are not counted, stands for bytesPerCableProbe.
	sparseRate         = 16 << 10
	bytesPerCableProbe = 8 << 10
	// A path that is slow enough fills the channel with few bytes, so under congestion they count more.
	congestedWeight = 4
	// A train waits for fullCredit, by when a radio has found its bit rate, and takes trainCredit.
	fullCredit  = 192 << 10
	trainCredit = 48 << 10
	// Trains are at least this far apart. The first eagerTrains, and one whose result strays, are followed up sooner.
	eagerTrains        = 8
	followUpInterval   = 600 * time.Millisecond
	radioTrainInterval = 5 * time.Second
	cableTrainInterval = time.Minute

	// On a very slow link they are trainRest times as far apart as the shortest lasts.
	trainRest = 10

	// A train lasts about trainLength, within these numbers of frames. That on a cable must outlast the
	// burst of a traffic shaper.
	trainLength                  = 80 * time.Millisecond
	minTrain                     = 4
	maxRadioTrain, maxCableTrain = 8, 16

	// radioGap is the least time between two frames on a radio: an acknowledgment, and the waits around it.
	radioGap = 100 * time.Microsecond
	// Above fastestTimed, a train measures the machines and not the link.
	fastestTimed = 100 * frame.Megabit
)

// trains holds the state of the trains to and from one neighbor.
type trains struct {
	credit int64 // in bytes
	sentAt time.Duration

	index     uint8 // of the latest frame to arrive
	arrivedAt time.Duration
	rates     []frame.BitRate // one for each gap since the last answer, up to maxCableTrain
}

// considerTrain is called before each probe is counted. It returns how many frames are to follow that.
func (n *Neighbor) considerTrain(now time.Duration) int {
	tr, l := &n.trains, n.Link
	earned, interval, most := n.Traffic.Bytes.Swap(0), radioTrainInterval, maxRadioTrain
	if !l.Radio {
		earned, interval, most = int64(min(n.probes.noticed, 1))*bytesPerCableProbe, cableTrainInterval, maxCableTrain
	}
	if l.load.congested {
		earned *= congestedWeight
	}
	sparse := int64(sparseRate * min(now-n.probes.lastAt, time.Hour).Seconds())
	tr.credit = min(max(tr.credit+earned-sparse, 0), fullCredit)
	samples := n.bitRate.samples
	if len(samples) < eagerTrains || n.bitRate.settled != 0 && n.bitRate.strays(samples[len(samples)-1]) {
		interval = followUpInterval
	}
	interval = max(interval, n.trainTime(minTrain)*trainRest)
	switch {
	case tr.credit < fullCredit, l.FixedCost, n.station.BitRate != 0, n.isVersion1(), !n.twoWay, n.suspect, n.probes.unanswered > 0:
		return 0
	case now-tr.sentAt < interval:
		return 0
	}
	tr.credit, tr.sentAt = tr.credit-trainCredit, now
	if len(samples) == 0 {
		return minTrain
	}
	return min(max(int(trainLength/max(n.trainTime(1), 1)), minTrain), most)
}

func (n *Neighbor) trainFrame() int { return min(n.MTU(), maxControlFrame) }

// trainTime returns how long so many frames take by the latest sample, or zero without one.
func (n *Neighbor) trainTime(frames int) time.Duration {
	if samples := n.bitRate.samples; len(samples) > 0 {
		return samples[len(samples)-1].Time(frames * n.trainFrame())
	}
	return 0
}

// sendTrain does not charge the budget, since the traffic has paid.
func (t *Table) sendTrain(n *Neighbor, frames int) {
	padding := n.trainFrame() - frame.ControlHeaderLen - t.trailer() - frame.RecordLen(frame.Train{})
	if !n.Link.Radio { // the next probe would wait behind it
		n.probes.lastAt += min(n.trainTime(frames), slowRetryInterval)
	}
	for i := range frames {
		n.queue.Add(frame.Train{Index: uint8(i), Padding: make([]byte, max(padding, 0))})
	}
}

func (n *Neighbor) receiveTrain(arrivedAt time.Duration, train frame.Train) {
	tr := &n.trains
	if gap := arrivedAt - tr.arrivedAt; int(train.Index) == int(tr.index)+1 && gap >= 0 && gap < nonceLife && len(tr.rates) < maxCableTrain {
		if n.Link.Radio {
			gap -= radioGap
		}
		rate := float64(8*n.trainFrame()) / max(gap, time.Microsecond).Seconds()
		tr.rates = append(tr.rates, min(frame.BitRate(rate), fastestTimed))
	}
	tr.index, tr.arrivedAt = train.Index, arrivedAt
}

// answerTrain adds to an answer what the frames of a train have shown since the last one. On a radio
// others' frames come between ours, so the lower quartile of the gaps counts. On a cable it is the median.
func (t *Table) answerTrain(now time.Duration, n *Neighbor) {
	rates := n.trains.rates
	if len(rates) == 0 {
		return
	}
	slices.Sort(rates)
	rate := rates[len(rates)/2]
	if n.trains.rates = nil; n.Link.Radio {
		rate = rates[len(rates)-1-len(rates)/4]
	}
	timing := frame.Timing{Kilobits: uint32(rate / frame.Kilobit)}
	t.Send(n, timing, Urgent)
	n.receiveTiming(now, timing) // the way back is taken to be as fast
}

func (n *Neighbor) receiveTiming(now time.Duration, timing frame.Timing) {
	if n.twoWay && n.station.BitRate == 0 {
		n.bitRate.add(now, frame.BitRate(timing.Kilobits)*frame.Kilobit)
	}
}
