package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// named reports its name, and who asked.
type named struct {
	Reporter
	Actor
	name string
}

func (n named) Status(ctx context.Context) (Status, error) {
	peer, _ := PeerOf(ctx)
	return Status{Name: n.name, Protocol: 1, Version: fmt.Sprint(peer)}, nil
}

func (named) Routes(context.Context) ([]Route, error) { return nil, errors.New("it is stopping") }

func serve(t *testing.T, h labtest.Host, tap string) {
	h.Inside(func() {
		l, err := Listen(tap)
		labtest.Must(t, err)
		done := make(chan error)
		go func() { done <- Serve(t.Context(), l, named{name: tap}, named{}, slog.New(slog.DiscardHandler)) }()
		t.Cleanup(func() { labtest.Must(t, <-done) })
	})
}

// check fails unless asking for the status gets an answer or error that holds want.
func check(t *testing.T, h labtest.Host, tap, want string) {
	t.Helper()
	h.Inside(func() {
		s, err := Client{TAP: tap}.Status(t.Context())
		if got := fmt.Sprintf("name=%s asker=%s error=%v", s.Name, s.Version, err); !strings.Contains(got, want) {
			t.Errorf("asking %q: got %q, want %q", tap, got, want)
		}
	})
}

func TestAClientFindsTheDaemonsOfItsOwnNamespace(t *testing.T) {
	h := labtest.NewHost(t)
	serve(t, labtest.NewHost(t), "mesh0")
	check(t, h, "", "sudo l2mesh up IFACE")
	check(t, h, "mesh0", "sudo l2mesh up --tap mesh0")
	serve(t, h, "one")
	check(t, h, "", fmt.Sprintf("name=one asker={%d %d}", os.Getpid(), os.Geteuid()))
	serve(t, h, "two")
	check(t, h, "", "on one, two; pick one with --tap")
	check(t, h, "two", "name=two")
	check(t, h, "three", "give --tap one of: one, two")
}

func TestTheSocketIsALockThatNamesItsHolder(t *testing.T) {
	h := labtest.NewHost(t)
	serve(t, h, "mesh0")
	h.Inside(func() {
		if _, err := Listen("mesh0"); err == nil || !strings.Contains(err.Error(), fmt.Sprint("process ", os.Getpid())) {
			t.Errorf("got %v, want a refusal that names this process", err)
		}
	})
}

func TestARefusalOrSilenceIsAnErrorWithItsCause(t *testing.T) {
	h := labtest.NewHost(t)
	serve(t, h, "mesh0")
	h.Inside(func() {
		if _, err := (Client{}).Routes(t.Context()); err == nil || !strings.Contains(err.Error(), "it is stopping") {
			t.Errorf("got %v", err)
		}
		l, err := Listen("silent")
		labtest.Must(t, err)
		defer l.Close()
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := (Client{TAP: "silent"}).Status(ctx); !errors.Is(err, context.Canceled) || !strings.HasPrefix(err.Error(), "interrupted") {
			t.Errorf("got %v", err)
		}
	})
}

func TestIdleConnectionsMakeRoomForAQuestion(t *testing.T) {
	h := labtest.NewHost(t)
	serve(t, h, "mesh0")
	var idle []net.Conn
	h.Inside(func() {
		for range maxConnections {
			conn, err := net.DialUnix("unix", nil, socketAddress("mesh0"))
			labtest.Must(t, err)
			t.Cleanup(func() { conn.Close() })
			idle = append(idle, conn)
		}
	})
	check(t, h, "", "name=mesh0")
	if _, err := idle[0].Write([]byte("G")); err == nil {
		t.Error("the oldest connection is still open")
	}
	_, err := io.WriteString(idle[1], "G")
	labtest.Must(t, err)
}

func TestTheUserWithMostConnectionsLosesOne(t *testing.T) {
	var l listener
	l.admit(&connection{peer: Peer{UID: 1}})
	oldest := &connection{peer: Peer{UID: 2}}
	l.admit(oldest)
	for range maxConnections - 2 {
		l.admit(&connection{peer: Peer{UID: 2}})
	}
	if evicted := l.admit(&connection{peer: Peer{UID: 3}}); evicted != oldest {
		t.Errorf("evicted %+v, want the oldest of user 2", evicted)
	}
}
