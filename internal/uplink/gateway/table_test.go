package gateway

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/google/nftables"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// reloadFirewall keeps adding and deleting more chains than one part of a dump holds.
func reloadFirewall(ctx context.Context, firewall *nftables.Table) error {
	var conn nftables.Conn
	for ctx.Err() == nil {
		for _, change := range []func(*nftables.Chain){func(c *nftables.Chain) { conn.AddChain(c) }, conn.DelChain} {
			for i := range 50 {
				change(&nftables.Chain{Table: firewall, Name: fmt.Sprintf("c%0200d", i)})
			}
			if err := conn.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func TestTheTableIsReadWholeWhileAnotherChanges(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	h.nft("add", "table", "ip", "firewall")
	h.share(g)

	ctx, cancel := context.WithCancel(t.Context())
	reloaded := make(chan error)
	go func() {
		reloaded <- h.Do(func() error {
			return reloadFirewall(ctx, &nftables.Table{Family: nftables.TableFamilyIPv4, Name: "firewall"})
		})
	}()
	h.Inside(func() {
		for range 1000 {
			comments, err := New("mesh0").table.Read(plan{}.chains())
			if n := strings.Count(strings.Join(comments, "\n"), "did not forward"); err != nil || n != 2 {
				t.Errorf("got %d openings, error: %v", n, err)
				return
			}
		}
	})
	cancel()
	labtest.Must(t, <-reloaded)
}
