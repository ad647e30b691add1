//go:build linux

package main

import (
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/cli/configfile"
	"github.com/l2mesh/l2mesh/internal/daemon"
)

// liveKeys are the settings that a running node can change. Any other needs a restart.
var liveKeys = []string{
	interfacesKey, "radio", "link-cost", "name", "bridge", "isolate", "base-station", "gateway", "uplink-check", "use-gateway",
	"no-default-route", "key-file", "log-level", "peer",
}

// configFile returns nil if there is none, or it is a pipe, which cannot be read twice.
func (s *settings) configFile() *daemon.File {
	if info, err := os.Stat(s.path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	return &daemon.File{Path: s.path, Revise: s.revise}
}

// revise reads the file again, under the same command line.
func (s *settings) revise(config daemon.Config) (r daemon.Revision, _ error) {
	wanted, running, next := newSettings(), newSettings(), newSettings()
	s.keys.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			wanted.take(flag).Changed = true
		}
	})
	wanted.path = s.path
	if err := wanted.loadFile(); err != nil {
		return r, err
	}
	if err := wanted.validate(); err != nil {
		return r, err
	}
	maps.Copy(running.LinkCosts, config.LinkCosts) // which its flag is bound to
	running.Config = config
	running.keys.VisitAll(func(flag *pflag.Flag) {
		live := slices.Contains(liveKeys, flag.Name) && (flag.Name != "key-file" || (wanted.KeyFile == "") == (config.KeyFile == "")) &&
			(flag.Name != "peer" || config.Listen.Port != 0 || (len(wanted.Peers) == 0) == (len(config.Peers) == 0))
		switch other := wanted.keys.Lookup(flag.Name); {
		case slices.Equal(wordsOf(flag), wordsOf(other)):
		case live:
			flag, r.Changed = other, append(r.Changed, flag.Name)
		default:
			r.NeedRestart = append(r.NeedRestart, flag.Name)
		}
		next.take(flag)
	})
	if r.Config, r.Blame = next.Config, wanted.blame; next.Validate() != nil {
		return r, fmt.Errorf("%s holds only together with its new %s; restart the node", s.path, r.RestartList())
	}
	return r, nil
}

// take gives a key that still has its default the value of another's flag, and returns its own.
func (s *settings) take(from *pflag.Flag) *pflag.Flag {
	own := s.keys.Lookup(from.Name)
	if words := wordsOf(from); !slices.Equal(words, wordsOf(own)) {
		for _, word := range words {
			_ = own.Value.Set(word) // a flag reads what it prints
		}
	}
	return own
}

func wordsOf(flag *pflag.Flag) []string {
	if lister, repeats := flag.Value.(configfile.Lister); repeats {
		return lister.List()
	}
	return []string{flag.Value.String()}
}
