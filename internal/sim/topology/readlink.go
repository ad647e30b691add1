package topology

import (
	"errors"
	"fmt"
	"math"
)

func (r *reader) readLink(index int, v value) error {
	link, err := r.parseLink(v)
	if errors.Is(err, errUnmeasured) {
		r.unmeasured++
		return nil
	}
	if err != nil {
		return fmt.Errorf("link %d: %w", index+1, err)
	}
	pair := PairOf(link.A, link.B)
	earlier, repeated := r.links[pair]
	switch {
	case link.A == link.B:
		r.selfLinks++
	case repeated:
		r.repeatedLinks++
		if link.better(r.Links[earlier]) {
			r.Links[earlier] = link
		}
	case len(r.Links) == MaxLinks:
		return v.errorf("%w", ErrTooManyLinks)
	default:
		r.links[pair] = len(r.Links)
		r.Links = append(r.Links, link)
	}
	return nil
}

// better ranks links by ETX, and those with a dead direction by the other.
func (l Link) better(other Link) bool {
	if l.ETX() != other.ETX() {
		return l.ETX() < other.ETX()
	}
	return l.AB.Delivery+l.BA.Delivery > other.AB.Delivery+other.BA.Delivery
}

func (r *reader) parseLink(v value) (Link, error) {
	if !v.isObject() {
		return Link{}, v.errorf(`must be an object like {"source": 1, "target": 2}, but is %v`, v)
	}
	fields, err := v.members()
	if err != nil {
		return Link{}, err
	}
	var l Link
	if l.A, err = r.node(v, fields, "source"); err != nil {
		return Link{}, err
	}
	if l.B, err = r.node(v, fields, "target"); err != nil {
		return Link{}, err
	}
	l.AB, l.BA, err = r.parseQuality(fields)
	return l, err
}

// errUnmeasured is for a link that has nothing but null for its quality.
var errUnmeasured = errors.New("unmeasured")

// parseQuality returns a link's two directions. A quality that is left out is perfect, as in a map drawn
// by hand. One that is null was not measured, and is taken from whatever was.
func (r *reader) parseQuality(fields map[string]value) (ab, ba Channel, err error) {
	source, target, cost := fields["source_tq"], fields["target_tq"], fields["cost"]
	if !r.costIsETX {
		if !cost.absent() {
			r.unusedCosts++
		}
		cost = value{}
	}
	usual := 1.0
	switch {
	case !cost.absent():
		etx, ok := cost.quantity()
		if !ok {
			return ab, ba, cost.errorf(`"cost" must be an ETX, a number like 1.5, but is %v`, cost)
		}
		usual = 1 / math.Sqrt(max(1, etx)) // which, in both directions, gives that ETX
	case source.absent() && target.absent() && (source.isNull() || target.isNull() || cost.isNull()):
		return ab, ba, errUnmeasured
	}
	if ab, err = parseChannel(source, "source_tq", usual); err != nil {
		return ab, ba, err
	}
	ba, err = parseChannel(target, "target_tq", usual)
	switch {
	case !cost.absent():
	case source.isNull():
		ab, r.halfMeasured = ba, r.halfMeasured+1
	case target.isNull():
		ba, r.halfMeasured = ab, r.halfMeasured+1
	}
	return ab, ba, err
}

func parseChannel(v value, key string, usual float64) (Channel, error) {
	if v.absent() {
		return Delivering(usual), nil
	}
	delivery, ok := v.quantity()
	if !ok || delivery > 1 {
		return Channel{}, v.errorf("%q must be a number from 0 to 1, but is %v", key, v)
	}
	return Delivering(delivery), nil
}
