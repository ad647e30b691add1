// Package resolver hands the DNS servers that a node learns from the mesh to the program that
// manages the machine's resolver, below those that the machine has. It writes no file itself.
package resolver

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// commandTimeout bounds each run of a manager's program.
const commandTimeout = 5 * time.Second

// Settings are what is handed over. With neither Servers nor Names they are nothing.
type Settings struct {
	// Device is the interface that reaches the servers.
	Device  string
	Servers []netip.Addr
	// Domains must be plain domain names.
	Domains []string
	// Names, if it is valid, is a server that answers for nodes and passes the rest to Servers. See TakesNames.
	Names netip.AddrPort
}

// Equal reports whether s and other are the same.
func (s Settings) Equal(other Settings) bool {
	return s.Device == other.Device && s.Names == other.Names && slices.Equal(s.Servers, other.Servers) && slices.Equal(s.Domains, other.Domains)
}

// An Outcome says what became of the Settings.
type Outcome string

// The outcomes.
const (
	// Unmanaged means that there is nobody to hand them to.
	Unmanaged Outcome = "shown"
	// Standby means that they are held back while the machine has servers of its own.
	Standby    Outcome = "standby"
	Resolved   Outcome = "systemd-resolved"
	Resolvconf Outcome = "resolvconf"
)

// A Resolver is the machine's resolver, as the daemon of one TAP sees it. Use it from one goroutine.
type Resolver struct {
	tap string
	// root is where the managers' files are, and initial reports whether this is the machine's own network.
	root    string
	initial func() bool

	// done says that settings and outcome hold, as of stamp.
	done     bool
	settings Settings
	outcome  Outcome
	stamp    time.Time
	// rewind says that systemd-resolved may have left Names for another server.
	rewind bool
}

// New returns the resolver for the daemon of a TAP. Nothing changes before Set.
func New(tap string) *Resolver { return &Resolver{tap: tap, root: "/", initial: inInitialNetwork} }

// TakesNames reports whether the manager can use Settings.Names. Only systemd-resolved asks a server on
// another port than 53, and for one domain.
func (r *Resolver) TakesNames() bool { return r.hasResolved() }

// Rewind has the next Set make Names the server in use again. After a failure, systemd-resolved stays with the next one.
func (r *Resolver) Rewind() { r.done, r.rewind = false, true }

// Set replaces what this daemon, or an earlier run of it, has handed over. Call it again every few
// seconds, since the machine's own servers come and go; that runs no program unless they have.
func (r *Resolver) Set(s Settings) (Outcome, error) {
	stamp := r.resolvedStamp()
	if r.done && s.Equal(r.settings) && (len(s.Servers) == 0 && !s.Names.IsValid() || stamp.Equal(r.stamp)) {
		return r.outcome, nil
	}
	outcome, err := Unmanaged, error(nil)
	switch {
	case r.hasResolved():
		outcome, err = r.setResolved(s)
	case r.hasResolvconf():
		outcome, err = Resolvconf, r.setResolvconf(s)
	}
	if r.done = err == nil; err != nil {
		return Unmanaged, err
	}
	r.settings, r.outcome, r.stamp, r.rewind = s, outcome, stamp, false
	return outcome, nil
}

// run runs a program with further environment variables, and returns its standard output.
func run(input string, env []string, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin, cmd.Stderr, cmd.Env, cmd.WaitDelay = strings.NewReader(input), &complaint, append(os.Environ(), env...), time.Second
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w: %s", program, strings.Join(args, " "), err, bytes.TrimSpace(complaint.Bytes()))
	}
	return string(out), nil
}
