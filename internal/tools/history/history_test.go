package history

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const week = 7 * 24 * time.Hour

var barn = frame.MAC{2, 5: 1}

func kinds(h *History) (all []control.EventKind) {
	for _, e := range h.Events(week, 0) {
		all = append(all, e.Kind)
	}
	return all
}

func TestAWeekOfNoisePushesOutNothingElseAndKeepsItsOwnTimes(t *testing.T) {
	var h History
	h.Add(time.Second, Event{Topic: Links, Kind: control.LinkDown, Subject: "eth0", Text: "rare"})
	flaps := 0
	for now := time.Minute; now < week; now += time.Minute {
		if day := now % (24 * time.Hour); day < 6*time.Hour { // each night
			flaps++
			h.Add(now, Event{Topic: Links, Kind: control.LinkDown, Subject: "wlan0"})
			h.Add(now+time.Second, Event{Topic: Links, Kind: control.LinkUp, Subject: "wlan0"})
			h.Add(now+time.Second, Event{Topic: Warnings, Kind: control.Warning, Subject: fmt.Sprint(now)})
		}
	}
	events, counted := h.Events(week, 0), 0
	for _, e := range events {
		if e.Kind == control.LinkUp {
			if counted += e.Count; e.LastTime.Sub(e.Time) > 6*time.Hour {
				t.Errorf("one event spans a quiet day: %+v", e)
			}
		}
	}
	if len(events) != 1+subjectLimit+topicLimit || events[0].Text != "rare" || counted != flaps {
		t.Errorf("%d events, from %+v on, tell of %d of %d flaps", len(events), events[0], counted, flaps)
	}
	if rest := h.Events(week, events[len(events)-2].ID); len(rest) != 1 || len(h.Events(week+retention, 0)) > 0 {
		t.Errorf("after the last but one come %+v, or old events stay", rest)
	}
}

func TestOnlyANodeThatStaysUnreachableIsLost(t *testing.T) {
	routes := map[rune][]l2mesh.Route{
		'r': {{Destination: barn, NextHop: barn, Name: "barn", Link: 1, Hops: 1, Metric: 40}},
		'i': {{Destination: barn, Hops: 1, Metric: 40}},
	}
	// One letter a second: routed, idle, forgotten or unreachable.
	for story, want := range map[string]string{
		"riifffr": "[node_found] []", "rur": "[node_found] []", "ruuur": "[node_found node_lost node_found] []", "iuu": "[] []",
		"ruu": "[node_found node_lost] [barn 2]", "riiiuui": "[node_found node_lost] [barn 2]",
	} {
		var h History
		for i, state := range story {
			h.NoteNodes(time.Duration(i+1)*time.Second, routes[state], func(frame.MAC) bool { return state == 'u' })
		}
		var lost []any
		for _, n := range h.Lost(week) {
			lost = append(lost, n.Name, n.LastSeen.Second())
		}
		if got := fmt.Sprint(kinds(&h), lost); got != want {
			t.Errorf("%s: got %s, want %s", story, got, want)
		}
	}
}

func TestLostNodesAndLinksAreBounded(t *testing.T) {
	var h History
	for i := range 1100 {
		now, mac := time.Duration(i+1)*time.Second, frame.MAC{2, 4: byte(i >> 8), byte(i)}
		h.NoteNodes(now, []l2mesh.Route{{Destination: mac, Link: 1, Metric: 40}}, nil)
		h.NoteNeighbors(now, now, []l2mesh.Neighbor{{MAC: mac}}, false)
	}
	if lost := h.Lost(week); len(lost) != absentLimit || lost[0].MAC != (frame.MAC{2, 4: 1097 >> 8, 1097 & 0xff}) || len(h.Links(week)) != linkLimit {
		t.Errorf("%d lost, from %v on, and %d links", len(lost), lost[0], len(h.links))
	}
}

func TestALinkKeepsTheWorstOfEachMinuteAndAnIdleOneIsNotLost(t *testing.T) {
	for quiet, want := range map[bool]string{
		false: "[-1 40 90 0 0 0] [neighbor_found neighbor_lost neighbor_found]",
		true:  "[-1 40 90 90 -1 100] [neighbor_found]",
	} {
		var h History
		for _, s := range []struct {
			second time.Duration
			share  float64
		}{{60, 1}, {70, 0.4}, {80, 0.9}, {190, 0}, {310, 1}} {
			now := s.second * time.Second
			heard := []l2mesh.Neighbor{{MAC: barn, In: 1, Out: s.share, Heard: now}}
			h.NoteNeighbors(now, now, slices.DeleteFunc(heard, func(n l2mesh.Neighbor) bool { return n.Out == 0 }), quiet)
		}
		if got := fmt.Sprint(h.Links(320 * time.Second)[0].Quality[Minutes-6:], kinds(&h)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
