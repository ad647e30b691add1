package udp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// TargetLimit is the most Targets of a Link.
	TargetLimit = 64
	// renewInterval separates the handshakes with a peer that works. They keep a NAT's mapping alive, which may last only 30 s.
	renewInterval = 20 * time.Second
	// An unanswered initiation is repeated after patience, and from the quickTries-th on ever later, up to lastRetry.
	quickTries = 4
	lastRetry  = 4 * time.Second
	// The name of a peer that does not answer is looked up again each lookUpInterval.
	lookUpInterval = 3 * time.Second
	// addressLimit is the most addresses of one name that are tried.
	addressLimit = 8
	// The dialer looks at its targets each dialTick, and with none only forgets what is old.
	dialTick, idleTick = patience / 2, initiationLife
)

// A dialer keeps a session with each Target. The table's lock guards it.
type dialer struct {
	link    *Link
	targets []*target
	poked   chan struct{}
}

type target struct {
	Target
	addresses  []netip.Addr // the first has answered, or is to be tried next
	lookingUp  bool
	lookedUpAt time.Duration

	session  *session   // the latest, or nil
	attempts []*attempt // since then, and not yet expired
	tries    int
	dueAt    time.Duration
	sendErr  error
	// throughMesh is the count of datagrams that the TAP had refused before the latest try.
	throughMesh uint64
	problem     error
}

// SetTargets says whom to dial. A peer that was reached through a Target which is left out is forgotten.
func (l *Link) SetTargets(wanted []Target) {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	d := &l.dialer
	d.targets = slices.DeleteFunc(d.targets, func(t *target) bool {
		if slices.Contains(wanted, t.Target) {
			return false
		}
		for _, a := range t.attempts {
			delete(l.table.initiations, a.own.index)
		}
		l.table.endSessions(func(s *session) bool { return t.session != nil && s.peer == t.session.peer })
		return true
	})
	for _, w := range wanted {
		if !slices.ContainsFunc(d.targets, func(t *target) bool { return t.Target == w }) {
			d.targets = append(d.targets, &target{Target: w, lookedUpAt: -lookUpInterval})
		}
	}
	d.poke()
}

// Problems says which Targets do not answer, and what to do.
func (l *Link) Problems() (all []string) {
	l.table.mu.RLock()
	defer l.table.mu.RUnlock()
	for _, t := range l.dialer.targets {
		if t.problem != nil {
			all = append(all, t.problem.Error())
		}
	}
	return all
}

func (d *dialer) poke() {
	select {
	case d.poked <- struct{}{}:
	default:
	}
}

// Run dials, and forgets silent peers, until ctx ends.
func (l *Link) Run(ctx context.Context) {
	var lookUps sync.WaitGroup
	defer lookUps.Wait()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case <-l.dialer.poked:
		}
		l.table.mu.Lock()
		now, tick := l.now(), idleTick
		l.table.expire(now)
		for _, t := range l.dialer.targets {
			if tick = dialTick; l.dialer.advance(now, t) {
				lookUps.Go(func() { l.dialer.lookUp(ctx, t) })
			}
		}
		l.table.mu.Unlock()
		timer.Reset(tick)
	}
}

// advance sends an initiation if one is due, and reports whether the name is to be looked up.
func (d *dialer) advance(now time.Duration, t *target) (lookUp bool) {
	table := &d.link.table
	t.takeResponses(now)
	s := t.session
	broken := s != nil && (table.peers[s.other.addr] != s.peer || s.peer.overdue(now) || s.key != table.keys[0])
	if len(t.addresses) > 0 && (now >= t.dueAt || broken && t.tries == 0) {
		d.try(now, t)
	}
	if !t.lookingUp && (len(t.addresses) == 0 || t.tries > 1) && now-t.lookedUpAt >= lookUpInterval {
		t.lookingUp = true
		return true
	}
	return false
}

func (t *target) takeResponses(now time.Duration) {
	for _, a := range t.attempts {
		if a.session != nil || a.self {
			t.session, t.attempts, t.tries, t.dueAt, t.problem = a.session, nil, 0, now+renewInterval, nil
			if at := slices.Index(t.addresses, a.to.remote.Addr()); at > 0 {
				t.addresses[0], t.addresses[at] = t.addresses[at], t.addresses[0]
			}
		}
	}
	t.attempts = slices.DeleteFunc(t.attempts, func(a *attempt) bool { return now-a.at > initiationLife })
}

func (d *dialer) try(now time.Duration, t *target) {
	l := d.link
	if t.tries >= quickTries {
		d.setProblem(t, d.diagnose(t))
	}
	if t.tries > 0 {
		t.addresses = append(t.addresses[1:], t.addresses[0])
	}
	t.tries++
	t.dueAt = now + min(patience<<min(max(t.tries-quickTries, 0), 8), lastRetry)
	a, first := l.table.initiate(now, endpoint{remote: netip.AddrPortFrom(t.addresses[0], t.Port)})
	t.attempts, t.throughMesh = append(t.attempts, a), l.drops.throughMesh.Load()
	if t.sendErr = l.send(first.to, first.datagram, 0); t.sendErr != nil && t.tries < len(t.addresses) {
		d.try(now, t) // the machine may have only one of IPv4 and IPv6
	}
}

func (d *dialer) diagnose(t *target) error {
	switch {
	case t.sendErr != nil:
		return fmt.Errorf("cannot send to peer %v: %w; check this machine's uplink and firewall", t.Target, t.sendErr)
	case d.link.drops.throughMesh.Load() != t.throughMesh:
		return fmt.Errorf("the route to peer %v leads through the mesh itself; give this machine an uplink of its own, or name an address outside the mesh", t.Target)
	}
	return fmt.Errorf("peer %v does not answer; check that it runs with --listen %d and the same key and --mesh, and that its firewall and router let UDP to that port in", t.Target, t.Port)
}

func (d *dialer) setProblem(t *target, problem error) {
	if t.problem == nil {
		d.link.config.Wake()
	}
	t.problem = problem
}

// lookUp keeps the old addresses if it fails.
func (d *dialer) lookUp(ctx context.Context, t *target) {
	l := d.link
	literal, err := netip.ParseAddr(t.Host)
	found := []netip.Addr{literal}
	if err != nil {
		found, err = l.config.LookUp(ctx, "ip", t.Host)
	}
	if failure, ok := errors.AsType[*net.DNSError](err); ok {
		// Its own text has ports, which differ each time.
		if err = errors.New("no name server answers"); failure.IsNotFound {
			err = errors.New("no such name")
		}
	}
	defer d.poke()
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	if t.lookingUp, t.lookedUpAt = false, l.now(); err != nil {
		if len(t.addresses) == 0 {
			d.setProblem(t, fmt.Errorf("cannot look up peer %s: %w; check the name, and this machine's DNS", t.Host, err))
		}
		return
	}
	found = found[:min(len(found), addressLimit)]
	for i := range found {
		found[i] = found[i].Unmap()
	}
	if slices.ContainsFunc(found, func(a netip.Addr) bool { return !slices.Contains(t.addresses, a) }) {
		t.addresses, t.tries, t.dueAt = found, 0, 0
	}
}
