package tap

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func openIn(t *testing.T, h labtest.Host) (d *Device) {
	t.Helper()
	labtest.Must(t, h.Do(func() (err error) {
		d, err = Open("tap0")
		return err
	}))
	t.Cleanup(func() { d.fd.Close() })
	return d
}

// exchange checks that a bare Ethernet frame passes each way.
func exchange(t *testing.T, h labtest.Host, d *Device) {
	t.Helper()
	h.IP("link set tap0 up")
	sent := append([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, 1, 0x88, 0xb6}, bytes.Repeat([]byte{7}, 46)...)
	capture := labtest.Watch(t, h.Interface("tap0"), lab.Received)
	w := d.NewWriter(new(Drops))
	w.Add(sent)
	w.Flush()
	if !slices.ContainsFunc(capture.Frames(), func(f lab.Frame) bool { return bytes.Equal(f.Data, sent) }) {
		t.Errorf("the host got %v, want %x", capture.Frames(), sent)
	}
	labtest.Must(t, h.Interface("tap0").Send(sent))
	for r, seen := d.NewReader(3, 0, new(Drops)), false; !seen; {
		labtest.Must(t, r.Read(func(buf []byte) {
			if bytes.Contains(buf, sent) {
				if seen = true; !bytes.Equal(buf[3:], sent) {
					t.Errorf("read %x, want %x", buf[3:], sent)
				}
			}
		}))
	}
}

func TestANewTAPCarriesFramesAndGoesAway(t *testing.T) {
	h := labtest.NewHost(t)
	d := openIn(t, h)
	exchange(t, h, d)
	labtest.Must(t, h.Do(d.Close))
	if links := h.IP("link"); d.Borrowed() || strings.Contains(links, "tap0") {
		t.Errorf("borrowed: %t; links:\n%s", d.Borrowed(), links)
	}
}

func TestAnAdministratorsTAPWorksWithAnyFlagsAndKeepsThem(t *testing.T) {
	for _, flags := range []string{"", "multi_queue", "pi", "vnet_hdr multi_queue"} {
		t.Run(flags, func(t *testing.T) {
			h := labtest.NewHost(t)
			h.IP("tuntap add tap0 mode tap %s", flags)
			describe := func() string {
				_, rest, _ := strings.Cut(h.IP("-details link show tap0"), "tun type")
				tun, _, _ := strings.Cut(rest, "addrgenmode")
				features, err := h.Output(exec.Command(testenv.Tool(t, "ethtool"), "-k", "tap0"))
				labtest.Must(t, err)
				return tun + regexp.MustCompile(`tx-checksumming: \w+`).FindString(string(features))
			}
			before := describe()
			d := openIn(t, h)
			exchange(t, h, d)
			labtest.Must(t, h.Do(d.Close))
			if after := describe(); !d.Borrowed() || after != before || !strings.Contains(after, "persist on") {
				t.Errorf("borrowed: %t; was %q, is %q", d.Borrowed(), before, after)
			}
		})
	}
}

func TestOpenRefusesWhatIsNotAFreeTAP(t *testing.T) {
	for setup, want := range map[string]string{
		"link add tap0 type bridge":            "another kind",
		"tuntap add tap0 mode tun":             "another kind",
		"tuntap add tap0 mode tap":             "another program",
		"tuntap add tap0 mode tap multi_queue": "another program",
	} {
		h := labtest.NewHost(t)
		h.IP("%s", setup)
		if want == "another program" {
			openIn(t, h)
		}
		h.Inside(func() {
			if _, err := Open("tap0"); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("after ip %s: got %v, want %q", setup, err, want)
			}
		})
	}
}

func TestOpenRefusesANameThatTheKernelWouldChangeOrReject(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("tuntap add fifteen-letters mode tap")
	before := h.IP("-details link")
	for _, name := range []string{"fifteen-letters-and-more", "", "tap%d", "a\x00b", "a/b", "a:b", "a b", ".."} {
		h.Inside(func() {
			d, err := Open(name)
			if err == nil {
				d.Close()
			}
			if !errors.Is(err, errName) {
				t.Errorf("%q: got %v, want %v", name, err, errName)
			}
		})
	}
	if after := h.IP("-details link"); after != before {
		t.Errorf("the interfaces were\n%sand are\n%s", before, after)
	}
}

func TestAForbiddenOpenLeavesNoDescriptor(t *testing.T) {
	labtest.NewHost(t).Inside(func() {
		header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
		var all [2]unix.CapUserData
		labtest.Must(t, unix.Capget(&header, &all[0]))
		fewer := all
		fewer[0].Effective &^= 1 << unix.CAP_NET_ADMIN
		labtest.Must(t, unix.Capset(&header, &fewer[0])) // of this thread only
		_, err := Open("tap0")
		labtest.Must(t, unix.Capset(&header, &all[0]))
		if !errors.Is(err, fs.ErrPermission) {
			t.Errorf("got %v, want %v", err, fs.ErrPermission)
		}
	})
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	labtest.Must(t, err)
	for _, descriptor := range descriptors {
		if target, _ := os.Readlink(descriptor); target == clonePath {
			t.Errorf("%s is still %s", descriptor, target)
		}
	}
}

func TestDeletingTheTAPEndsARead(t *testing.T) {
	h := labtest.NewHost(t)
	d := openIn(t, h)
	ended := make(chan error)
	go func() {
		ended <- d.NewReader(0, 0, new(Drops)).Read(func([]byte) {})
	}()
	h.IP("link delete tap0")
	if err := <-ended; err == nil {
		t.Error("read a frame from a TAP that was never up")
	}
}

func TestFramesForATAPThatIsDownAreCounted(t *testing.T) {
	var drops Drops
	w := openIn(t, labtest.NewHost(t)).NewWriter(&drops)
	w.Add(make([]byte, 60))
	if w.Flush(); drops.Refused.Load() != 1 {
		t.Errorf("%d frames refused", drops.Refused.Load())
	}
}
