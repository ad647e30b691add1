package directory

import (
	"maps"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
)

type move struct {
	to frame.MAC // a host
	at time.Duration
}

// moves has the last move of up to indexLimit addresses, for withdrawalDelay. All views share it.
type moves struct {
	scale   limit.Scale
	mu      sync.Mutex
	last    map[Address]move
	sweptAt time.Duration
}

func (m *moves) note(address Address, latest move) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if latest.at-m.sweptAt >= withdrawalDelay {
		m.sweptAt = latest.at
		maps.DeleteFunc(m.last, func(_ Address, old move) bool { return latest.at-old.at >= withdrawalDelay })
	}
	if _, known := m.last[address]; known || len(m.last) < m.scale.Of(indexLimit) {
		m.last[address] = latest
	}
}

func (m *moves) forget(address Address) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.last, address)
}

func (m *moves) recent(now time.Duration, address Address) (move, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	last, ok := m.last[address]
	return last, ok && now-last.at < withdrawalDelay
}
