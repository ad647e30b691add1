package demo

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const opening = `Eight laptops share one radio channel, but each hears only those next to it:

    MH3       MH5
     |         |
    MH2--MH4--MH6--MH7--MH8==printer
     |
    MH1

Here each is a real l2mesh daemon in a private network namespace, started as
"l2mesh up radio0", with no addresses or routes given. MH8 also has a cable to a
printer, and the flag "--base-station eth0".
`

const afterMove = `
    MH3       MH5
     |         |
    MH2--MH4--MH6--MH7--MH8==printer
                     \  /
                     MH1

   No interface went down, and nobody told the daemons.
`

const closing = `
Traffic crossed the mesh before and after the move, and to the wired host. The
daemons have stopped, and this machine's network was never touched.
On real laptops: sudo l2mesh up wlan0
`

// A story is the demo's sequence of steps.
type story struct {
	*network
	out io.Writer
}

func tell(ctx context.Context, l *lab.Lab, protocol frame.Routing, out io.Writer) error {
	n, err := build(l, protocol)
	if err != nil {
		return err
	}
	s := story{n, out}
	fmt.Fprint(out, opening)
	for _, step := range []func(context.Context) error{s.form, s.cross, s.showTable, s.move, s.showRepair, s.crossToWire} {
		if err := step(ctx); err != nil {
			if node := n.ended(); node != nil {
				fmt.Fprintf(out, "\nThe log of %s:\n%s", node.name, node.daemon.Log())
			}
			return err
		}
	}
	if err := n.stop(); err != nil {
		return err
	}
	fmt.Fprint(out, closing)
	return nil
}

func (s story) form(ctx context.Context) error {
	fmt.Fprint(s.out, "\n1. The mesh forms.\n\n")
	start := time.Now()
	if err := s.start(); err != nil {
		return err
	}
	known, outcome := nodeCount, "every node has a route to every other."
	if s.protocol.OnDemand() {
		known, outcome = 1, fmt.Sprintf("all run %v. A node looks for a route only when a host needs it.", s.protocol)
	}
	for _, node := range s.nodes {
		if err := s.await(ctx, func() error { return node.knows(ctx, known) }); err != nil {
			return err
		}
	}
	fmt.Fprintf(s.out, "   After %.1f s, %s\n", time.Since(start).Seconds(), outcome)
	return nil
}

func (s story) cross(ctx context.Context) error {
	fmt.Fprint(s.out, "\n2. MH1 pings MH5, which is far out of its range, at the address that MH5 chose.\n\n")
	return s.showPings(ctx, 1, 2, 4, 6, 5)
}

func (s story) showTable(context.Context) error {
	what := "only the next hop to each node"
	switch {
	case s.protocol == frame.DSR:
		what = "the paths that it has seen in requests and in data"
	case s.protocol.OnDemand():
		what = "only the next hop to the nodes that have lately asked or answered"
	}
	fmt.Fprintf(s.out, "\n3. MH4, in the middle, knows %s:\n\n", what)
	return s.showRoutes()
}

func (s story) move(ctx context.Context) error {
	fmt.Fprint(s.out, "\n4. MH1 moves away from MH2, next to MH7 and MH8.\n", afterMove)
	start := time.Now()
	if err := s.medium.Move(s.mh(1).radio, s.mh(7).radio, s.mh(8).radio); err != nil {
		return err
	}
	err := s.await(ctx, func() error {
		_, _, err := s.mh(1).ping(s.mh(5))
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "   After %.1f s, MH1 reaches MH5 again.\n\n", time.Since(start).Seconds())
	return s.showPings(ctx, 1, 7, 6, 5)
}

func (s story) showRepair(ctx context.Context) error {
	why := "The route has a newer sequence number, which\n   is how " + strings.ToUpper(s.protocol.String()) + " tells news from stale routes, and so never forms a loop"
	if s.protocol == frame.DSR {
		why = "Each frame carries its whole path, which\n   is why DSR never forms a loop"
	}
	fmt.Fprintf(s.out, "\n5. MH4 now reaches MH1 through MH6. %s:\n\n", why)
	if err := s.await(ctx, func() error { return s.follows(ctx, 4, 6, 7, 1) }); err != nil {
		return err
	}
	return s.showRoutes()
}

// showPings waits until the routes follow a path, then pings from end to end.
func (s story) showPings(ctx context.Context, path ...int) error {
	if err := s.showPath(ctx, path...); err != nil {
		return err
	}
	return s.showReplies(ctx, func() (netip.Addr, time.Duration, error) { return s.mh(path[0]).ping(s.mh(path[len(path)-1])) })
}

func (s story) showPath(ctx context.Context, path ...int) error {
	if err := s.await(ctx, func() error { return s.follows(ctx, path...) }); err != nil {
		return err
	}
	var names []string
	for _, number := range path {
		names = append(names, s.mh(number).name)
	}
	fmt.Fprintf(s.out, "   path: %s\n", strings.Join(names, " > "))
	return nil
}

func (s story) showReplies(ctx context.Context, ping func() (netip.Addr, time.Duration, error)) error {
	for range 3 {
		err := s.await(ctx, func() error {
			address, delay, err := ping()
			if err == nil {
				fmt.Fprintf(s.out, "   reply from %v in %.2f ms\n", address, delay.Seconds()*1000)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s story) showRoutes() error {
	table, err := s.mh(4).ns.Output(l2mesh("routes"))
	if err != nil {
		return err
	}
	fmt.Fprintln(s.out, "   MH4$ l2mesh routes")
	for line := range strings.Lines(string(table)) {
		fmt.Fprint(s.out, "   ", line)
	}
	return nil
}
