package daemon

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestAStrangerThatKeepsChangingItsMACGetsFewLines(t *testing.T) {
	otherProtocol := func(c frame.Control) frame.Frame {
		c.Records = []frame.Record{frame.Hello{Routing: frame.DSDVClassic}}
		return c
	}
	signed := func(c frame.Control) frame.Frame { return frame.SignedControl{Control: c} }
	for name, c := range map[string]struct {
		keys []l2mesh.Key
		wrap func(frame.Control) frame.Frame
	}{
		"wrong key":      {[]l2mesh.Key{{1}}, signed},
		"no key":         {[]l2mesh.Key{{1}}, otherProtocol},
		"sealed":         {nil, signed},
		"other protocol": {nil, otherProtocol},
	} {
		synctest.Test(t, func(t *testing.T) {
			node, err := l2mesh.New(0, l2mesh.Config{MAC: frame.MAC{2}, Mesh: "camp", Keys: c.keys, Seed: [32]byte{1}})
			labtest.Must(t, err)
			node.SetLink(0, 1, l2mesh.Link{Name: "eth0", Addr: frame.MAC{2}, MTU: 1500})
			var out strings.Builder
			j, clock := journal{log: slog.New(slog.NewTextHandler(&out, nil))}, clock{time.Now()}
			const minutes = 10
			for i := range minutes * 60 {
				from, to := frame.MAC{6, 4: byte(i >> 8), byte(i)}, frame.Broadcast()
				header := slices.Concat(to[:], from[:], []byte{frame.EtherType >> 8, frame.EtherType & 0xff})
				node.Receive(clock.now(), 1, c.wrap(frame.Control{Mesh: frame.MeshIDOf("camp"), Sender: from}).Append(header))
				j.noteWarnings(node.Diagnose(clock.now()))
				time.Sleep(time.Second)
			}
			j.noteWarnings([]l2mesh.Warning{{Text: "something else"}})
			lines := strings.Count(out.String(), "eth0")
			if lines <= strangerBurst || lines > strangerBurst+minutes || !strings.Contains(out.String(), "similar_not_logged") || !strings.Contains(out.String(), "something else") {
				t.Errorf("%s: got\n%s", name, &out)
			}
		})
	}
}
