package udp

import (
	"context"
	"slices"
)

// A Watcher is lent each frame that a Link carries, from any goroutine. It must not block.
type Watcher func(b []byte, sent bool)

// Watch calls w until about when ctx ends.
func (l *Link) Watch(ctx context.Context, w Watcher) {
	change := func(f func([]*Watcher) []*Watcher) {
		l.watchersMu.Lock()
		defer l.watchersMu.Unlock()
		l.watchers.Store(new(f(slices.Clone(*l.watchers.Load()))))
	}
	change(func(all []*Watcher) []*Watcher { return append(all, &w) })
	context.AfterFunc(ctx, func() {
		change(func(all []*Watcher) []*Watcher {
			return slices.DeleteFunc(all, func(other *Watcher) bool { return other == &w })
		})
	})
}

func (l *Link) show(b []byte, sent bool) {
	for _, w := range *l.watchers.Load() {
		(*w)(b, sent)
	}
}
