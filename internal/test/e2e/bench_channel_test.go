package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"
)

// A channel is ns-3's model of 802.11g in real time: the program "radio" of bench/ns3.
type channel struct {
	world    *world
	commands io.Writer
	answers  *bufio.Reader
}

// A place is in meters.
type place struct{ x, y float64 }

// channel adds a machine at each place, with a radio and no daemon.
func (w *world) channel(places []place) (*channel, []*machine) {
	w.t.Helper()
	air := w.machine("air")
	cmd := command(air.tool("radio"), fmt.Sprint("--nodes=", len(places)))
	commands, err := cmd.StdinPipe()
	must(w.t, err)
	answers, output, err := os.Pipe()
	must(w.t, err)
	w.t.Cleanup(func() { answers.Close() })
	cmd.Stdout = output
	process, err := air.ns.Start(cmd)
	must(w.t, err)
	output.Close()
	c := &channel{w, commands, bufio.NewReader(answers)}
	if _, err := c.answers.ReadString('\n'); err != nil {
		w.t.Fatalf("the channel did not start: %v\n%s", err, process.Log())
	}
	var nodes []*machine
	for i, at := range places {
		m := w.machine(fmt.Sprintf("%c", 'A'+i))
		m.links, m.flags = []string{m.radio().Name}, []string{"--radio", m.radio().Name}
		tap := air.ns.Interface(fmt.Sprint("r", i))
		must(w.t, tap.MoveTo(m.radio()))
		must(w.t, m.radio().Up())
		c.command("move %d %g %g", i, at.x, at.y)
		nodes = append(nodes, m)
	}
	return c, nodes
}

func (c *channel) command(format string, args ...any) {
	_, err := fmt.Fprintf(c.commands, format+"\n", args...)
	must(c.world.t, err)
}

type channelStats struct {
	Seconds    float64 `json:"seconds"`
	AirSeconds float64 `json:"air_seconds"`
	WorstLag   float64 `json:"worst_lag"` // since the last stats
}

func (c *channel) stats() (s channelStats) {
	c.command("stats")
	line, err := c.answers.ReadBytes('\n')
	must(c.world.t, err)
	must(c.world.t, json.Unmarshal(line, &s))
	return s
}

// airTime returns the percentage of the next period in which radios send.
func (c *channel) airTime(period time.Duration) float64 {
	before := c.stats()
	time.Sleep(period)
	after := c.stats()
	return 100 * (after.AirSeconds - before.AirSeconds) / (after.Seconds - before.Seconds)
}
