package uplink

import (
	"context"
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/resolver"
)

// dnsReview is how often to see whether the machine's own DNS servers have come or gone.
const dnsReview = 2 * time.Second

func (k *Keeper) keepDNS(ctx context.Context) error {
	machine := resolver.New(k.config.TAP)
	handed := false
	for changed := k.changes(); ; {
		var review <-chan time.Time
		settings := k.Report().DNS
		outcome, err := machine.Set(settings)
		if handed = len(settings.Servers) > 0 || handed && err != nil; handed {
			review = time.After(dnsReview)
		} else {
			outcome, err = "", nil // a manager that is broken matters only to a node that needs it
		}
		if err != nil {
			err = fmt.Errorf(`cannot hand over the DNS servers: %w; use those in "l2mesh status" by hand`, err)
		}
		k.update(func(r *Report) {
			r.DNSOutcome = outcome
			r.note(dnsTopic, err)
		})
		select {
		case <-changed:
		case <-review:
		case <-ctx.Done():
			if _, err := machine.Set(resolver.Settings{}); err != nil && handed {
				return fmt.Errorf("cannot take back the DNS servers: %w", err)
			}
			return nil
		}
	}
}
