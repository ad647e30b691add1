package daemon

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/l2mesh/l2mesh/internal/link"
)

func TestTheFirstLookAtACardIsSentEvenWithoutStations(t *testing.T) {
	for _, sleeps := range []error{nil, errors.New("it saves power")} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 3*stationInterval)
			defer cancel()
			lists, done := make(chan stationList), make(chan struct{})
			go func() {
				defer close(done)
				pollStations(ctx, link.Interface{Conn: &link.Conn{}}, func(string, int) error { return sleeps }, lists)
			}()
			select {
			case list := <-lists:
				if !errors.Is(list.sleeps, sleeps) {
					t.Errorf("got %v, want %v", list.sleeps, sleeps)
				}
			case <-ctx.Done():
				t.Errorf("with %v, no look was sent", sleeps)
			}
			<-done
		})
	}
}
