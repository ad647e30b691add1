package lab_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func attrs(t *testing.T, i lab.Interface) *netlink.LinkAttrs {
	t.Helper()
	link, err := i.Link()
	must(t, err)
	return link.Attrs()
}

func TestACableLosesCarrierAndIsMadeAgain(t *testing.T) {
	t.Parallel()
	l, c := cable(t)
	must(t, c.SetMTU(1300))
	before := attrs(t, c.A)
	if before.Index == attrs(t, c.B).Index {
		t.Error("both ends have the same index, which delays carrier events")
	}
	must(t, c.Unplug())
	if flags := attrs(t, c.A).RawFlags; flags&(unix.IFF_UP|unix.IFF_LOWER_UP) != unix.IFF_UP {
		t.Errorf("unplugged: flags %#x, want up with no carrier", flags)
	}
	must(t, c.Plug())
	must(t, c.Impair(c.A, lab.Cut))
	must(t, c.Delete())
	if _, err := c.B.Link(); err == nil {
		t.Error("the far end outlived the cable")
	}
	must(t, c.Create())
	after := attrs(t, c.A)
	if after.Index == before.Index || after.MTU != 1300 || !bytes.Equal(after.HardwareAddr, before.HardwareAddr) {
		t.Errorf("was %+v\nis %+v\nwant a new index with the old MTU and address", before, after)
	}
	heard, frame := labtest.Watch(t, c.B, lab.Received), broadcast("again")
	must(t, c.A.Send(frame))
	await(t, heard, frame)
	await(t, l.Capture, frame)
}

func TestPingNeedsAnAnswer(t *testing.T) {
	t.Parallel()
	_, c := cable(t)
	for _, pair := range [][2]string{{"192.0.2.1", "192.0.2.2"}, {"2001:db8::1", "2001:db8::2"}} {
		for n, end := range []lab.Interface{c.A, c.B} {
			link, err := end.Link()
			must(t, err)
			address, err := netlink.ParseAddr(pair[n] + "/24")
			must(t, err)
			address.Flags = unix.IFA_F_NODAD
			must(t, end.Namespace.Netlink.AddrAdd(link, address))
		}
		far := netip.MustParseAddr(pair[1])
		// Even without DAD, the kernel takes packets for a new IPv6 address only a moment after it answers for it.
		labtest.Eventually(t, func() error {
			_, err := c.A.Namespace.Ping(far, time.Second)
			return err
		})
		must(t, c.Impair(c.B, lab.Cut))
		if _, err := c.A.Namespace.Ping(far, 100*time.Millisecond); err == nil {
			t.Errorf("%v answered over a cut cable", far)
		}
		must(t, c.Impair(c.B, lab.Fault{}))
	}
}

func TestACaptureKeepsVLANTags(t *testing.T) {
	t.Parallel()
	_, c := cable(t)
	heard := labtest.Watch(t, c.B, lab.Received)
	frame := slices.Insert(broadcast("tagged twice"), 12, 0x88, 0xa8, 0x20, 10, 0x81, 0, 0, 20)
	must(t, c.A.Send(frame))
	await(t, heard, frame)
}

func TestASavedCaptureHasEachFrameOnceInOrderWithItsSender(t *testing.T) {
	t.Parallel()
	l, c := cable(t)
	var want, got []string
	for n, end := range []lab.Interface{c.A, c.B, c.B, c.A} {
		must(t, end.Send(note(stranger, fmt.Sprint(n))))
		want = append(want, fmt.Sprint(end, " ", n))
	}
	var file bytes.Buffer
	must(t, l.Capture.Save(&file))
	reader, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	must(t, err)
	for {
		data, info, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		if text, ok := bytes.CutPrefix(data, note(stranger, "")); ok {
			sender, err := reader.Interface(info.InterfaceIndex)
			must(t, err)
			got = append(got, sender.Name+" "+string(text))
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
