package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// transport makes its connections from the machine.
func (m *machine) transport() *http.Transport {
	return &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, network, address string) (conn net.Conn, err error) {
		err = m.ns.Do(func() (err error) { conn, err = new(net.Dialer).DialContext(ctx, network, address); return err })
		return conn, err
	}}
}

// fetch returns the status and the body of an answer.
func (m *machine) fetch(method, address, host string) (string, error) {
	request, err := http.NewRequestWithContext(m.t.Context(), method, address, nil)
	must(m.t, err)
	request.Host = host
	response, err := m.transport().RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return fmt.Sprintf("# %d\n%s", response.StatusCode, body), err
}

// A browser is a headless Chromium that shows a machine's page on port 8080.
type browser struct {
	t   testing.TB
	ctx context.Context

	mu sync.Mutex
	// mishaps are the browser's complaints, and the requests that went elsewhere.
	mishaps []string
}

func (m *machine) browse() *browser {
	m.t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Tool(m.t, "chromium")), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(labtest.Patience), chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:8080"})
	proxy.Transport, proxy.ErrorHandler = m.transport(), func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewServer(proxy)
	m.t.Cleanup(server.Close)
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	m.t.Cleanup(stopAllocator)
	ctx, closeTab := chromedp.NewContext(allocator)
	m.t.Cleanup(closeTab)

	b := &browser{t: m.t, ctx: ctx}
	must(m.t, chromedp.Listen(ctx, func(event any) {
		b.mu.Lock()
		defer b.mu.Unlock()
		switch e := event.(type) {
		case *log.EventEntryAdded:
			b.mishaps = append(b.mishaps, e.Entry.Text)
		case *network.EventRequestWillBeSent:
			if e.Request.URL != server.URL+"/" {
				b.mishaps = append(b.mishaps, e.Request.URL)
			}
		}
	}))
	must(m.t, chromedp.Do(ctx, chromedp.Navigate(server.URL)))
	return b
}

// await waits until a JavaScript expression is true.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	eventually(b.t, func() error {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](fmt.Sprintf(format, args...)))
		if err != nil {
			return err
		}
		return want(holds, format, args...)
	})
}

func TestThePageFollowsTheMeshInABrowser(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.stations(4)
		a, c, d := nodes[0], nodes[2], nodes[3]
		w.inRange(append(nodes, a)...)
		a.links = append(a.links, "missing0")
		a.up(append(flags, "--http", "8080")...)
		nodes[1].up(append(flags, "--name", awkwardName)...)
		c.up(append(flags, "--base-station", w.site(1).plug(c).A.Name)...)
		d.up(flags...)
		a.mac()
		b := a.browse()
		b.await(`(window.unreloaded = true) && document.querySelectorAll("#map .link").length == 4`)
		b.await(`document.querySelectorAll("#map .node rect").length == 1 && document.querySelector("#routes").innerText.includes("base station")`)
		b.await(`document.querySelector("#warnings").innerText.includes("missing0 does not exist")`)
		b.await(`["routes", "neighbors", "map"].every(id => document.getElementById(id).textContent.includes(%q)) && !document.getElementById("x")`, text.Escape(awkwardName))

		cut := fmt.Sprintf(`document.querySelector('#map .link[data-ends~="%v"][data-ends~="%v"]')`, c.mac(), d.mac())
		b.await("%s != null", cut)
		must(t, w.medium.Disconnect(c.radio(), d.radio()))
		b.await(`%s == null && document.querySelectorAll("#map .link").length == 3 && window.unreloaded`, cut)

		must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(360, 740, chromedp.EmulateMobile)))
		b.await(`innerWidth == 360 && document.documentElement.scrollWidth <= 360`)
		b.mu.Lock()
		if len(b.mishaps) > 0 {
			t.Errorf("the browser reports %q", b.mishaps)
		}
		b.mu.Unlock()
		a.stop()
		b.await(`!document.getElementById("stale").hidden`)
	})
}

func TestTheMetricsPassPrometheussLinter(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.stations(2)
		a := nodes[0]
		w.inRange(nodes...)
		a.up(append(flags, "--http", ":8080")...)
		nodes[1].up(append(flags, "--name", awkwardName)...)
		await(a, control.Client.Neighbors, func(n []control.Neighbor) error {
			return want(len(n) == 1 && n[0].Name != "" && n[0].TwoWay, "B, got %v", n)
		})
		must(t, a.tap.Send(slices.Concat(make([]byte, 12), []byte{0x88, 0xb5}, make([]byte, 46))))
		a.awaitDropped(1, "own_ethertype")

		metrics, err := a.fetch(http.MethodGet, "http://127.0.0.1:8080/metrics", "")
		must(t, err)
		if problems, err := promlint.New(strings.NewReader(metrics)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("the linter says %v, %v", problems, err)
		}
		wanted := []string{"\nl2mesh_nodes 2\n", `l2mesh_dropped_frames_total{reason="own_ethertype"} 1`, `l2mesh_link_up{interface="radio0"} 1`, `\\x1b[2J\\n`}
		if !containsAll(metrics, append(wanted, fmt.Sprint("\nl2mesh_sealed ", len(flags)/4))...) {
			t.Errorf("want %q in:\n%s", wanted, metrics)
		}
	})
}

func TestThePageIsOnLoopbackUnlessAnAddressSaysOtherwise(t *testing.T) {
	w := newWorld(t)
	nodes := w.stations(2)
	a, b := nodes[0], nodes[1]
	w.inRange(a, b)
	a.up("--http", "8080", "--ip", "192.0.2.1/24")
	b.up("--http", "192.0.2.2:80", "--ip", "192.0.2.2/24")
	a.reach(b.ipv4())
	for _, c := range []struct {
		from                  *machine
		method, address, host string
		want                  string
	}{
		{a, http.MethodGet, "127.0.0.1:8080/", "localhost:8080", "<h1>A</h1>"},
		{a, http.MethodGet, "192.0.2.2/", "", "<h1>B</h1>"},
		{b, http.MethodGet, "192.0.2.1:8080/", "", "connection refused"},
		{a, http.MethodGet, "127.0.0.1:8080/metrics", "elsewhere.example:8080", "# 403"},
		{a, http.MethodPost, "127.0.0.1:8080/", "", "# 405"},
		{a, http.MethodPost, "127.0.0.1:8080/v1/reload", "", "# 404"},
	} {
		if got := fmt.Sprint(c.from.fetch(c.method, "http://"+c.address, c.host)); !strings.Contains(got, c.want) {
			t.Errorf("%s %s for %q: want %q, got %.200s", c.method, c.address, c.host, c.want, got)
		}
	}
	a.fails(l2mesh("up", "--tap", "mesh1", "--http", "8080", "radio0"), "address already in use", "another port")

	silent, err := a.transport().DialContext(t.Context(), "tcp", "127.0.0.1:8080")
	must(t, err)
	defer silent.Close()
	must(t, silent.SetDeadline(time.Now().Add(labtest.Patience)))
	if _, err := io.ReadAll(silent); err != nil {
		t.Errorf("a connection that sends nothing is kept: %v", err)
	}
}
