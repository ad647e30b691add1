package e2e

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/l2mesh/l2mesh/frame/wireshark"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A recording is a run of "l2mesh capture".
type recording struct {
	*lab.Process
	t    testing.TB
	path string
}

func (m *machine) record(flags ...string) recording {
	m.t.Helper()
	r := recording{t: m.t, path: filepath.Join(testenv.TsharkDir(m.t), "mesh.pcapng")}
	var err error
	r.Process, err = m.ns.Start(l2mesh(append([]string{"capture", "-w", r.path}, flags...)...))
	must(m.t, err)
	eventually(m.t, func() error {
		return want(bytes.Contains(r.Log(), []byte("Capturing on")), "the capture to start: %s", r.Log())
	})
	return r
}

// count returns how often the file holds some bytes so far.
func (r recording) count(b []byte) int {
	content, err := os.ReadFile(r.path)
	must(r.t, err)
	return bytes.Count(content, b)
}

// dissect ends the capture, and returns the interface and the direction of each frame that tshark's filter picks.
func (r recording) dissect(filter string) string {
	r.t.Helper()
	must(r.t, r.Signal(syscall.SIGINT))
	must(r.t, r.Wait())
	must(r.t, os.Chmod(r.path, 0o644))
	plugin := writeFile(r.t, filepath.Dir(r.path), "l2mesh.lua", "%s", wireshark.Plugin())
	must(r.t, os.Chmod(plugin, 0o644))
	var complaints strings.Builder
	cmd := testenv.Tshark(r.t, filepath.Dir(r.path), "-X", "lua_script:"+plugin, "-r", r.path, "-Y", "l2mesh.malformed || "+filter,
		"-T", "fields", "-E", "separator=:", "-e", "frame.interface_name", "-e", "frame.packet_flags_direction")
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "tshark:") {
		r.t.Fatalf("tshark: %v: %s", err, &complaints)
	}
	return strings.NewReplacer("0x00000001", "in", "0x00000002", "out", "\n", " ").Replace(strings.TrimSpace(string(out)))
}

func TestACaptureHasWhatTheKernelRelaysAndOnRequestWhatIsDecrypted(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		a, b, c := w.machine("A"), w.machine("B"), w.machine("C")
		w.link(a, b)
		w.link(b, c)
		w.form([]*machine{a, b, c}, append(flags, "--datapath", "auto")...)
		b.needKernelPath()
		a.ask("ping", "-c", "1", "-W", "30", "C")
		relay, plain, decrypted := b.record(), c.record(), c.record("--decrypted")

		const size = 777
		before, secret := b.kernelFrames().Relayed, a.newFrame(c.mac(), size)
		must(t, a.tap.Send(secret))
		eventually(t, func() error { return want(decrypted.count(secret) > 0, "the frame in the capture of the TAP") })
		// A later frame shows that the captures have caught up.
		a.ask("ping", "-c", "1", "-W", "30", "-s", "1000", "C")
		for _, r := range []recording{relay, plain} {
			eventually(t, func() error {
				info, err := os.Stat(r.path)
				return want(err == nil && info.Size() > size+2000, "the ping in %s", r.path)
			})
		}
		if b.kernelFrames().Relayed == before {
			t.Error("the kernel relayed nothing")
		}
		sealed := len(flags) > 2
		if sealed != (plain.count(secret) == 0) {
			t.Errorf("a capture without --decrypted has the frame %d times", plain.count(secret))
		}
		if sealed != bytes.Contains(decrypted.Log(), []byte("what it relays")) {
			t.Errorf("--decrypted says: %s", decrypted.Log())
		}
		ofThatSize := fmt.Sprintf("frame.len > %d && frame.len < %d", size, size+100)
		if got := relay.dissect(fmt.Sprintf("l2mesh.origin == %v && %s", a.mac(), ofThatSize)); got != "to-A:in to-C:out" {
			t.Errorf("the relay saw it at: %s", got)
		}
		if got := decrypted.dissect(ofThatSize); got != "to-B:in mesh0:in" {
			t.Errorf("the final node saw it at: %s", got)
		}
	})
}

func TestADecryptedCaptureHasWhatTheKernelWouldSend(t *testing.T) {
	w := newOpenWorld(t)
	line := w.kernelLine("A", "B")
	a, b := line[0], line[1]
	a.awaitKernelPing(b)
	r, pattern := a.record("--decrypted"), []byte("a ping's pattern")
	eventually(t, func() error {
		before := r.count(pattern)
		a.run("ping -c 1 -W 30 -s 47 -p %s %v", hex.EncodeToString(pattern), b.ipv4())
		return want(before >= 8, "two pings")
	})
	if got := r.dissect("icmp.type == 8"); !strings.Contains(got, "mesh0:out to-B:out") {
		t.Errorf("the pings were seen at: %s", got)
	}
	a.awaitKernelPing(b)
}

func TestALiveCaptureFollowsALinkAndEndsWithItsReader(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	cable := w.link(a, b)
	w.form([]*machine{a, b}, "--ip", "none")
	must(t, cable.Delete())
	pipe, end, err := os.Pipe()
	must(t, err)
	cmd := l2mesh("capture", "-w", "-")
	cmd.Stdout = end
	capture, err := a.ns.Start(cmd)
	must(t, errors.Join(err, end.Close()))
	must(t, pipe.SetReadDeadline(time.Now().Add(labtest.Patience)))
	reader, err := pcapgo.NewNgReader(pipe, pcapgo.DefaultNgReaderOptions)
	must(t, err)
	must(t, cable.Create())
	_, _, err = reader.ReadPacketData()
	must(t, errors.Join(err, pipe.Close()))
	awaitBroadcasts(a, b.inbox()) // It notices with its next frame, and a mesh on demand sends none by itself.
	must(t, capture.Wait())

	last := a.record()
	a.stop()
	if err := last.Wait(); err == nil || !bytes.Contains(last.Log(), []byte("has ended the capture")) {
		t.Errorf("when the daemon stopped: %v\n%s", err, last.Log())
	}
}
