package udp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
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
	// standbyDelay lets the way to a peer that is in use be renewed before another one is.
	standbyDelay = 2 * time.Second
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
	self     bool       // the latest answer was our own
	attempts []*attempt // the latest since then
	tries    int
	dueAt    time.Duration
	problem  error
}

// SetTargets says whom to dial. A peer is forgotten if all Targets that led to it are left out.
func (l *Link) SetTargets(wanted []Target) {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	d := &l.dialer
	kept, left := map[*peer]bool{}, map[*peer]bool{}
	d.targets = slices.DeleteFunc(d.targets, func(t *target) bool {
		attempts := t.attempts
		if t.takeResponses(l.now()); slices.Contains(wanted, t.Target) {
			kept[t.peer()] = true
			return false
		}
		for _, a := range attempts {
			delete(l.table.initiations, a.own.index)
		}
		left[t.peer()] = true
		return true
	})
	l.table.endSessions(func(s *session) bool { return s.peer != nil && left[s.peer] && !kept[s.peer] })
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
	if t.takeResponses(now); len(t.addresses) > 0 && d.due(now, t) {
		d.try(now, t)
	}
	age := now - t.lookedUpAt
	if !t.lookingUp && ((len(t.addresses) == 0 || t.tries > 1) && age >= lookUpInterval || t.self && age >= renewInterval) {
		t.lookingUp = true
		return true
	}
	return false
}

func (d *dialer) due(now time.Duration, t *target) bool {
	table, s := &d.link.table, t.session
	switch {
	case s == nil || t.tries > 0:
		return now >= t.dueAt
	case table.peers[s.other.addr] != s.peer || s.key != table.keys[0]:
		return true
	case s.peer.current().to.remote != s.to.remote:
		// Another Target, or the peer's own dialer, has found another way. Taking turns would change the path's delay and MTU each time.
		return now >= s.peer.greetedAt+renewInterval+standbyDelay || s.peer.overdue(now-patience)
	}
	return now >= t.dueAt || s.peer.overdue(now)
}

// peer returns the latest that the target has led to, or nil.
func (t *target) peer() *peer {
	if t.session == nil {
		return nil
	}
	return t.session.peer
}

func (t *target) takeResponses(now time.Duration) {
	for _, a := range t.attempts {
		if a.session == nil && !a.self {
			continue
		}
		t.session, t.self, t.attempts, t.tries, t.dueAt, t.problem = a.session, a.self, nil, 0, now+renewInterval, nil
		if at := slices.Index(t.addresses, a.to.remote.Addr()); at >= 0 {
			if a.self {
				at++ // the name may stand for other nodes too
			}
			t.addresses = slices.Concat(t.addresses[at:], t.addresses[:at])
		}
	}
}

// try goes on to the next address at once while the kernel refuses, since the machine may have only one of IPv4 and IPv6.
func (d *dialer) try(now time.Duration, t *target) {
	l := d.link
	if t.tries >= quickTries {
		d.setProblem(t, d.diagnose(t))
	}
	t.tries++
	t.dueAt = now + min(patience<<min(max(t.tries-quickTries, 0), 8), lastRetry)
	for refused := range len(t.addresses) {
		if t.tries > 1 || refused > 0 {
			t.addresses = append(t.addresses[1:], t.addresses[0])
		}
		a, first := l.table.initiate(now, endpoint{remote: netip.AddrPortFrom(t.addresses[0], t.Port)})
		t.attempts = append(last(t.attempts, 2*addressLimit), a)
		if a.sendErr = l.send(first.to, first.datagram, 0); a.sendErr == nil {
			return
		}
	}
}

func last[T any](all []T, most int) []T { return all[max(len(all)-most, 0):] }

// diagnose goes by the latest attempt at each address, so that the text stays while the cause does.
func (d *dialer) diagnose(t *target) error {
	latest := last(t.attempts, len(t.addresses))
	has := func(f func(*attempt) bool) bool { return slices.ContainsFunc(latest, f) }
	switch listen := d.link.config.Listen; {
	case has(func(a *attempt) bool { return a.twin }):
		return fmt.Errorf("peer %v has this node's MAC, as a cloned machine would; give one of them another with --mac", t.Target)
	case has(func(a *attempt) bool { return a.sendErr == nil && !a.throughMesh }):
		return fmt.Errorf("peer %v does not answer; check that it runs with --listen %d and the same key and --mesh, and that its firewall and router let UDP to that port in", t.Target, t.Port)
	case has(func(a *attempt) bool { return a.throughMesh }):
		return fmt.Errorf("the route to peer %v leads through the mesh itself; give this machine an uplink of its own, or name an address outside the mesh", t.Target)
	case listen.IP.IsValid() && listen.IP != netip.IPv6Unspecified():
		return fmt.Errorf("cannot send to peer %v from %v: %w; give --listen only a port, or check this machine's uplink and firewall", t.Target, listen, latest[0].sendErr)
	}
	return fmt.Errorf("cannot send to peer %v: %w; check this machine's uplink and firewall", t.Target, latest[0].sendErr)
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
	found, err := d.resolve(ctx, t.Host)
	defer d.poke()
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	t.lookingUp, t.lookedUpAt = false, l.now()
	switch {
	case err != nil && len(t.addresses) == 0:
		d.setProblem(t, fmt.Errorf("cannot look up peer %s: %w; check the name, and this machine's DNS", t.Host, err))
	case err != nil:
	case slices.ContainsFunc(found, func(a netip.Addr) bool { return !slices.Contains(t.addresses, a) }):
		t.addresses, t.tries, t.dueAt = found, 0, 0
	default:
		t.addresses = slices.DeleteFunc(t.addresses, func(a netip.Addr) bool { return !slices.Contains(found, a) })
	}
}

// resolve returns one or more addresses, in the form that the socket gives those of senders.
func (d *dialer) resolve(ctx context.Context, host string) (usable []netip.Addr, _ error) {
	literal, err := netip.ParseAddr(host)
	found := []netip.Addr{literal}
	if err != nil {
		found, err = d.link.config.LookUp(ctx, "ip", host)
	}
	// The text of such an error has ports, which differ each time.
	if failure, ok := errors.AsType[*net.DNSError](err); ok && failure.IsNotFound {
		return nil, errors.New("no such name")
	} else if ok {
		return nil, errors.New("no name server answers")
	}
	for _, a := range found {
		zone := ""
		if a.IsLinkLocalUnicast() && a.Zone() != "" {
			zone = strconv.Itoa(int(zoneIndex(a)))
		}
		if a = a.Unmap().WithZone(zone); !a.IsUnspecified() && !a.IsMulticast() && zone != "0" && len(usable) < addressLimit {
			usable = append(usable, a)
		}
	}
	if err == nil && usable == nil {
		err = errors.New("it has no address that can be used")
	}
	return usable, err
}
