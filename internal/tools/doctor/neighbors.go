package doctor

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/tools/capture"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// listenPeriod outlasts the longest pause between a node's hellos.
	listenPeriod = 2500 * time.Millisecond
	// maxHeard is the most nodes that are told apart, and maxNamed the most of other meshes that are listed.
	maxHeard = 512
	maxNamed = 8
)

// A sighting is where a node was heard, and in which mesh.
type sighting struct {
	link string
	mesh frame.MeshID
}

func (e *exam) checkNeighbors(ctx context.Context) {
	if e.running != nil {
		for i, text := range e.running.Warnings {
			warning := l2mesh.Warning{Text: text}
			if i < len(e.running.WarningKinds) {
				warning.Kind = e.running.WarningKinds[i]
			}
			if !slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Message == text }) {
				e.noteNodeWarning(warning)
			}
		}
	}
	if e.needsRoot() {
		return
	}
	judge, err := e.newJudge()
	if err != nil {
		e.note(Problem, "%v", err)
		return
	}
	if len(e.links) == 0 && e.hasUDP() {
		return
	}
	if !slices.ContainsFunc(e.links, func(l link.Interface) bool { return l.State == link.Up }) {
		e.note(Skipped, "no link is up, so none can be heard; run this again once the node runs")
		return
	}
	heard, err := e.listen(ctx, judge)
	if err != nil {
		e.note(Skipped, "%v", err)
		return
	}
	if e.running == nil {
		for _, warning := range judge.Diagnose(0) {
			if warning.Kind.AboutStranger() {
				e.noteNodeWarning(warning)
			}
		}
	}
	e.noteMeshes(heard)
}

func (e *exam) noteNodeWarning(warning l2mesh.Warning) {
	if warning.Kind == "other_mesh" && e.privileged {
		return // noteMeshes tells more
	}
	if warning.Kind.AboutStranger() && warning.Kind != "other_mesh" || warning.Kind == "peer" {
		e.note(Problem, "%s", warning.Text)
	} else {
		e.findings = append(e.findings, Finding{"status", Warning, warning.Text})
	}
}

// newJudge returns a node that only listens, and so has the warnings that the real one would.
func (e *exam) newJudge() (_ *l2mesh.Node, err error) {
	config := l2mesh.Config{MAC: frame.MAC{0x02}, Mesh: e.Mesh, Routing: e.Protocol, EtherType: uint16(e.EtherType)}
	rand.Read(config.Seed[:])
	if e.KeyFile != "" {
		if config.Keys, err = keyfile.Read(e.KeyFile, e.Mesh); err != nil {
			return nil, err
		}
	}
	node, err := l2mesh.New(0, config)
	if err != nil {
		return nil, err
	}
	for position, l := range e.links {
		if l.State == link.Up {
			node.SetLink(0, l2mesh.LinkID(position), l2mesh.Link{Name: l.Name, Addr: l.Addr, MTU: l.MTU})
		}
	}
	return node, nil
}

// listen gives the judge the control frames on the links for a while, and returns their senders.
func (e *exam) listen(ctx context.Context, judge *l2mesh.Node) (map[frame.MAC]sighting, error) {
	ctx, cancel := context.WithTimeout(ctx, listenPeriod)
	defer cancel()
	recording, err := capture.Start(ctx, capture.Config{Links: e.Interfaces, EtherType: uint16(e.EtherType)})
	if err != nil {
		return nil, err
	}
	defer recording.Close()
	heard := map[frame.MAC]sighting{}
	for {
		c, err := recording.Next(func() error { return nil })
		if ctx.Err() != nil {
			return heard, nil
		}
		if err != nil {
			return nil, err
		}
		c.Data = withoutPriorityTag(c.Data)
		control, ok := controlIn(c.Data)
		isOurs := ok && e.running != nil && e.running.MAC != nil && *e.running.MAC == control.Sender
		if ok && !c.Sent && !isOurs && len(heard) < maxHeard {
			heard[control.Sender] = sighting{c.Interface, control.Mesh}
			judge.Receive(0, l2mesh.LinkID(slices.IndexFunc(e.links, func(l link.Interface) bool { return l.Name == c.Interface })), c.Data)
		}
	}
}

// withoutPriorityTag removes a tag of VLAN 0, in place, as the kernel does for a node's sockets. A
// capture has every tag, and frames with another are not for the link.
func withoutPriorityTag(b []byte) []byte {
	const start, end, vlanMask = 12, 16, 0x0fff
	if len(b) < end {
		return b
	}
	kind, vlan := binary.BigEndian.Uint16(b[start:]), binary.BigEndian.Uint16(b[start+2:])&vlanMask
	if (kind == unix.ETH_P_8021Q || kind == unix.ETH_P_8021AD) && vlan == 0 {
		return slices.Delete(b, start, end)
	}
	return b
}

func controlIn(b []byte) (frame.Control, bool) {
	parsed, err := frame.Parse(b[min(len(b), frame.EthernetHeaderLen):])
	if signed, ok := parsed.(frame.SignedControl); ok {
		parsed = signed.Control
	}
	control, ok := parsed.(frame.Control)
	return control, ok && err == nil
}

func (e *exam) noteMeshes(heard map[frame.MAC]sighting) {
	others := slices.DeleteFunc(slices.SortedFunc(maps.Keys(heard), frame.MAC.Compare), func(node frame.MAC) bool {
		return heard[node].mesh == frame.MeshIDOf(e.Mesh)
	})
	level := Warning
	if ours := len(heard) - len(others); ours > 0 {
		e.note(OK, "nodes heard in the mesh %q: %d", e.Mesh, ours)
	} else if level = Problem; len(others) == 0 && (e.Protocol == frame.AODV || e.Protocol == frame.DSR) {
		e.note(Skipped, `no other node was heard, but under %v idle nodes are silent; "l2mesh topology" has a running node look for them`, e.Protocol)
	} else if len(others) == 0 {
		e.note(Warning, "no other node was heard; start one in range, with the same --ethertype, and for Wi-Fi the same --mesh and --adhoc")
	}
	for _, node := range others[:min(len(others), maxNamed)] {
		which := "a mesh with another name"
		if usual := daemon.DefaultConfig().Mesh; heard[node].mesh == frame.MeshIDOf(usual) {
			which = "the default mesh, " + usual + ","
		}
		e.note(level, "other mesh: %v on %s is in %s and not in %q; give both the same --mesh, if they are to meet", node, heard[node].link, which, e.Mesh)
	}
}
