package control

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func (named) Reload(context.Context) (Reloaded, error) { return Reloaded{}, nil }

func (named) Events(_ context.Context, after uint64) ([]Event, error) {
	return []Event{{Text: fmt.Sprint("after ", after)}}, nil
}

// Version 1's client is package http's, as here.
func TestCurlAndPackageHTTPAreUnderstood(t *testing.T) {
	h, curl := labtest.NewHost(t), testenv.Tool(t, "curl")
	serve(t, h, "mesh0")
	for _, c := range []struct {
		method, path, body string
		status             int
		want               string
	}{
		{"GET", statusPath, "", 200, `"name":"mesh0"`},
		{"GET", eventsPath + "?after=7", "", 200, "after 7"},
		{"GET", eventsPath + "?after=x", "", 400, "id of an event"},
		{"GET", routesPath, "", 503, "it is stopping"},
		{"GET", "/v1/none", "", 404, "not found"},
		{"GET", reloadPath, "", 405, "use POST"},
		{"POST", reloadPath, "{}", 200, "{"},
		{"POST", reloadPath, "{", 400, "not valid"},
	} {
		h.Inside(func() {
			url := "http://l2mesh" + c.path
			out, err := exec.Command(curl, "-sSi", "--noproxy", "*", "--abstract-unix-socket", "l2mesh/mesh0", "-X", c.method, "-d", c.body, url).CombinedOutput()
			if err != nil || !strings.HasPrefix(string(out), fmt.Sprint("HTTP/1.1 ", c.status)) || !strings.Contains(string(out), c.want) {
				t.Errorf("curl %+v: got %v and %s", c, err, out)
			}

			conn, err := net.DialUnix("unix", nil, socketAddress("mesh0"))
			labtest.Must(t, err)
			defer conn.Close()
			request, err := http.NewRequest(c.method, url, io.MultiReader(strings.NewReader(c.body))) // of unknown length, and so in chunks
			labtest.Must(t, err)
			labtest.Must(t, request.Write(conn))
			answer, err := http.ReadResponse(bufio.NewReader(conn), request)
			labtest.Must(t, err)
			if body, err := io.ReadAll(answer.Body); err != nil || answer.StatusCode != c.status || !strings.Contains(string(body), c.want) {
				t.Errorf("package http %+v: got %s, %v and %s", c, answer.Status, err, body)
			}
		})
	}
}

func TestARequestThatPanicsLeavesTheServerRunning(t *testing.T) {
	h := labtest.NewHost(t)
	serve(t, h, "mesh0")
	h.Inside(func() {
		if _, err := (Client{}).Hosts(t.Context()); err == nil { // named has none
			t.Error("got an answer")
		}
	})
	check(t, h, "", "name=mesh0")
}
