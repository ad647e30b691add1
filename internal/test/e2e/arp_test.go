package e2e

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// service is an address that users move between nodes.
var service = ip("10.242.255.10")

func TestResolvingAKnownAddressPutsNoFrameOnTheLink(t *testing.T) {
	w := newOpenWorld(t)
	row := w.row(5)
	a, e := row[0], row[4]
	a.ipv6() // ndisc6 needs a source address.
	questionsOnTheLink := func(since time.Time, address netip.Addr) int {
		return countFunc(w.sentSince(since), func(f meshFrame) bool {
			return f.Interface == a.radio() && parseResolution(f.carried()) == resolution{subject: address}
		})
	}
	for _, known := range []netip.Addr{e.ipv4(), e.ipv6()} {
		a.awaitHolders(known, e)
		// The proxy follows the table a moment later.
		eventually(t, func() error {
			start := time.Now()
			return errors.Join(a.resolves(known, 1, e), want(questionsOnTheLink(start, known) == 0, "the proxy's answer"))
		})
		start := time.Now()
		must(t, a.resolves(known, 1, e))
		a.reach(known) // The kernel resolves it too.

		unknown := known.Next()
		_, _ = a.ns.Ping(unknown, time.Millisecond) // It makes the kernel ask.
		eventually(t, func() error { return want(questionsOnTheLink(start, unknown) > 0, "a question for %v", unknown) })
		if n := questionsOnTheLink(start, known); n > 0 {
			t.Errorf("%d questions for %v were on the link", n, known)
		}
	}
}

func TestAProbeForOnesOwnAddressMeetsSilence(t *testing.T) {
	row := newWorld(t).row(3)
	a, c := row[0], row[2]
	for _, own := range []netip.Addr{a.ipv4(), a.ipv6()} {
		for _, m := range row {
			m.awaitHolders(own, a)
		}
		atA, atC, probe := a.inbox(), c.inbox(), a.probe(own)
		must(t, a.tap.Send(probe))
		atC.await(probe)
		a.ping(c.ipv4(), "") // Any answer is ahead of these replies.
		if (resolution{true, own}).in(atA.Capture) {
			t.Errorf("A's probe for its own %v was answered", own)
		}
	}
	a.run("arping -D -c 1 -w 1 -I mesh0 %v", a.ipv4())
}

func TestTheRealOwnerAnswersAProbe(t *testing.T) {
	row := newWorld(t).row(3)
	a, c := row[0], row[2]
	c.awaitHolders(a.ipv4(), a)
	c.awaitHolders(a.ipv6(), a)
	fromOwner := labtest.Watch(t, a.tap, lab.Sent)

	out, err := c.try("arping -D -w 30 -I mesh0 %v", a.ipv4())
	if err == nil || !strings.Contains(strings.ToLower(out), a.mac().String()) {
		t.Errorf("want arping to find the address taken by %v, got\n%s", a.mac(), out)
	}
	c.run("ip address add %v/64 dev mesh0", a.ipv6())
	eventually(t, func() error {
		out := c.run("ip address show dev mesh0 dadfailed")
		return want(strings.Contains(out, a.ipv6().String()), "duplicate address detection to fail")
	})
	for _, address := range []netip.Addr{a.ipv4(), a.ipv6()} {
		if !(resolution{true, address}).in(fromOwner) {
			t.Errorf("the answer for %v did not come from A's own kernel", address)
		}
	}
}

// takeService gives the service address to a node, which announces it.
func (m *machine) takeService() {
	m.t.Helper()
	m.run("ip address add %v/32 dev mesh0", service)
	_, err := m.ns.Start(command(m.tool("arping"), "-U", "-c", "1", "-I", "mesh0", service.String()))
	must(m.t, err)
}

func TestAnAddressIsFollowedWhenItMoves(t *testing.T) {
	t.Parallel()
	for name, leave := range map[string]func(*machine){
		"given up":    func(a *machine) { a.run("ip address del %v/32 dev mesh0", service) },
		"holder died": (*machine).kill,
	} {
		t.Run(name, func(t *testing.T) {
			row := newWorld(t).row(4)
			a, c, b := row[0], row[1], row[3] // The new holder is further from the asker.
			a.takeService()
			c.awaitHolders(service, a)
			c.reach(service)

			leave(a)
			b.takeService()
			c.awaitCached(service, b.mac())
			c.run("ip neighbor flush dev mesh0")
			c.ping(service, "")
			must(t, c.resolves(service, 2, b))
		})
	}
}

func TestNobodyAnswersForANodeThatIsGone(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*machine){"stopped": (*machine).stop, "killed": (*machine).kill} {
		t.Run(name, func(t *testing.T) {
			row := newWorld(t).row(3)
			a, b, c := row[0], row[1], row[2]
			addresses := []netip.Addr{c.ipv4(), c.ipv6()}
			for _, address := range addresses {
				a.awaitHolders(address, c)
				eventually(t, func() error { return a.resolves(address, 1, c) })
			}
			end(c)
			a.awaitRoutes(a, b)
			for _, address := range addresses {
				if answers := a.resolve(address, 1); len(answers) > 0 {
					t.Errorf("%v is still said to be at %v", address, answers)
				}
			}
		})
	}
}

func TestAnAddressGivenTwiceResolvesToTheNearestAndIsWarnedOf(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	holders := []*machine{row[0], row[3]}
	for _, m := range row {
		if slices.Contains(holders, m) {
			m.up("--ip", service.String()+"/16")
		} else {
			m.up()
		}
	}
	for _, m := range holders {
		m.awaitWarning(service.String())
	}
	for asker, nearest := range map[*machine]*machine{row[1]: row[0], row[2]: row[3]} {
		asker.awaitHolders(service, holders...)
		// At first the holders answer for themselves, in case the address is moving.
		eventually(t, func() error { return asker.resolves(service, 2, nearest) })
		must(t, asker.resolves(service, 3, nearest))
	}
	for _, m := range holders {
		if got := m.ipv4(); got != service {
			t.Errorf("%s gave up the user's address for %v", m.name, got)
		}
	}
}
