package l2mesh_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// ask sends records, and returns the replies that come within 100 ms.
func (s *station) ask(to frame.MAC, records ...frame.Record) []l2mesh.Reply {
	s.replies = nil
	for _, record := range records {
		s.Forwarder().SendMessage(s.now(), to, record, s)
	}
	s.mesh.run(100 * time.Millisecond)
	return s.replies
}

func TestASurveyTellsATunnelFromACable(t *testing.T) {
	for tunnel, want := range map[bool]frame.AdjacencyFlags{false: 0, true: frame.AdjacencyTunnel} {
		m := newMesh(t, frame.DSDV)
		a, b := m.station("A"), m.station("B")
		for _, s := range m.stations {
			s.setLink(radio, l2mesh.Link{Addr: s.config.MAC, MTU: 1424, Tunnel: tunnel})
			s.start()
		}
		m.join(a, b, radio)
		m.run(5 * time.Second)
		replies := a.ask(b.config.MAC, frame.Survey{ID: 1})
		if len(replies) != 1 {
			t.Fatalf("tunnel %t: got %v", tunnel, replies)
		}
		if got := replies[0].Record.(frame.SurveyReply).Adjacencies; len(got) != 1 || got[0].Flags != want {
			t.Errorf("tunnel %t: got %+v, want one with the flags %d", tunnel, got, want)
		}
	}
}

func TestANodeAnswersInquiriesAndItsHostsSeeNone(t *testing.T) {
	for _, keys := range [][]l2mesh.Key{nil, {{1}}} {
		m := newMesh(t, frame.DSDV)
		m.keys = keys
		_, nodes := m.line("A", "B", "C", "D")
		a, b, c, d := nodes[0], nodes[1].config.MAC, nodes[2].config.MAC, nodes[3].config.MAC
		heard := frame.Adjacency{Node: c, Cost: 100, In: 255, Out: 255, Flags: frame.AdjacencyRadio}
		for _, exchange := range []struct {
			to      frame.MAC
			request frame.Record
			reply   frame.Reply
		}{
			{c, frame.Echo{ID: 1, Toward: d, Padding: []byte{7}}, frame.EchoReply{ID: 1, NextHop: d, Cost: 100, Padding: []byte{7}}},
			{d, frame.Echo{ID: 2, Toward: d}, frame.EchoReply{ID: 2, NextHop: d, Padding: []byte{}}},
			{d, frame.Echo{ID: 3, Toward: frame.MAC{2, 9}}, frame.EchoReply{ID: 3, Padding: []byte{}}},
			{b, frame.Survey{ID: 4, Offset: 1}, frame.SurveyReply{ID: 4, Offset: 1, Total: 2, Adjacencies: []frame.Adjacency{heard}}},
			{d, frame.Load{ID: 5, Number: 1}, nil},
			{d, frame.Load{ID: 5, Number: 3, Flags: frame.LoadWantsReceipt}, frame.Receipt{ID: 5, Number: 3, Arrived: 2}},
			{d, frame.Load{ID: 6, Number: 1, Flags: frame.LoadWantsReceipt}, frame.Receipt{ID: 6, Number: 1, Arrived: 1}},
			{frame.Broadcast(), frame.Echo{ID: 7}, nil},
			{frame.Broadcast(), frame.Load{ID: 8, Flags: frame.LoadWantsReceipt}, nil},
		} {
			var want []l2mesh.Reply
			if exchange.reply != nil {
				want = []l2mesh.Reply{{From: exchange.to, Record: exchange.reply}}
			}
			if diff := cmp.Diff(want, a.ask(exchange.to, exchange.request)); diff != "" {
				t.Errorf("%+v:\n%s", exchange.request, diff)
			}
		}
		for _, s := range nodes {
			if len(s.delivered) > 0 {
				t.Errorf("%s delivered %x", s.config.Name, s.delivered)
			}
		}
	}
}

func TestTheLargestRecordIsNotFragmented(t *testing.T) {
	m, nodes := line(t, "A", "B")
	a, b := nodes[0], nodes[1].config.MAC
	var sizes []int
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		if !parse(b).Type().IsControl() {
			sizes = append(sizes, len(b)-frame.EthernetHeaderLen)
		}
		return true
	}
	if a.ask(b, frame.Load{Padding: make([]byte, a.Forwarder().MessageRoom(b)-frame.RecordLen(frame.Load{}))}); fmt.Sprint(sizes) != "[1500]" {
		t.Errorf("it took frames of %v bytes", sizes)
	}
}

func TestInquiriesAndSpeedTestsAreLimited(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	hub := m.station("hub")
	hub.start()
	for i := range 9 {
		spoke := m.station(fmt.Sprint(i))
		spoke.start()
		m.join(hub, spoke, radio)
	}
	m.run(5 * time.Second)
	load := frame.Load{Number: 1, Flags: frame.LoadWantsReceipt}
	for i, spoke := range m.stations[1:] {
		if got := spoke.ask(hub.config.MAC, load); (len(got) == 1) != (i < 8) {
			t.Errorf("test %d got %v", i+1, got)
		}
	}
	m.run(5 * time.Second)
	last, answered := m.stations[9], 0
	if len(last.ask(hub.config.MAC, load)) != 1 {
		t.Error("tests that have ended keep their places")
	}
	for range 20 {
		answered += len(last.ask(hub.config.MAC, slices.Repeat([]frame.Record{frame.Echo{}}, 200)...))
	}
	if drops := hub.Drops()["inquiry_limit"]; answered < 2800 || answered > 3000 || int(drops) != 1+4000-answered {
		t.Errorf("of 4000 echoes in 2 s, %d were answered and %d dropped", answered, drops)
	}
}

func TestAnsweringAnEchoCostsTheHostNoFrame(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	a, b, c := s[0], s[1], s[2]
	c.setHost(ipv4("10.0.0.3"))
	m.run(time.Second)
	c.stop()
	m.run(3 * time.Second)
	a.resolve("10.0.0.3")
	c.start()
	c.setHost(ipv4("10.0.0.3"))
	// A has an echo to answer in each step, so also in that which brings the answer to its host's question.
	m.tap = func(from *station, _ l2mesh.LinkID, sent []byte) bool {
		if from == b && parse(sent).Type().IsControl() {
			b.Forwarder().SendMessage(b.now(), a.config.MAC, frame.Echo{}, b)
		}
		return true
	}
	m.run(900 * time.Millisecond)
	if got := a.take(); len(got) != 1 || len(b.replies) == 0 {
		t.Errorf("A's host got %x, want one reply for C; B got %d replies", got, len(b.replies))
	}
}
