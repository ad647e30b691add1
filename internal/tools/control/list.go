package control

import (
	"bufio"
	"context"
	"encoding/json"
	"io"

	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

// list serves a question whose answer is a table, for anyone.
func list[T any](ask func(context.Context) ([]T, error)) handler {
	return respond(ask, writeRows, http1.Unavailable, timeout)
}

// writeRows writes a JSON array row by row. As one text, it would take more memory than the table.
func writeRows[T any](w io.Writer, rows []T) error {
	out := bufio.NewWriterSize(w, 32<<10)
	encoder := json.NewEncoder(out)
	_ = out.WriteByte('[') // out keeps its first error
	for i := range rows {
		if i > 0 {
			_ = out.WriteByte(',')
		}
		if err := encoder.Encode(&rows[i]); err != nil {
			return err
		}
	}
	_, _ = out.WriteString("]\n")
	return out.Flush()
}
