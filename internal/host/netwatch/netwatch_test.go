package netwatch

import (
	"context"
	"testing"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func watch(t *testing.T, h labtest.Host, topics Topics) (w *Watcher) {
	labtest.Must(t, h.Do(func() (err error) {
		w, err = Open(topics)
		return err
	}))
	t.Cleanup(func() { w.Close() })
	return w
}

// follow fails unless the watcher calls look until that reports that it is done.
func follow(t *testing.T, w *Watcher, look func() (ok, done bool)) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	finished := false
	labtest.Must(t, w.Follow(ctx, func() (ok bool) {
		if ok, finished = look(); finished {
			cancel()
		}
		return ok || finished
	}))
	if !finished {
		t.Fatal("no further look came")
	}
}

func TestEachTopicCausesALook(t *testing.T) {
	h := labtest.NewHost(t)
	for topic, change := range map[Topics]func(){
		Interfaces: func() { h.IP("link set lo mtu 2000") },
		Addresses:  func() { h.IP("address add 192.0.2.1/32 dev lo") },
		Forwarding: func() { labtest.Must(t, h.Sysctl("ipv6/conf/lo/forwarding", "1")) },
	} {
		w := watch(t, h, topic)
		change()
		follow(t, w, func() (bool, bool) { return true, true })
	}
}

func TestAFailedLookIsRepeated(t *testing.T) {
	w := watch(t, labtest.NewHost(t), Interfaces)
	w.Poke()
	looks := 0
	follow(t, w, func() (bool, bool) {
		looks++
		return false, looks == 2
	})
}

func TestAnOverflowIsAChangeAndNoFailure(t *testing.T) {
	h := labtest.NewHost(t)
	var conn *socket.Conn
	labtest.Must(t, h.Do(func() (err error) {
		conn, err = subscribe(unix.NETLINK_ROUTE, uint32(Interfaces))
		return err
	}))
	w := &Watcher{changed: make(chan struct{}, 1), failed: make(chan error, 1)}
	defer w.Close()
	labtest.Must(t, conn.SetsockoptInt(unix.SOL_SOCKET, unix.SO_RCVBUF, 0))
	for mtu := 2000; mtu < 2020; mtu++ {
		labtest.Must(t, h.Interface("lo").SetMTU(mtu))
	}
	w.add(conn)
	follow(t, w, func() (bool, bool) { return true, true })
}
