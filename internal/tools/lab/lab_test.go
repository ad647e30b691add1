package lab_test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/mdlayher/ethernet"
)

var must = labtest.Must

func TestMain(m *testing.M) { os.Exit(labtest.Run(m)) }

// machines makes n namespaces, and names an interface in each that is yet to be made.
func machines(t *testing.T, l *lab.Lab, n int) []lab.Interface {
	t.Helper()
	var interfaces []lab.Interface
	for i := range n {
		ns, err := l.Namespace(fmt.Sprint("n", i))
		must(t, err)
		interfaces = append(interfaces, ns.Interface("eth0"))
	}
	return interfaces
}

func stations(t *testing.T, n int) (*lab.Medium, []lab.Interface) {
	t.Helper()
	l := labtest.New(t)
	medium, err := l.Medium()
	must(t, err)
	interfaces := machines(t, l, n)
	for _, i := range interfaces {
		must(t, medium.Attach(i))
	}
	return medium, interfaces
}

func cable(t *testing.T) (*lab.Lab, *lab.Cable) {
	t.Helper()
	l := labtest.New(t)
	ends := machines(t, l, 2)
	c, err := l.Cable(ends[0], ends[1])
	must(t, err)
	return l, c
}

// stranger is the address of no interface in a lab.
var stranger = net.HardwareAddr{2, 0xff, 0, 0, 0, 1}

// note returns a frame that carries some text.
func note(to net.HardwareAddr, text string) []byte {
	return bytes.Join([][]byte{to, {2, 0xff, 0, 0, 0, 2, 0x88, 0xb6}, []byte(text)}, nil)
}

func broadcast(text string) []byte { return note(ethernet.Broadcast, text) }

func count(c *lab.Capture, frame []byte) int {
	n := 0
	for _, f := range c.Frames() {
		if bytes.Equal(f.Data, frame) {
			n++
		}
	}
	return n
}

func await(t *testing.T, c *lab.Capture, frame []byte) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if count(c, frame) == 0 {
			return fmt.Errorf("frame %q has not arrived", frame)
		}
		return nil
	})
}
