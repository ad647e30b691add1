package neighbor

import (
	"iter"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// MaxRecordBody is the most that a sender puts in one record, so that a frame with one record
	// fits an MTU of 1280. Narrower links fragment it.
	MaxRecordBody = 1170
	// MaxRoutes is the number of routes in a full Update.
	MaxRoutes = (MaxRecordBody - frame.UpdateHeaderLen) / frame.RouteLen

	// maxControlFrame bounds a control frame, whatever the MTU.
	maxControlFrame = 1500
)

// A queue holds the records for one receiver, in order, and merges them into as few frames as
// possible. It is emptied at each step of the node.
type queue struct {
	records []frame.Record
}

// Add queues a record.
func (q *queue) Add(r frame.Record) { q.records = append(q.records, r) }

// Empty reports whether nothing is queued.
func (q *queue) Empty() bool { return len(q.records) == 0 }

// Take empties the queue, and yields the records in groups that fit one frame of the given MTU.
// A record that is too large for it gets a group of its own.
func (q *queue) Take(mtu int) iter.Seq[[]frame.Record] {
	records := q.records
	q.records = nil
	room := min(mtu, maxControlFrame) - frame.ControlHeaderLen
	return func(yield func([]frame.Record) bool) {
		for len(records) > 0 {
			n := 1
			if len(records) > 1 {
				n = fitting(records, room)
			}
			if !yield(records[:n]) {
				return
			}
			records = rest(records, n)
		}
	}
}

// rest returns the records from the nth on. Requests among them keep their addressee.
func rest(records []frame.Record, n int) []frame.Record {
	if n == len(records) || records[n].RecordType() == frame.RecordAddressee {
		return records[n:]
	}
	for _, r := range slices.Backward(records[:n]) {
		if r.RecordType() == frame.RecordAddressee {
			return slices.Concat([]frame.Record{r}, records[n:])
		}
	}
	return records[n:]
}

func fitting(records []frame.Record, room int) int {
	for i, r := range records {
		if room -= frame.RecordLen(r); room < 0 {
			if records[0].RecordType() == frame.RecordAddressee {
				return max(i, 2)
			}
			return max(i, 1)
		}
	}
	return len(records)
}
