package web

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/meshmap"
)

// maxRows is the most rows of a table on the page.
const maxRows = 500

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
	//go:embed page.js
	pageScript string
)

// A page is rendered whole by the node, so the template escapes every name. Its script only fetches it again.
type page struct {
	node     Node
	surveyor surveyor
	template *template.Template
	painter  meshmap.Painter
	policy   string
	turn     chan struct{} // one page at a time bounds the memory
}

func newPage(node Node) *page {
	hash := func(source string) string {
		sum := sha256.Sum256([]byte(source))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	functions := template.FuncMap{
		"text":    text.Escape,
		"percent": func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) },
		"period":  func(seconds int64) time.Duration { return time.Duration(seconds) * time.Second },
		"bytes":   func(n uint64) string { return text.Count(n) + "B" },
		"words":   kindInWords,
		"style":   func() template.CSS { return template.CSS(pageStyle) },
		"script":  func() template.JS { return template.JS(pageScript) },
	}
	return &page{
		node: node, surveyor: surveyor{survey: node.Topology}, turn: make(chan struct{}, 1),
		template: template.Must(template.New("page").Funcs(functions).Parse(pageSource)),
		policy: fmt.Sprintf("default-src 'none'; connect-src 'self'; img-src data:; style-src %s; script-src %s; base-uri 'none'; frame-ancestors 'none'",
			hash(pageStyle), hash(pageScript)),
	}
}

// A table has the first maxRows of its rows.
type table[Row any] struct {
	Rows         []Row
	Total, Extra int
}

func tableOf[Row any](rows []Row) table[Row] {
	shown := min(len(rows), maxRows)
	return table[Row]{Rows: rows[:shown], Total: len(rows), Extra: len(rows) - shown}
}

type view struct {
	control.Status
	Map        template.HTML
	MapProblem string
	WeakLinks  table[control.TopologyLink]
	Lost       table[control.LostNode]
	Events     []control.Event
	Neighbors  table[hop]
	Routes     table[control.Route]
	Hosts      table[host]
	names      map[frame.MAC]string
}

// NameOf returns a node's name, or its MAC if that is unknown.
func (v view) NameOf(node frame.MAC) string { return cmp.Or(text.Escape(v.names[node]), node.String()) }

func (p *page) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	b, err := p.render(request.Context())
	if err != nil {
		http.Error(w, "The node does not answer: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", p.policy)
	_, _ = w.Write(b) // it fails only when the visitor has gone
}

func (p *page) render(ctx context.Context) ([]byte, error) {
	topology, surveyed := p.surveyor.topology()
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	v, err := p.gather(ctx)
	if err != nil {
		return nil, err
	}
	var drawing strings.Builder
	v.WeakLinks = tableOf(weakLinks(topology))
	if !surveyed {
		v.MapProblem = "The nodes have been asked for their links."
	} else if err := p.painter.WriteSVG(&drawing, topology); err != nil {
		v.MapProblem = err.Error()
	}
	v.Map = template.HTML(drawing.String()) // from a template of its own
	var b bytes.Buffer
	err = p.template.Execute(&b, v)
	return b.Bytes(), err
}

func (p *page) gather(ctx context.Context) (view, error) {
	status, noStatus := p.node.Status(ctx)
	neighbors, noNeighbors := p.node.Neighbors(ctx)
	routes, noRoutes := p.node.Routes(ctx)
	hosts, noHosts := p.node.Hosts(ctx)
	lost, noLost := p.node.Lost(ctx)
	events, noEvents := p.node.Events(ctx, 0)
	links, noLinks := p.node.Links(ctx)
	slices.SortStableFunc(routes, func(a, b control.Route) int { return cmp.Or(cmp.Compare(a.Hops, b.Hops), cmp.Compare(a.Name, b.Name)) })
	v := view{
		Status: status, Neighbors: tableOf(hopsOf(neighbors, links)), Routes: tableOf(routes), Hosts: tableOf(groupHosts(hosts)),
		Lost: tableOf(lost), Events: recent(events), names: map[frame.MAC]string{},
	}
	for _, l := range links {
		v.names[l.MAC] = l.Name
	}
	for _, n := range lost {
		v.names[n.MAC] = n.Name
	}
	for _, r := range routes {
		v.names[r.Destination] = r.Name
	}
	return v, errors.Join(noStatus, noNeighbors, noRoutes, noHosts, noLost, noEvents, noLinks)
}
