package gateway

import (
	"strings"
	"testing"
	"time"
)

// Each character is an interval: "." is idle, "?" unanswered packets, "!" an answer, "r" a silent router,
// "R" both of those silences, and "x" a lost carrier. The states are works (.), unproven, silent and no router.
func TestTheStateFollowsTheTraffic(t *testing.T) {
	for name, c := range map[string]struct{ seen, want string }{
		"idle":                              {"........", "........"},
		"a pause in the answers":            {"!???!???!", "........."},
		"stray packets":                     {"?.......?.......?", "................."},
		"a ping each 4 s":                   {"?.?.?", "....s"},
		"silence, and then nobody asks":     {"????..........", "...ssssssssuuu"},
		"silence ends at an answer":         {"????!........", "...suuuuuuu.."},
		"a late answer is proof":            {"????..........!", "...ssssssssuuu."},
		"an unproven one is tried":          {"????........????", "...ssssssssuuuus"},
		"a lost probe":                      {"rr.rr.", "......"},
		"the router returns":                {"RRRRRR.........", "..nnnnuuuuuuu.."},
		"a second failure doubles the wait": {"rrr........rrr...............", "..nuuuuuuu...nuuuuuuuuuuuuuu."},
		"a loose cable":                     {"x!x!x!x!x!!!!!!!!!!!!!!!!", "......uuuuuuuuuuuuuuuuu.."},
	} {
		var h health
		var got strings.Builder
		now := time.Now()
		for _, seen := range c.seen {
			now = now.Add(Interval)
			if seen == 'x' {
				h.lose(now)
			} else {
				h.observe(now, observation{asked: seen == '?' || seen == 'R', answered: seen == '!', routerSilent: seen == 'r' || seen == 'R'})
			}
			got.WriteByte(".usn"[h.state])
		}
		if got.String() != c.want {
			t.Errorf("%s:\nseen %s\ngot  %s\nwant %s", name, c.seen, &got, c.want)
		}
	}
}
