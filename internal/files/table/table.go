// Package table reads CSV, TSV and xlsx files as people and programs really
// save them, and writes CSV that is safe to open in a spreadsheet.
//
// Open finds the encoding, the delimiter and the header. What it had to assume
// is in Notes, and what it cannot know is an error that names the flag that
// settles it. A command that reads tables offers those flags with Options.Register.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"nadir/internal/files/textfile"
)

// The limits of a table.
const (
	MaxBytes   = 512 << 20
	MaxRows    = 20_000_000
	MaxColumns = 16_384
)

// Options settles what a file leaves open. The zero value detects everything.
type Options struct {
	Sheet     string // a worksheet's name, or its number from 1
	Encoding  string // such as windows-1251
	Delimiter string // one character, or tab or space
	Decimal   string // point or comma
	HeaderRow int    // the header's line, from 1
	// Expect lists column names that the caller hopes for, under any of their
	// spellings. They help to find the header and the worksheet.
	Expect []string
	// Whole makes Rows yield every row of the file, with its titles and headers,
	// for a caller that tells them apart itself.
	Whole bool
	// FlagPrefix goes before the name of each flag, such as "wind-".
	FlagPrefix string
	// Section, if set, is the part of a file whose keys take the place of the flags.
	Section string
}

// Register adds a flag for each option that an error or a note may name.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.StringVar(&o.Sheet, o.FlagPrefix+"sheet", "", "worksheet of an xlsx file, by `name` or number")
	flags.StringVar(&o.Encoding, o.FlagPrefix+"encoding", "", "code `page` of a file that is not Unicode, such as windows-1251 or gbk")
	flags.StringVar(&o.Delimiter, o.FlagPrefix+"delimiter", "", "`character` between fields, or tab or space (default: detected)")
	flags.StringVar(&o.Decimal, o.FlagPrefix+"decimal", "", "decimal `mark`: point or comma (default: detected)")
	flags.IntVar(&o.HeaderRow, o.FlagPrefix+"header-row", 0, "`line` that holds the column names (default: detected)")
}

// Flag spells a flag, or the key that stands for it, for a message.
func (o Options) Flag(name string) string {
	if o.Section != "" {
		return o.Section + "." + strings.ReplaceAll(name, "-", "_")
	}
	return "--" + o.FlagPrefix + name
}

// Layout is how a file was found to be saved.
type Layout struct {
	Encoding  string `json:"encoding,omitempty"`
	Delimiter string `json:"delimiter,omitempty"`
	Sheet     string `json:"sheet,omitempty"`
	// HeaderRow is 0 in a file without a header.
	HeaderRow int `json:"header_row"`
}

// Table is an open file. It holds the file's text and needs no closing. It is
// not safe for concurrent use.
type Table struct {
	// Name is the file, as messages call it.
	Name string
	// Header names the columns. Without a header row they are "1", "2" and so on.
	Header []string
	Layout Layout
	// Notes says what was assumed. It can grow while numbers are read.
	Notes []string

	options   Options
	body      scanner // at the first row below the header
	workbook  bool
	headings  []Row    // the header and the rows of text next to it
	preamble  []Row    // the header and the first titles, which may come again further down
	details   []Row    // the rows above the header that are not data
	above     []Row    // those that are
	units     []string // the row of units, if any
	decimal   byte     // from Options.Decimal, or 0
	marks     map[int]markEvidence
	markNoted bool
}

// Row is one row that is not empty. Its cells have no space around them.
type Row struct {
	// Line is the row's line in the file, or its number in the worksheet.
	Line  int
	Cells []string
}

// Cell returns a cell, or "" if the row is too short or column is negative.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Open reads the table in the file at path.
func Open(path string, o Options) (*Table, error) {
	data, err := textfile.ReadBytes(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, o)
}

// Parse is Open for a file's content, which it may overwrite.
func Parse(name string, data []byte, o Options) (*Table, error) {
	t := &Table{Name: name, options: o}
	switch strings.ToLower(o.Decimal) {
	case "":
	case "point", "dot", ".":
		t.decimal = '.'
	case "comma", ",":
		t.decimal = ','
	default:
		return nil, fmt.Errorf("%s is %q; it must be point or comma", o.Flag("decimal"), o.Decimal)
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return t.openWorkbook(data)
	}
	text, err := t.decode(data)
	if err != nil {
		return nil, err
	}
	if lines := strings.Count(text, "\n"); lines > MaxRows {
		return nil, fmt.Errorf("%s: %d lines; the limit is %d", name, lines, MaxRows)
	}
	if t.body, err = t.delimit(text); err != nil {
		return nil, err
	}
	if err := t.findHeader(); err != nil {
		return nil, err
	}
	return t, nil
}

// Rows yields the rows of data, without empty rows, comments and
// repeated headers, and stops after an error. It may be used more than once.
// The next row reuses Cells, but the strings in it stay valid.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for _, row := range t.above {
			if !yield(Row{row.Line, slices.Clone(row.Cells)}, nil) {
				return
			}
		}
		s := t.body
		s.cells = nil
		for {
			row, err := s.next()
			if errors.Is(err, errEnd) {
				return
			}
			if err != nil {
				yield(row, t.Errorf(row.Line, "%w", err))
				return
			}
			if t.options.Whole {
				if !yield(row, nil) {
					return
				}
				continue
			}
			if isComment(row) || t.repeatsPreamble(row) {
				continue
			}
			// In a worksheet, remarks beside the table cannot move its cells.
			if t.workbook && len(row.Cells) > len(t.Header) {
				if row.Cells = row.Cells[:len(t.Header)]; filled(row) == 0 {
					continue
				}
			}
			if err := t.CheckWidth(row); !yield(row, err) || err != nil {
				return
			}
		}
	}
}

// Under returns the same table under another of its headers, with no notes yet.
func (t *Table) Under(header Row) *Table {
	other := *t
	other.Header, other.Notes = slices.Clone(header.Cells), nil
	if header.Line == t.Layout.HeaderRow {
		other.Header = slices.Clone(t.Header)
	} else {
		other.Layout.HeaderRow, other.headings, other.units = header.Line, nil, nil
	}
	return &other
}

// MostRows is an upper bound on what Rows yields.
func (t *Table) MostRows() int { return strings.Count(t.body.text, "\n") + 1 + len(t.above) }

// CheckWidth refuses a row whose cells may have slipped into other columns.
func (t *Table) CheckWidth(row Row) error {
	switch n := len(row.Cells); {
	case n > len(t.Header):
		return t.Errorf(row.Line, "%d fields under a header of %d; a decimal comma, or a text that holds the delimiter, needs quotes (or see %s and %s)",
			n, len(t.Header), t.options.Flag("delimiter"), t.options.Flag("header-row"))
	case n < len(t.Header) && t.body.delimiter == ' ':
		return t.Errorf(row.Line, "%d fields under a header of %d, and between spaces there is no telling which is empty; export with commas or tabs", n, len(t.Header))
	}
	return nil
}

// Errorf makes an error that begins with the file and the line.
func (t *Table) Errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", t.Name, line, fmt.Errorf(format, args...))
}

// Notef adds a note, unless it is there already.
func (t *Table) Notef(format string, args ...any) {
	if note := t.Name + ": " + fmt.Sprintf(format, args...); !slices.Contains(t.Notes, note) {
		t.Notes = append(t.Notes, note)
	}
}

func isComment(row Row) bool {
	first := row.Cells[0]
	return strings.HasPrefix(first, "# ") || len(row.Cells) == 1 && (strings.HasPrefix(first, "#") || strings.HasPrefix(first, "```"))
}

func (t *Table) repeatsPreamble(row Row) bool {
	for _, above := range t.preamble {
		if slices.EqualFunc(above.Cells, row.Cells, strings.EqualFold) {
			return true
		}
	}
	return false
}

// Quote quotes a cell for a message, shortened if it is long.
func Quote(cell string) string {
	const most = 60
	if len(cell) > most {
		cell = strings.ToValidUTF8(cell[:most], "") + "…"
	}
	return fmt.Sprintf("%q", cell)
}
