package http1

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

const post = "POST /a HTTP/1.1\r\nHost: l2mesh\r\n"

// requests has what is read of each, or a part of the error.
var requests = map[string]string{
	"GET /a?b=1&after=7 HTTP/1.1\r\nHost: l2mesh\r\n\r\n": `GET /a "7" ""`,
	"GET /a HTTP/1.0\n\n":                    `GET /a "" ""`,
	post + "content-length: 2\r\n\r\n{}more": `POST /a "" "{}"`,
	post + "Transfer-Encoding: chunked\r\n\r\n1;x\r\n{\r\n1\r\n}\r\n0\r\n\r\n": `POST /a "" "{}"`,
	post + "Transfer-Encoding: chunked\r\n\r\n1\r\n{}\r\n0\r\n\r\n":            "wrong size",
	post + "Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n1000\r\n":              "body has more than",
	post + "Content-Length: 4097\r\n\r\n":                                      "body has more than",
	post + "Content-Length: -1\r\n\r\n":                                        "not a number",
	post + "Content-Length: 3\r\n\r\n{}":                                       "EOF",
	post + "A: " + strings.Repeat("a", maxHeadBytes) + "\r\n\r\n":              "head has more than",
	"status\n\n": "not HTTP/1",
}

func TestRequests(t *testing.T) {
	for text, want := range requests {
		r, err := ReadRequest(strings.NewReader(text))
		got := fmt.Sprintf("%s %s %q %q", r.Method, r.Path, r.Parameter("after"), r.Body)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%.80q: got %s, want %s", text, got, want)
		}
	}
}

// FuzzRequest checks that a request which package http takes too has the same body there.
func FuzzRequest(f *testing.F) {
	for text := range requests {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ours, err := ReadRequest(strings.NewReader(text))
		if len(ours.Body) > maxBodyBytes {
			t.Errorf("the body has %d bytes", len(ours.Body))
		}
		theirs, errTheirs := http.ReadRequest(bufio.NewReader(strings.NewReader(text)))
		if err != nil || errTheirs != nil || !theirs.ProtoAtLeast(1, 1) { // HTTP/1.0 has no chunks
			return
		}
		if body, err := io.ReadAll(theirs.Body); err == nil && (ours.Method != theirs.Method || !bytes.Equal(ours.Body, body)) {
			t.Errorf("got %s %q, want %s %q", ours.Method, ours.Body, theirs.Method, body)
		}
	})
}

// FuzzAnswer checks that no text upsets the reader of answers, and that any text passes as a body.
func FuzzAnswer(f *testing.F) {
	for _, seed := range []string{"", "HTTP/1.0 200 OK\r\n\r\n{}", "HTTP/1.1\n\n", strings.Repeat("long", maxHeadBytes)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, _, err := ReadAnswer(strings.NewReader(text)); err == nil && !strings.Contains(text, "HTTP/1.") {
			t.Error("this is taken for an answer")
		}
		var wire bytes.Buffer
		_ = WriteHead(&wire, Forbidden, "Content-Type: text/plain") // a buffer takes everything
		wire.WriteString(text)
		status, rest, err := ReadAnswer(&wire)
		if err != nil {
			t.Fatal(err)
		}
		if body, _ := io.ReadAll(rest); status != Forbidden || string(body) != text {
			t.Errorf("got %d and %q", status, body)
		}
	})
}
