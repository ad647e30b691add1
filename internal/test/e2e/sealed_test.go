package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// samples returns a small and a full-size frame from m for each address.
func (m *machine) samples(to ...frame.MAC) (frames [][]byte) {
	m.t.Helper()
	for _, mac := range to {
		frames = append(frames, m.newFrame(mac, 46), m.newFrame(mac, 1500))
	}
	return frames
}

// deliver sends frames from m's TAP, and waits until each is in the inbox.
func (m *machine) deliver(in inbox, frames ...[]byte) {
	m.t.Helper()
	must(m.t, m.tap.Send(frames...))
	for _, data := range frames {
		in.await(data)
	}
}

// The open mesh shows that the search finds what is there.
func TestACaptureHoldsPayloadOnlyIfTheMeshIsOpen(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"open": nil, "sealed": newKeyFlags(t)} {
		t.Run(name, func(t *testing.T) {
			w := newOpenWorld(t)
			row := w.row(3, flags...)
			a, c := row[0], row[2]
			a.reach(c.ipv4())
			payloads := map[string][]byte{"TCP": []byte("a secret on TCP"), "ping": []byte("a secret ping")}

			frames := a.samples(c.mac(), frame.Broadcast())
			a.deliver(c.inbox(), frames...)
			for _, data := range frames {
				name := fmt.Sprintf("%d bytes to %x", len(data), data[:6])
				payloads["start of "+name], payloads["end of "+name] = data[6:22], data[len(data)-8:]
			}
			a.run("ping -c 1 -W 30 -s 1472 -p %x %v", payloads["ping"], c.ipv4())
			near, far := a.connect(c, c.ipv4())
			stream := bytes.Repeat(payloads["TCP"], 1000)
			_, err := near.Write(stream)
			must(t, err)
			_, err = io.ReadFull(far, stream)
			must(t, err)

			sent := w.sentSince(time.Time{})
			for what, payload := range payloads {
				if n := countFunc(sent, func(f meshFrame) bool { return bytes.Contains(f.Data, payload) }); (n > 0) != (flags == nil) {
					t.Errorf("%s is readable in %d frames", what, n)
				}
			}
			if sealed, said := current(a, control.Client.Status).Sealed, a.logged("the mesh is open"); sealed != (flags != nil) || sealed != (said == 0) || said > 1 {
				t.Errorf("status has sealed: %t, and the log calls the mesh open %d times", sealed, said)
			}
		})
	}
}

func TestFullSizePingsAndTCPCrossASealedPathThatNarrows(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.machine("A"), w.machine("B"), w.machine("C")
	w.link(a, b)
	must(t, w.link(b, c).SetMTU(1300))
	w.form([]*machine{a, b, c}, newKeyFlags(t)...)
	a.reach(c.ipv4(), c.ipv6())
	a.pingFullSize(c.ipv4())
	a.pingFullSize(c.ipv6())
	a.exchangeTCP(c, c.ipv4(), 2*megabyte)
	a.exchangeTCP(c, c.ipv6(), 2*megabyte)
}

func TestANodeWithAnotherKeyOrNoneGetsNoRouteAndDeliversNothing(t *testing.T) {
	needsProactive(t, "idle nodes to be heard")
	t.Parallel()
	for warning, flags := range map[string][]string{"wrong key": newKeyFlags(t), "no key": nil} {
		t.Run(warning, func(t *testing.T) {
			w := newOpenWorld(t)
			members := w.row(2, newKeyFlags(t)...)
			a, b := members[0], members[1]
			// Two outsiders, since a node with no neighbor sends no data.
			outsiders := w.row(2, flags...)
			x, y := outsiders[0], outsiders[1]
			w.inRange(a, x, b, y, a)
			b.awaitWarning(warning, x.mac().String(), "if it is one of yours", "--key-file")
			y.awaitWarning(warning, a.mac().String(), "--key-file")

			atB, atY := b.inbox(), y.inbox()
			inside, outside := a.samples(frame.Broadcast(), y.mac()), x.samples(frame.Broadcast(), b.mac())
			a.deliver(atB, inside[:2]...)
			x.deliver(atY, outside[:2]...)
			must(t, a.tap.Send(inside[2:]...))
			must(t, x.tap.Send(outside[2:]...))
			w.awaitRecords(time.Now(), x, frame.RecordHello, 2)
			a.deliver(atB, a.samples(frame.Broadcast())...)
			x.deliver(atY, x.samples(frame.Broadcast())...)

			for in, from := range map[inbox]frame.MAC{atB: x.mac(), atY: a.mac()} {
				if n := countFunc(in.Frames(), func(f lab.Frame) bool { return frame.MAC(f.Data[6:]) == from }); n > 0 {
					t.Errorf("%s delivered %d frames from the other side", in.owner.name, n)
				}
			}
			for _, side := range [][]*machine{members, outsiders} {
				side[1].awaitRoutes(side...)
				if got := current(side[1], control.Client.Neighbors); len(got) != 1 {
					t.Errorf("%s has the neighbors %+v", side[1].name, got)
				}
			}
			b.awaitDropped(1, strings.ReplaceAll(warning, " ", "_"))
			b.awaitLogged(warning, 1)
		})
	}
}

func TestTsharkDissectsWhatASealedMeshDoesNotEncrypt(t *testing.T) {
	w := newWorld(t)
	row := w.row(3, newKeyFlags(t)...)
	a, c := row[0], row[2]
	a.reach(c.ipv4())
	a.deliver(c.inbox(), a.samples(c.mac(), frame.Broadcast())...)

	home := testenv.TsharkDir(t)
	plugin, err := l2mesh("wireshark", "print").Output()
	must(t, err)
	var capture bytes.Buffer
	must(t, w.lab.Capture.Save(&capture))
	for name, content := range map[string][]byte{"l2mesh.lua": plugin, "links.pcapng": capture.Bytes()} {
		must(t, os.WriteFile(filepath.Join(home, name), content, 0o644))
		must(t, os.Chmod(filepath.Join(home, name), 0o644))
	}
	out, err := testenv.Tshark(t, home, strings.Fields(`-n -r links.pcapng -X lua_script:l2mesh.lua -Y eth.type==0x88b5 -T fields
		-e frame.protocols -e _ws.expert.message -e l2mesh.type -e l2mesh.origin -e l2mesh.route.destination -e l2mesh.step.node`)...).CombinedOutput()
	must(t, err)

	var seen []string
	for line := range strings.Lines(string(out)) {
		fields, ok := strings.CutPrefix(line, "eth:ethertype:l2mesh\t\t")
		fields = strings.TrimPrefix(fields, fmt.Sprintf("%d,", frame.TypeSourceRouted))
		if !ok {
			t.Fatalf("want l2mesh with nothing inside it and no complaint, got %q", line)
		}
		seen = append(seen, fields)
	}
	for kind, mac := range map[frame.Type]frame.MAC{frame.TypeSignedControl: c.mac(), frame.TypeSealedUnicast: a.mac(), frame.TypeSealedFlood: a.mac()} {
		if !slices.ContainsFunc(seen, func(s string) bool {
			return strings.HasPrefix(s, fmt.Sprintf("%d\t", kind)) && containsAll(s, mac.String())
		}) {
			t.Errorf("no %v frame shows %v:\n%s", kind, mac, out)
		}
	}
}

func TestHostsBehindBridgesNeedNoKeyAndTheirTrafficIsSealed(t *testing.T) {
	w := newWorld(t)
	row, key := w.stations(3), newKeyFlags(t)
	w.inRange(row...)
	row[1].up(key...)
	var hosts []*machine
	for i, node := range []*machine{row[0], row[2]} {
		h := w.machine(fmt.Sprint("h", i+1))
		cable := w.cable(node, h)
		h.run("ip address add 192.0.2.%d/24 dev %s", i+1, cable.B.Name)
		node.up(append(key, "--bridge", cable.A.Name)...)
		hosts = append(hosts, h)
	}
	near, far, secret := hosts[0], ip("192.0.2.2"), []byte("a secret ping")
	near.reach(far)
	near.pingFullSize(far)
	near.exchangeTCP(hosts[1], far, megabyte)
	near.run("ping -c 1 -W 30 -p %x %v", secret, far)

	readableOn := map[string]bool{}
	for _, f := range w.lab.Capture.Frames() {
		if bytes.Contains(f.Data, secret) {
			readableOn[f.Interface.Name] = true
		}
	}
	if !readableOn["to-h2"] || readableOn["radio0"] || w.lab.Capture.Missed() > 0 {
		t.Errorf("want the ping readable on the hosts' cables alone, got %v", readableOn)
	}
}
