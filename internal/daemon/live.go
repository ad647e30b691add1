package daemon

import (
	"slices"
	"sync"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// A liveConfig is the Config in use, for the goroutines that a reload concerns.
type liveConfig struct {
	mu      sync.Mutex
	current Config
	// links has each link's name at the position that gives its ID. One that a reload has removed leaves "", so that the others keep theirs.
	links     []string
	listeners []func()
}

func (l *liveConfig) config() Config {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.current
}

func (l *liveConfig) linkNames() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.links
}

func (l *liveConfig) linksByID() map[l2mesh.LinkID]string {
	byID := map[l2mesh.LinkID]string{}
	for position, name := range l.linkNames() {
		if name != "" {
			byID[linkID(position)] = name
		}
	}
	return byID
}

// listen calls a function that does not block after each change.
func (l *liveConfig) listen(listener func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.listeners = append(l.listeners, listener)
}

func (l *liveConfig) set(config Config) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.current, l.links = config, place(l.links, config.Interfaces)
	for _, listener := range l.listeners {
		listener()
	}
}

// place returns the wanted names, each at its old position or else the first that is free.
func place(old, wanted []string) []string {
	placed := make([]string, max(len(old), len(wanted)))
	for position, name := range old {
		if slices.Contains(wanted, name) {
			placed[position] = name
		}
	}
	for _, name := range wanted {
		if !slices.Contains(placed, name) {
			placed[slices.Index(placed, "")] = name
		}
	}
	return placed
}
