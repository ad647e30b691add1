//go:build !small

package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/internal/sim/study"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

func newSimCommand() *cobra.Command {
	s := study.Study{Options: scenario.Defaults()}
	var plan *study.Plan
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Simulate a mesh, with movement, faults and traffic",
		Long: `Run real nodes on a simulated medium, and measure their routing. It needs no
network and no privileges, and the same flags give the same results.

A topology is line:N, ring:N, grid:CxR, random:N, chapter, or a JSON file: a
meshnet-lab map or a NetJSON NetworkGraph. trace:FILE takes nodes and movement
from an ns-2 trace, as setdest and BonnMotion write them. Without a topology, 50
nodes move at up to 20 m/s and carry 20 flows, or on Wi-Fi 30 nodes walk and carry
10. With no flags at all, they do so on Wi-Fi and under each variant of dsdv.

One run can mislead. --seeds and --sweep make one for each seed and each
combination of values, up to 10000, on all cores.

On the ideal medium a frame costs nothing. On wifi all nodes share one 802.11g
channel, with collisions, retries and queues, and air time is measured.

A fault is a line "TIME ACTION NODE... SETTING=VALUE...", with these actions:
  cut A B, restore A B        drop everything silently; undo what a script set
  link A B, direction A B     set both directions, or that from A to B:
                              loss=30% delay=5ms jitter=2ms duplicate=1%
  stop A, kill A, start A     with a goodbye; without; start or restart
  radio-off A, radio-on A     lose and regain the carrier
  flow A B                    send until the end: rate=100 size=64`,
		Example: `  l2mesh sim
  l2mesh sim --medium wifi --report mesh.html
  l2mesh sim --medium wifi --topology random:30 --area 25x25
  l2mesh sim --medium wifi --seeds 1-5 --sweep speed=2,10 --sweep protocol=dsdv,aodv --report sweep.html
  l2mesh sim --topology trace:walk.ns_movements --flows 10 --seeds 1-10 --csv
  l2mesh sim --topology town.json --json
  l2mesh sim --topology ring:5 --fault "10s flow 1 3 rate=100" --fault "30s cut 2 3"`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE: func(cmd *cobra.Command, _ []string) (err error) {
			showcase(cmd.Flags(), &s)
			plan, err = study.NewPlan(s, cmd.Flags(), settleSim)
			return err
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			return plan.Run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	addSimFlags(cmd.Flags(), &s)
	return cmd
}

// settleSim is the study.Settle that treats a combination of swept values as a command line of its own.
func settleSim(set func(*pflag.FlagSet) error) (study.Study, error) {
	s, cmd := study.Study{Options: scenario.Defaults()}, &cobra.Command{}
	addSimFlags(cmd.Flags(), &s)
	if err := set(cmd.Flags()); err != nil {
		return s, err
	}
	if s.Mixture.Protocol != "" && !cmd.Flags().Changed("mix-share") {
		s.Mixture.Share = 0.5
	}
	showcase(cmd.Flags(), &s)
	wifiDefaults(cmd.Flags(), &s)
	s.Notes = func(scene *scenario.Scenario) []string {
		var notes strings.Builder
		cmd.SetErr(&notes)
		noteIdleFlags(cmd, scene, s.Protocol)
		return slices.Collect(strings.Lines(notes.String()))
	}
	return s, nil
}

// addSimFlags adds the flags. Package study finds them in the set, to sweep them and to list them in the results.
func addSimFlags(f *pflag.FlagSet, s *study.Study) {
	f.SortFlags = false
	f.StringVar(&s.Topology, "topology", "", "a shape like grid:7x7, a map's `FILE`, or trace:FILE")
	f.TextVar(&s.Protocol, "protocol", frame.DSDV, "the routing protocol `P`: dsdv, dsdv-classic, dsdv-adaptive, aodv, dsr or zrp")
	f.IntVar(&s.Radius, "zone-radius", s.Radius, "under zrp, how many `HOPS` a zone reaches")
	f.StringArrayVar(&s.Mixture.Nodes, "node-protocol", nil, "give some nodes another protocol, as `NODE,...=P`; may be repeated")
	f.StringVar(&s.Mixture.Protocol, "mix", "", "give a random share of the nodes the protocol `P`")
	f.Float64Var(&s.Mixture.Share, "mix-share", 0, "that `SHARE`, from 0 to 1 (default 0.5)")
	f.TextVar(&s.Medium, "medium", s.Medium, "the medium `M`: ideal, or wifi for a shared 802.11g channel")
	f.TextVar(&s.BroadcastRate, "broadcast-rate", s.BroadcastRate, "`MBIT/S` of broadcasts on wifi")
	f.BoolVar(&s.Compare, "compare", false, "also run dsdv, dsdv-classic and dsdv-adaptive")
	f.DurationVar(&s.Duration, "duration", s.Duration, "simulated `TIME`")
	f.Uint64Var(&s.Seed, "seed", s.Seed, "the number `N` that decides everything random")
	f.StringVar(&s.Seeds, "seeds", "", "run each seed of the range `A-B`, and give means with 95% confidence intervals")
	f.StringArrayVar(&s.Sweeps, "sweep", nil, "run each value of another flag, as `FLAG=V1,V2,...`; may be repeated")
	f.BoolVar(&s.JSON, "json", false, "print JSON")
	f.BoolVar(&s.CSV, "csv", false, "print a row of CSV for each run")
	f.StringVar(&s.ReportFile, "report", "", "write a page with tables and plots to `FILE`; implies --compare unless there are seeds or sweeps")
	f.StringVar(&s.PlotFolder, "plots", "", "write each plot as an SVG file to `FOLDER`")
	f.StringVar(&s.CaptureFile, "capture", "", "write every frame sent to `FILE`, as pcapng")
	f.Float64Var(&s.Loss, "loss", s.Loss, "further `SHARE` of frames that every link loses, from 0 to 1")
	f.DurationVar(&s.Delay, "delay", s.Delay, "`TIME` that a frame takes over a link; on wifi, on top of the channel's and 1us by default")
	f.StringVar(&s.Area, "area", "", "`WxH` of a random topology, in meters (default 1500x300 for 50 nodes, scaled for others)")
	f.Float64Var(&s.Range, "range", s.Range, "radio range in a random topology, in `METERS`; on wifi, where half the broadcasts are lost, and 210 by default")
	f.Float64Var(&s.Movement.MaxSpeed, "speed", 0, "move a random topology's nodes at up to this many `M/S`")
	f.Float64Var(&s.Movement.MinSpeed, "min-speed", s.Movement.MinSpeed, "and at no fewer `M/S` than this")
	f.DurationVar(&s.Movement.Pause, "pause", 0, "`TIME` that a node rests at each waypoint")
	f.IntVar(&s.Flows, "flows", 0, "number `N` of flows between random pairs")
	f.Float64Var(&s.Flow.Rate, "rate", s.Flow.Rate, "`N` datagrams a second in each flow")
	f.IntVar(&s.Flow.Size, "size", s.Flow.Size, "payload of each datagram, in `BYTES`")
	f.StringArrayVar(&s.Faults, "fault", nil, "a `LINE` of the fault script; may be repeated")
	f.StringVar(&s.FaultFile, "faults", "", "read the fault script from `FILE`")
}

// showcase fills in a moving mesh if no topology is named, and compares the protocols on Wi-Fi if
// nothing is. A command line of version 1 with any flag keeps its results.
func showcase(f *pflag.FlagSet, s *study.Study) {
	if f.Changed("topology") {
		return
	}
	if f.NFlag() == 0 {
		s.Compare, s.Medium = true, sim.WiFi
	}
	topology, area, speed, flows := "random:50", "", 20.0, 20
	if s.Medium == sim.WiFi { // where that scene overloads every protocol
		topology, area, speed, flows = "random:30", "800x300", max(2, s.Movement.MinSpeed), 10
	}
	s.Topology, s.Area = topology, cmp.Or(s.Area, area)
	if !f.Changed("speed") {
		s.Movement.MaxSpeed = speed
	}
	if !f.Changed("flows") {
		s.Flows = flows
	}
}

func wifiDefaults(f *pflag.FlagSet, s *study.Study) {
	if s.Medium != sim.WiFi {
		return
	}
	if !f.Changed("range") {
		s.Range = scenario.WiFiRange
	}
	if !f.Changed("delay") {
		s.Delay = scenario.WiFiDelay
	}
}

// noteIdleFlags names each flag that was given and that the others leave without effect.
func noteIdleFlags(cmd *cobra.Command, s *scenario.Scenario, protocol frame.Routing) {
	spec, _ := topology.ParseSpec(s.Topology) // checked before
	_, scattered := spec.Scattered()
	moving := s.Movement.MaxSpeed > 0
	const flows = `--flows or a fault like "10s flow 1 2"`
	for _, flag := range []struct {
		name, needs string
		used        bool
	}{
		{"range", "--topology random:N", scattered},
		{"zone-radius", "--protocol zrp", s.HasZones(protocol)},
		{"min-speed", "--speed", moving}, {"pause", "--speed", moving},
		{"rate", flows, s.Flowing}, {"size", flows, s.Flowing},
	} {
		if cmd.Flags().Changed(flag.name) && !flag.used {
			cmd.PrintErrf("l2mesh: --%s has no effect without %s\n", flag.name, flag.needs)
		}
	}
}
