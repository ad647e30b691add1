package daemon

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/history"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Anyone in range can cause a warning about a stranger, and a new one with each change of MAC. So each
// kind has a small share of the log, which leaves the rest for what matters.
const (
	strangerBurst = 8
	strangerGap   = time.Minute
)

// A strangerShare is one kind's share of the log.
type strangerShare struct {
	limiter *rate.Limiter
	skipped int
}

// beginWarning logs and records a warning that has just begun to hold, unless it is about one stranger or hop too many.
func (j *journal) beginWarning(w l2mesh.Warning) {
	if !w.Kind.AboutStranger() && !w.Kind.AboutHop() {
		j.log.Warn(w.Text)
		j.record(history.Event{Topic: history.Warnings, Kind: control.Warning, Subject: w.Text, Text: w.Text})
		return
	}
	if j.strangers == nil {
		j.strangers = map[l2mesh.WarningKind]*strangerShare{}
	}
	if j.strangers[w.Kind] == nil {
		j.strangers[w.Kind] = &strangerShare{limiter: rate.NewLimiter(rate.Every(strangerGap), strangerBurst)}
	}
	switch share := j.strangers[w.Kind]; {
	case !share.limiter.Allow():
		share.skipped++
		return
	case share.skipped > 0:
		j.log.Warn(w.Text, "similar_not_logged", share.skipped)
		share.skipped = 0
	default:
		j.log.Warn(w.Text)
	}
	j.record(history.Event{Topic: history.Strangers, Kind: control.Warning, Subject: string(w.Kind), Text: w.Text})
}

// endWarning leaves those about strangers and hops out of the history, which may lack their beginning.
func (j *journal) endWarning(w l2mesh.Warning) {
	text := "no longer holds: " + w.Text
	if j.log.Debug(text); !w.Kind.AboutStranger() && !w.Kind.AboutHop() {
		j.record(history.Event{Topic: history.Warnings, Kind: control.WarningEnded, Subject: w.Text, Text: text})
	}
}
