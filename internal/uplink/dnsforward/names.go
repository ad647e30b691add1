package dnsforward

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// While the node looks for a name, it is asked again each searchInterval. searchPatience is enough for a discovery to
// reach the whole mesh, and too short for one that has failed to start again.
const (
	searchInterval = 25 * time.Millisecond
	searchPatience = 1750 * time.Millisecond
)

// Names returns the answer to a client's query if that is for a node, or says whether one is being looked for.
type Names func(query []byte, client netip.Addr) (answer []byte, sought bool)

// await returns nil for a query that is for no node.
func (names Names) await(ctx context.Context, query []byte, client netip.Addr) []byte {
	if names == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, searchPatience)
	defer cancel()
	for {
		if answer, sought := names(query, client); !sought {
			return answer
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(searchInterval):
		}
	}
}

// isLocal reports whether a name is "local", or one label in that.
func isLocal(name dnsmessage.Name) bool {
	_, domain, _ := strings.Cut(name.String(), ".")
	return strings.EqualFold(domain, "local.") || strings.EqualFold(name.String(), "local.")
}
