package link

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// Config describes a Set.
type Config struct {
	// TAP is the name of the mesh's own device, which cannot be a link.
	TAP       string
	EtherType uint16
	// Suspect is called, from any goroutine and maybe for every frame, when a socket's error calls
	// for a Look. It must not block.
	Suspect func()
}

// A Set follows interfaces by name, and keeps sockets open on those that are up. Call Look and Close
// from one goroutine.
type Set struct {
	config  Config
	seen    atomic.Pointer[[]Interface]
	drops   drops
	closing sync.WaitGroup
}

type drops struct {
	sendFailed, sendQueueFull, controlQueueFull, dataQueueFull atomic.Uint64
}

// NewSet returns a Set that has not looked yet.
func NewSet(config Config) *Set {
	s := &Set{config: config}
	s.seen.Store(new([]Interface))
	return s
}

// Look returns the named interfaces as they are now in the network namespace of the calling thread. A Conn stays
// the same for as long as it works and its name keeps its position, and is closed after. An empty name gives the zero
// Interface, and the list must not become shorter.
func (s *Set) Look(names []string) []Interface {
	tap, earlier := attrsOf(s.config.TAP), make([]Interface, len(names))
	copy(earlier, *s.seen.Load())
	var now []Interface
	for position, before := range earlier {
		var i Interface
		if names[position] != "" {
			i = inspect(names[position], tap)
		}
		if twin := slices.IndexFunc(now, func(other Interface) bool { return other.Index == i.Index }); twin >= 0 && i.Index != 0 {
			i = Interface{Name: i.Name, State: Refused, Problem: fmt.Errorf("interface %s is another name for %s; give only one", i.Name, now[twin].Name)}
		}
		s.connect(&i, before)
		if before.Conn != nil && before.Conn != i.Conn {
			before.Conn.close(&s.closing)
		}
		now = append(now, i)
	}
	s.seen.Store(&now)
	return now
}

// connect completes i, with what can be kept from the look before.
func (s *Set) connect(i *Interface, before Interface) {
	same := i.Index == before.Index
	if i.Radio = before.Radio; !same {
		i.Radio = i.Index != 0 && wifi.IsRadio(i.Index)
	}
	if i.State != Up {
		return
	}
	if same && before.Conn != nil && !before.Conn.broken.Load() {
		i.Conn = before.Conn
		return
	}
	var err error
	i.Conn, err = openConn(i.Index, s.config.EtherType, &s.drops, s.config.Suspect)
	if errors.Is(err, fs.ErrPermission) {
		i.State, i.Problem = Refused, fmt.Errorf("cannot use interface %s: %w; run as root, or with CAP_NET_ADMIN and CAP_NET_RAW", i.Name, err)
	} else if err != nil {
		i.State, i.Problem = Failed, fmt.Errorf("cannot use interface %s: %w; trying again", i.Name, err)
	}
}

// Drops counts the frames lost at the sockets so far, by reason. It is safe from any goroutine.
func (s *Set) Drops() map[string]uint64 {
	for _, i := range *s.seen.Load() {
		if i.Conn != nil {
			i.Conn.countOverflows()
		}
	}
	return map[string]uint64{
		"link_send_failed":        s.drops.sendFailed.Load(),
		"link_send_queue_full":    s.drops.sendQueueFull.Load(),
		"link_control_queue_full": s.drops.controlQueueFull.Load(),
		"link_data_queue_full":    s.drops.dataQueueFull.Load(),
	}
}

// Close closes all sockets, and returns when nothing reads from them any more.
func (s *Set) Close() {
	for _, i := range *s.seen.Load() {
		if i.Conn != nil {
			i.Conn.close(&s.closing)
		}
	}
	s.closing.Wait()
}
