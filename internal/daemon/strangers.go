package daemon

import (
	"time"

	"golang.org/x/time/rate"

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

// logWarning logs a warning that has just begun to hold, unless it is about one stranger or hop too many.
func (j *journal) logWarning(w l2mesh.Warning) {
	if !w.Kind.AboutStranger() && !w.Kind.AboutHop() {
		j.log.Warn(w.Text)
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
	case share.skipped > 0:
		j.log.Warn(w.Text, "similar_not_logged", share.skipped)
		share.skipped = 0
	default:
		j.log.Warn(w.Text)
	}
}
