package journal

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"
	"unicode"

	"nadir/control"
	"nadir/internal/files/table"
)

// exportVersion rises when a key of the JSON export changes its meaning or goes away.
const exportVersion = 1

// WriteJSON writes one document with an entry on each line. Like the other
// exports it streams, so the journal's size does not matter.
func WriteJSON(w io.Writer, entries iter.Seq2[Entry, error]) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `{"version": %d, "entries": [`, exportVersion)
	separator := "\n"
	for e, err := range entries {
		if err != nil {
			return err
		}
		line, err := json.Marshal(e)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%s%s", separator, line); err != nil {
			return err
		}
		separator = ",\n"
	}
	fmt.Fprint(out, "\n]}\n")
	return out.Flush()
}

// WriteCSV writes a row for each entry. The columns from point to reason are
// filled for writes; summary says what any entry is about.
func WriteCSV(w io.Writer, entries iter.Seq2[Entry, error]) error {
	out := table.NewWriter(w)
	_ = out.Write("time", "seq", "kind", "unit", "by", "plan_id", "point", "old", "new", "read_back", "result", "error", "reason", "summary") // Flush reports it
	for e, err := range entries {
		if err != nil {
			return err
		}
		d := e.describe()
		var write control.Write
		if e.Write != nil {
			write = *e.Write
		}
		err := out.Write(e.Time.Format(time.RFC3339Nano), idCell(e.Seq), string(e.Kind), d.unit, d.by, idCell(d.planID), string(write.Point),
			cell(write.Old), cell(write.New), cell(write.ReadBack), string(write.Result), write.Error, write.Reason, d.summary)
		if err != nil {
			return err
		}
	}
	return out.Flush()
}

func idCell(id int64) string {
	if id == 0 {
		return ""
	}
	return strconv.FormatInt(id, 10)
}

func cell(v *float64) string {
	if v == nil {
		return ""
	}
	return table.Float(*v, -1)
}

// WriteTable writes a line for each entry, for a terminal, and returns how many.
func WriteTable(w io.Writer, entries iter.Seq2[Entry, error]) (n int, err error) {
	const line = "%-19s  %-6s  %-8s  %-8s  %s\n"
	out := bufio.NewWriter(w)
	for e, err := range entries {
		if err != nil {
			out.Flush() // what came before a damaged row is still worth seeing
			return n, err
		}
		if n++; n == 1 {
			fmt.Fprintf(out, line, "TIME (UTC)", "KIND", "UNIT", "BY", "WHAT")
		}
		d := e.describe()
		if _, err := fmt.Fprintf(out, line, e.Time.Format(time.DateTime), e.Kind, inert(d.unit), inert(d.by), inert(d.summary)); err != nil {
			return n, err
		}
	}
	return n, out.Flush()
}

// inert keeps stored text from moving the cursor or forging a line.
func inert(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}
