package pace

import "time"

// An Agenda lists the things that have a deadline. Each keeps its own; the agenda only knows the
// earliest, so that nothing is visited before something is due.
type Agenda[T comparable] struct {
	items  []T
	listed map[T]bool
	dueAt  time.Duration
}

// Add lists an item, once, and makes sure that it is visited by the given time.
func (a *Agenda[T]) Add(item T, at time.Duration) {
	if len(a.items) == 0 {
		a.listed, a.dueAt = map[T]bool{}, at
	}
	a.dueAt = min(a.dueAt, at)
	if !a.listed[item] {
		a.listed[item] = true
		a.items = append(a.items, item)
	}
}

// Run visits every item if any is due, and returns the next deadline. Visit acts if its item is due
// and returns the item's deadline, or Never to take it off. It must not add a new item to this agenda.
func (a *Agenda[T]) Run(now time.Duration, visit func(time.Duration, T) time.Duration) time.Duration {
	if len(a.items) == 0 {
		return Never
	}
	if now < a.dueAt {
		return a.dueAt
	}
	a.dueAt = Never
	kept := a.items[:0]
	for _, item := range a.items {
		if at := visit(now, item); at == Never {
			delete(a.listed, item)
		} else {
			a.dueAt = min(a.dueAt, at)
			kept = append(kept, item)
		}
	}
	clear(a.items[len(kept):])
	if a.items = kept; len(kept) == 0 {
		a.items, a.listed = nil, nil
	}
	return a.dueAt
}
