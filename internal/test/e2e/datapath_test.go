package e2e

import (
	"os"
	"os/exec"
	"slices"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// offloadsVariable, if it is "off", makes the links like cards that sum and segment nothing.
const offloadsVariable = "L2MESH_TEST_LINK_OFFLOADS"

func (m *machine) setLinkOffloads() {
	m.t.Helper()
	if os.Getenv(offloadsVariable) != "off" {
		return
	}
	for _, name := range m.links {
		if _, err := m.ns.Interface(name).Link(); err == nil { // Some are absent on purpose.
			m.run("ethtool --offload %s tx off rx off", name)
		}
	}
}

// kernelLine returns machines that are cabled in a line and forward in the kernel.
func (w *world) kernelLine(names ...string) (line []*machine) {
	w.t.Helper()
	for i, name := range names {
		if line = append(line, w.machine(name)); i > 0 {
			w.link(line[i-1], line[i])
		}
	}
	w.form(line, "--datapath", "auto")
	line[0].needKernelPath()
	return line
}

func (m *machine) needKernelPath() {
	m.t.Helper()
	skipUnderDSR(m.t, "the kernel path")
	if s := current(m, control.Client.Status); s.Datapath != "kernel" {
		testenv.Unavailable(m.t, "no kernel path: %s", s.DatapathReason)
	}
}

// upWithCapabilities returns the command of a daemon whose bounding set is changed as setpriv says.
func (m *machine) upWithCapabilities(change, datapath string) *exec.Cmd {
	return command(m.tool("setpriv"), slices.Concat([]string{"--bounding-set=" + change, binary()}, m.upArgs("--datapath", datapath))...)
}

func (m *machine) kernelFrames() control.KernelFrames {
	m.t.Helper()
	s := current(m, control.Client.Status)
	if s.KernelFrames == nil {
		m.t.Fatalf("%s forwards in the daemon: %s", m.name, s.DatapathReason)
	}
	return *s.KernelFrames
}

// awaitKernelPing waits until a ping has been sent, and an answer delivered, by the kernel.
func (m *machine) awaitKernelPing(to *machine) {
	m.t.Helper()
	before := m.kernelFrames()
	eventually(m.t, func() error {
		m.reach(to.ipv4())
		after := m.kernelFrames()
		return want(after.Sent > before.Sent && after.Delivered > before.Delivered, "more frames in the kernel than %+v, got %+v", before, after)
	})
}
