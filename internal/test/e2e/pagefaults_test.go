package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// awaitRenewal waits until the page shows a later uptime.
func (b *browser) awaitRenewal() {
	b.t.Helper()
	const uptime = `document.querySelector("dl div:last-child dd").textContent`
	b.await(`!!(window.uptime = %s)`, uptime)
	b.await(`window.uptime != %s`, uptime)
}

func TestThePageShowsHistoryAndStaysReadable(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	nodes := w.stations(8)
	a, weak, leaving := nodes[0], nodes[1], nodes[7]
	for _, m := range nodes[1:] {
		w.inRange(a, m)
		m.name += strings.Repeat("-long", 6)
		m.up("--name", m.name)
	}
	a.up("--http", "8080")
	a.awaitRoutes(nodes...)
	must(t, w.medium.Impair(weak.radio(), a.radio(), lab.Fault{LossPercent: 25}))
	b := a.browse()
	must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(1100, 900)))

	// A drag over the address lasts through a renewal, and so does the selection, which stops nothing.
	address := fmt.Sprintf(`document.querySelector('#summary [data-key="%v"]')`, a.ipv4())
	b.await(`%s != null`, address)
	box, err := chromedp.Run(b.ctx, chromedp.Evaluate[struct{ Left, Right, Y float64 }](address+`.getBoundingClientRect().toJSON()`))
	must(t, err)
	mouse := func(action input.DispatchMouseEventType, x float64) {
		must(t, chromedp.Do(b.ctx, chromedp.MouseEvent(action, x, box.Y+5, chromedp.ButtonLeft, chromedp.ClickCount(1))))
	}
	mouse(chromedp.MousePressed, box.Left+1)
	b.awaitRenewal()
	mouse(chromedp.MouseMoved, box.Right-1)
	mouse(chromedp.MouseReleased, box.Right-1)
	b.awaitRenewal()
	b.await(`getSelection().toString() == "%v"`, a.ipv4())

	// Rows come and go around a selected one.
	b.await(`(getSelection().selectAllChildren(document.querySelector('#routes [data-key="%v"] td')), true)`, nodes[6].mac())
	gone := leaving.mac()
	leaving.stop()
	b.await(`!document.querySelector('#routes [data-key="%v"]') && getSelection().toString().startsWith("G-long")`, gone)
	b.await(`/H-long.*\d:\d\d:\d\d/.test(document.querySelector("#lost").innerText) && document.querySelector("#events").innerText.includes("node lost H-long")`)
	b.await(`(row => row.innerText.includes("lost") && row.innerText.includes("worst 0%%") && !!row.querySelector("path.poor"))(document.querySelector('#neighbors [data-key^="%v"]'))`, gone)

	b.await(`/\d%%/.test(document.querySelector("#map .figure")?.textContent) && /B-long.*\d%%/.test(document.querySelector("#weak").innerText)`)

	// A node that keeps its route and misses a survey is not faded. The rule drops its unicast data, open or sealed.
	b.await(`(new MutationObserver(() => window.faded ||= !!document.querySelector("#map .silent")).observe(document.body, {subtree: true, childList: true, attributes: true}), true)`)
	nodes[2].run("nft -f %s", writeFile(t, t.TempDir(), "rules", `table netdev mute {
		chain out { type filter hook egress device radio0 priority 0; meta protocol 0x88b5 @nh,16,8 { 0x12, 0x16 } drop; }
	}`))
	await(a, control.Client.Topology, func(all control.Topology) error {
		return want(slices.ContainsFunc(all.Nodes, func(n control.TopologyNode) bool { return n.Silent }), "a silent node in %+v", all)
	})
	b.awaitRenewal()
	b.awaitRenewal()
	b.await(`!window.faded && document.querySelector("#map .legend").textContent.includes("no answer")`)

	// No row is hidden, and no figure cut off.
	for _, width := range []int64{1100, 740, 320} {
		must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 700)))
		b.await(`innerWidth == %d && document.documentElement.scrollWidth <= innerWidth && document.querySelectorAll("#hosts tbody tr").length == 7 &&
			[...document.querySelectorAll("section, .table, td")].every(e => e.scrollWidth <= e.clientWidth && e.scrollHeight <= e.clientHeight + 1)`, width)
	}

	// The requests to a daemon that is stopped hang. The banner must not wait for one to fail.
	b.await(`(window.realFetch ??= fetch, window.fetch = (...a) => realFetch(...a).catch(e => { window.failed = true; throw e }), true)`)
	b.awaitRenewal()
	must(t, a.daemon.Signal(unix.SIGSTOP))
	b.await(`!window.failed && (banner => !banner.hidden && /\d:\d\d:\d\d/.test(banner.innerText))(document.getElementById("stale"))`)
	must(t, a.daemon.Signal(unix.SIGCONT))
	b.await(`document.getElementById("stale").hidden`)
}
