package link

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

var (
	near      = frame.MAC{2, 0, 0, 0, 0, 1}
	control   = frame.Control{}.Append(nil)
	unicast   = frame.Unicast{Carried: make([]byte, 1400)}.Append(nil)
	vlanTag10 = []byte{0x81, 0x00, 0, 10}
)

func ethernet(to frame.MAC, tag, payload []byte) []byte {
	return slices.Concat(to[:], []byte{2, 0, 0, 0, 0, 2}, tag, []byte{0x88, 0xb5}, payload)
}

func cable(t *testing.T) (f *fixture, near, far *Conn) {
	f = newFixture(t, "near", "far")
	f.plugIn()
	seen := f.await(Up, Up)
	return f, seen[0].Conn, seen[1].Conn
}

func (c *Conn) sendData(frames ...[]byte) {
	var batch Batch
	for _, b := range frames {
		batch.Add(c, b)
	}
	batch.Flush()
}

// awaitControl is like ReadData, for one control frame.
func (c *Conn) awaitControl(handle func([]byte)) bool {
	return c.control.raw.Read(func(uintptr) bool {
		b, _, ok := c.ReadControl(make([]byte, MaxFrameLen))
		if ok {
			handle(b)
		}
		return ok
	}) == nil
}

// expect fails unless exactly the wanted frames reach a socket before a last one, which far sends.
func expect(t *testing.T, read func(func([]byte)) bool, far *Conn, last []byte, want ...[]byte) {
	t.Helper()
	last = ethernet(near, nil, append(slices.Clone(last), "last"...))
	far.sendData(last)
	var got [][]byte
	for len(got) <= len(want) || !slices.ContainsFunc(got, func(f []byte) bool { return bytes.Equal(f, last) }) {
		if !read(func(b []byte) { got = append(got, slices.Clone(b)) }) {
			t.Fatal("the socket broke")
		}
	}
	want = append(want, last)
	slices.SortFunc(got, bytes.Compare) // processors may pass frames on in any order
	slices.SortFunc(want, bytes.Compare)
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got %.30x, want %.30x", got, want)
	}
}

func TestEachSocketGetsOnlyItsOwnFrames(t *testing.T) {
	_, conn, far := cable(t)
	for _, payload := range [][]byte{control, unicast} {
		far.sendData(ethernet(frame.MAC{2, 0, 0, 0, 0, 9}, nil, payload))
		far.sendData(ethernet(near, vlanTag10, payload))
		conn.sendData(ethernet(frame.Broadcast(), nil, payload))
	}
	controls := [][]byte{ethernet(near, nil, control), ethernet(frame.Broadcast(), nil, control)}
	rest := [][]byte{ethernet(near, nil, unicast), ethernet(near, nil, []byte("foreign")), ethernet(near, nil, []byte{1})}
	for _, b := range slices.Concat(controls, rest) {
		far.SendControl(b)
	}
	expect(t, conn.awaitControl, far, control, controls...)
	expect(t, conn.ReadData, far, unicast, rest...)
}

func TestFramesOfAVLANDeviceOnTheLinkAreLeftToIt(t *testing.T) {
	f, conn, far := cable(t)
	f.IP("link add link near name near.10 up type vlan id 10")
	far.sendData(ethernet(near, vlanTag10, control))
	expect(t, conn.awaitControl, far, control)
}

func TestDataCannotCrowdOutControl(t *testing.T) {
	f, conn, far := cable(t)
	for range 5000 {
		far.sendData(ethernet(near, nil, unicast))
	}
	expect(t, conn.awaitControl, far, control)
	if drops := f.set.Drops(); drops["link_data_queue_full"] == 0 || drops["link_control_queue_full"] != 0 {
		t.Errorf("want only data dropped, got %v", drops)
	}
}

func TestControlIsAnnouncedAndReadWithoutWaiting(t *testing.T) {
	_, conn, far := cable(t)
	arrived := make(chan struct{}, 100)
	go conn.WatchControl(func() { arrived <- struct{}{} })
	<-arrived
	b := make([]byte, MaxFrameLen)
	if got, _, ok := conn.ReadControl(b); ok {
		t.Fatalf("read %x from an empty socket", got)
	}
	sent := ethernet(near, nil, control)
	far.SendControl(sent)
	<-arrived
	if got, _, _ := conn.ReadControl(b); !bytes.Equal(got, sent) {
		t.Errorf("got %x, want %x", got, sent)
	}
}

func TestAFailedSendIsCountedAndRaisesSuspicion(t *testing.T) {
	f, conn, _ := cable(t)
	conn.sendData(ethernet(near, nil, make([]byte, 2000)))
	if drops := f.set.Drops(); drops["link_send_failed"] != 1 || f.suspicions.Load() != 1 {
		t.Errorf("got %v and %d suspicions", drops, f.suspicions.Load())
	}
}

func TestAFullQueueingDisciplineIsCountedAsAFullQueue(t *testing.T) {
	f, conn, _ := cable(t)
	_, err := f.Output(exec.Command(testenv.Tool(t, "tc"), strings.Fields("qdisc add dev near root pfifo limit 0")...))
	labtest.Must(t, err)
	conn.sendData(ethernet(near, nil, unicast), ethernet(near, nil, unicast))
	conn.SendControl(ethernet(near, nil, control))
	if drops := f.set.Drops(); drops["link_send_queue_full"] != 3 || drops["link_send_failed"] != 0 || f.suspicions.Load() == 0 {
		t.Errorf("got %v and %d suspicions", drops, f.suspicions.Load())
	}
}

func TestABatchSendsEachFrameOnItsLinkAndSkipsOnlyWhatCannotGo(t *testing.T) {
	f, conn, far := cable(t)
	for _, name := range []string{"near", "far"} {
		f.IP("link set %s mtu 2048", name)
	}
	var batch Batch
	for range 3 {
		var want [][]byte
		for i := range 3 * batchFrames {
			want = append(want, ethernet(near, nil, bytes.Repeat([]byte{byte(i)}, 2048-i*i%2000)))
			batch.Add(far, want[i])
			if i == batchFrames+5 {
				batch.Add(far, ethernet(near, nil, make([]byte, 3000)))
			}
		}
		back := ethernet(frame.Broadcast(), nil, control)
		batch.Add(conn, back)
		batch.Flush()
		expect(t, conn.ReadData, far, unicast, want...)
		far.awaitControl(func(got []byte) {
			if !bytes.Equal(got, back) {
				t.Errorf("got %x, want %x", got, back)
			}
		})
	}
	if drops := f.set.Drops(); drops["link_send_failed"] != 3 {
		t.Errorf("want the three long frames dropped, got %v", drops)
	}
}

func TestClosingEndsAWaitForDataAndLaterSendsAreCounted(t *testing.T) {
	f, conn, _ := cable(t)
	ended := make(chan bool)
	go func() { ended <- conn.ReadData(func([]byte) {}) }()
	f.set.Close()
	conn.sendData(ethernet(near, nil, unicast), ethernet(near, nil, unicast))
	if read, drops := <-ended, f.set.Drops(); read || drops["link_send_failed"] != 2 {
		t.Errorf("read: %t; drops: %v", read, drops)
	}
}

func TestFramesCostNoAllocation(t *testing.T) {
	_, conn, far := cable(t)
	sent, batch := ethernet(near, nil, unicast), new(Batch)
	allocations := testing.AllocsPerRun(1000, func() {
		batch.Add(far, sent)
		batch.Flush()
		if !conn.ReadData(func([]byte) {}) {
			t.Fatal("the socket broke")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each frame", allocations)
	}
}

// A queue with room for one frame would take the first piece of each, and never the second.
func TestAFrameInPiecesIsSentWholeOrNotAtAll(t *testing.T) {
	f, conn, far := cable(t)
	limit := func(bytes string) {
		_, err := f.Output(exec.Command(testenv.Tool(t, "tc"), strings.Fields("qdisc replace dev far root bfifo limit "+bytes)...))
		labtest.Must(t, err)
	}
	var batch Batch
	send := func(id frame.FragmentID) (pieces [][]byte) {
		for offset, size := 0, 100; offset < 1500; offset, size = offset+size, 1400 {
			piece := frame.Fragment{HopLimit: frame.MaxHops, Final: near, ID: id, Offset: uint16(offset), Total: 1500, Piece: make([]byte, size)}
			pieces = append(pieces, ethernet(near, nil, piece.Append(nil)))
			batch.Add(far, pieces[len(pieces)-1])
		}
		batch.Flush()
		return pieces
	}
	limit("10")
	send(1)
	limit("1000")
	begun := send(2)
	send(3)
	limit("100000")
	expect(t, conn.ReadData, far, unicast, append(begun, send(4)...)...)
	if drops := f.set.Drops(); drops["link_send_queue_full"] != 4 {
		t.Errorf("want two frames' pieces dropped, got %v", drops)
	}
}

func TestASlowLinkHoldsAllThatARepairReleasesAndFloodsApartFromThat(t *testing.T) {
	f, _, far := cable(t)
	_, err := f.Output(exec.Command(testenv.Tool(t, "tc"), strings.Fields("qdisc add dev far root tbf rate 8bit burst 2kb limit 10mb")...))
	labtest.Must(t, err)
	far.sendData(slices.Repeat([][]byte{ethernet(near, nil, unicast)}, 128)...)
	if drops := f.set.Drops(); drops["link_send_queue_full"] > 0 || far.FloodBacklog() != 0 {
		t.Errorf("got %v, and floods of %d bytes", drops, far.FloodBacklog())
	}
	if far.sendData(ethernet(near, nil, frame.Flood{Carried: make([]byte, 1400)}.Append(nil))); far.FloodBacklog() < 1400 {
		t.Errorf("a flood takes %d bytes", far.FloodBacklog())
	}
}
