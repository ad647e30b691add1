package wireshark_test

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/frame/wireshark"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

var macA, macB, macC = frame.MAC{2, 5: 0xa}, frame.MAC{2, 5: 0xb}, frame.MAC{2, 5: 0xc}

func ethernet(from, to frame.MAC, etherType uint16, payload []byte) []byte {
	return slices.Concat(to[:], from[:], binary.BigEndian.AppendUint16(nil, etherType), payload)
}

// onLink returns a mesh frame as A sends it to B.
func onLink(b []byte) []byte { return ethernet(macA, macB, frame.EtherType, b) }

// A packet is an entry of a capture.
type packet struct {
	data    []byte
	at      time.Duration
	missing int // bytes that the capture cut off
}

func packets(data ...[]byte) []packet {
	list := make([]packet, len(data))
	for i := range data {
		list[i].data = data[i]
	}
	return list
}

func writeFile(t *testing.T, name string, content []byte) string {
	path := filepath.Join(testenv.TsharkDir(t), name)
	if err := errors.Join(os.WriteFile(path, content, 0o644), os.Chmod(path, 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

func writeCapture(t *testing.T, link layers.LinkType, list []packet) string {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	if err := w.WriteFileHeader(2*frame.MaxLen, link); err != nil {
		t.Fatal(err)
	}
	for _, p := range list {
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1, 0).Add(p.at), CaptureLength: len(p.data), Length: len(p.data) + p.missing}
		if err := w.WritePacket(info, p.data); err != nil {
			t.Fatal(err)
		}
	}
	return writeFile(t, "capture.pcap", file.Bytes())
}

// runTshark returns what tshark with the plugin prints, and its complaints.
func runTshark(t *testing.T, capture string, args ...string) (output, complaints string) {
	t.Helper()
	plugin := writeFile(t, "l2mesh.lua", []byte(wireshark.Plugin()))
	cmd := testenv.Tshark(t, testenv.TsharkDir(t), slices.Concat(args, []string{"-n", "-r", capture, "-X", "lua_script:" + plugin})...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}
	return string(stdout), stderr.String()
}

// tshark fails on any complaint or Lua error, as tshark's exit status shows neither.
func tshark(t *testing.T, capture string, args ...string) string {
	t.Helper()
	output, complaints := runTshark(t, capture, args...)
	if complaints != "" {
		t.Fatalf("tshark complained:\n%s", complaints)
	}
	if i := strings.Index(output, "Lua Error"); i >= 0 {
		t.Fatalf("%.400s", output[i:])
	}
	return output
}

// rows returns a line for each packet, with the named fields between bars.
func rows(t *testing.T, capture, fields string, args ...string) []string {
	t.Helper()
	args = slices.Concat(args, []string{"-T", "fields", "-E", "separator=|", "-e", "_ws.expert.message"})
	for name := range strings.FieldsSeq(fields) {
		args = append(args, "-e", name)
	}
	var lines []string
	for line := range strings.Lines(tshark(t, capture, args...)) {
		_, line, _ = strings.Cut(strings.TrimSuffix(line, "\n"), "|") // the messages only bring out Lua errors
		lines = append(lines, line)
	}
	return lines
}

// A node is a packet, protocol or field of tshark's tree.
type node struct {
	Name     string `xml:"name,attr"`
	Label    string `xml:"showname,attr"`
	Show     string `xml:"show,attr"`
	Hex      string `xml:"value,attr"`
	Children []node `xml:",any"`
}

// trees returns, for each packet, the nodes of its outermost l2mesh frame by name.
func trees(t *testing.T, list []packet) []map[string][]node {
	t.Helper()
	var pdml node
	if err := xml.Unmarshal([]byte(tshark(t, writeCapture(t, layers.LinkTypeEthernet, list), "-T", "pdml")), &pdml); err != nil {
		t.Fatal(err)
	}
	if len(pdml.Children) != len(list) {
		t.Fatalf("tshark showed %d of %d packets", len(pdml.Children), len(list))
	}
	result := make([]map[string][]node, len(list))
	for i, p := range pdml.Children {
		result[i] = map[string][]node{}
		if at := slices.IndexFunc(p.Children, func(n node) bool { return n.Name == "l2mesh" }); at >= 0 {
			if p.Children[at].index(result[i]); result[i]["l2mesh.source_routed.inner"] != nil && at+1 < len(p.Children) {
				p.Children[at+1].index(result[i])
			}
		}
	}
	return result
}

func (n node) index(byName map[string][]node) {
	if strings.HasPrefix(n.Name, "l2mesh") {
		byName[n.Name] = append(byName[n.Name], n)
	}
	for _, child := range n.Children {
		child.index(byName)
	}
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}
