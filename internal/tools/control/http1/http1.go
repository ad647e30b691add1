// Package http1 speaks as much HTTP as the control socket needs: one exchange on each connection, whose
// answer ends when that closes. Package net/http would bring TLS and HTTP/2 into the router build.
package http1

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strconv"
	"strings"
)

// The most that is read of a request's or an answer's head, and of a request's body.
const (
	maxHeadBytes = 8 << 10
	maxBodyBytes = 4 << 10
)

var (
	errLongHead = fmt.Errorf("its head has more than %d bytes", maxHeadBytes)
	errLongBody = fmt.Errorf("its body has more than %d bytes", maxBodyBytes)
)

// A Status is an answer's code.
type Status int

// Those that the control socket uses.
const (
	OK               Status = 200
	BadRequest       Status = 400
	Forbidden        Status = 403
	NotFound         Status = 404
	MethodNotAllowed Status = 405
	Unprocessable    Status = 422
	Unavailable      Status = 503
)

var phrases = map[Status]string{
	OK: "OK", BadRequest: "Bad Request", Forbidden: "Forbidden", NotFound: "Not Found", MethodNotAllowed: "Method Not Allowed",
	Unprocessable: "Unprocessable Entity", Unavailable: "Service Unavailable",
}

// A Request has been read to its end.
type Request struct {
	Method, Path string
	query        string
	Body         []byte
}

// Parameter returns the first value of a name in the query, as it was sent.
func (r Request) Parameter(name string) string {
	for pair := range strings.SplitSeq(r.query, "&") {
		if value, found := strings.CutPrefix(pair, name+"="); found {
			return value
		}
	}
	return ""
}

// WriteRequest uses HTTP/1.0, to which no server answers in chunks.
func WriteRequest(w io.Writer, method, target string, body []byte) error {
	_, err := fmt.Fprintf(w, "%s %s HTTP/1.0\r\nHost: l2mesh\r\nContent-Length: %d\r\n\r\n%s", method, target, len(body), body)
	return err
}

// ReadRequest may read past the request's end.
func ReadRequest(r io.Reader) (Request, error) {
	limited := &io.LimitedReader{R: r, N: maxHeadBytes}
	in := bufio.NewReader(limited)
	words, header, err := readHead(in)
	if err != nil && limited.N == 0 {
		err = errLongHead
	}
	if err != nil {
		return Request{}, err
	}
	if len(words) != 3 || !strings.HasPrefix(words[2], "HTTP/1.") {
		return Request{}, errors.New("it is not HTTP/1")
	}
	request := Request{Method: words[0]}
	request.Path, request.query, _ = strings.Cut(words[1], "?")
	limited.N += 2 * maxBodyBytes // with room for the sizes of chunks
	switch length := header.Get("Content-Length"); {
	case strings.EqualFold(header.Get("Transfer-Encoding"), "chunked"):
		request.Body, err = readChunks(in)
	case length != "":
		request.Body, err = appendPart(nil, in, length, 10)
	}
	return request, err
}

func readHead(in *bufio.Reader) (firstLine []string, _ textproto.MIMEHeader, _ error) {
	text := textproto.NewReader(in)
	line, err := text.ReadLine()
	if err != nil {
		return nil, nil, err
	}
	header, err := text.ReadMIMEHeader()
	return strings.Fields(line), header, err
}

// appendPart reads as many bytes as a number says.
func appendPart(body []byte, in io.Reader, number string, base int) ([]byte, error) {
	size, err := strconv.ParseUint(number, base, 64)
	if err != nil {
		return nil, errors.New("a length in it is not a number")
	}
	if size > uint64(maxBodyBytes-len(body)) {
		return nil, errLongBody
	}
	part := make([]byte, size)
	_, err = io.ReadFull(in, part)
	return append(body, part...), err
}

func readChunks(in *bufio.Reader) (body []byte, _ error) {
	text := textproto.NewReader(in)
	for {
		line, err := text.ReadLine()
		if err != nil {
			return nil, err
		}
		size, _, _ := strings.Cut(line, ";")
		before := len(body)
		if body, err = appendPart(body, in, strings.TrimSpace(size), 16); err != nil {
			return nil, err
		}
		if len(body) == before {
			_, err = text.ReadMIMEHeader() // the trailer
			return body, err
		}
		if rest, err := text.ReadLine(); err != nil || rest != "" {
			return nil, errors.New("a chunk of it has the wrong size")
		}
	}
}

// WriteHead begins an answer. Each header is a line without its end.
func WriteHead(w io.Writer, status Status, headers ...string) error {
	_, err := fmt.Fprintf(w, "HTTP/1.1 %d %s\r\n%s\r\n\r\n", status, phrases[status], strings.Join(append(headers, "Connection: close"), "\r\n"))
	return err
}

// ReadAnswer reads the head of the answer to WriteRequest, and returns the rest.
func ReadAnswer(r io.Reader) (Status, io.Reader, error) {
	in := bufio.NewReader(io.LimitReader(r, maxHeadBytes))
	words, _, err := readHead(in)
	if err != nil {
		return 0, nil, err
	}
	if len(words) >= 2 && strings.HasPrefix(words[0], "HTTP/1.") {
		if status, err := strconv.Atoi(words[1]); err == nil {
			return Status(status), io.MultiReader(io.LimitReader(in, int64(in.Buffered())), r), nil
		}
	}
	return 0, nil, errors.New("what it sent is not HTTP/1")
}
