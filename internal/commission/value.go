// Package commission is the engineer's work at a device, whatever its protocol:
// reading and writing points by hand, finding units, and checking a whole site
// point by point.
package commission

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"nadir/control"
	"nadir/drivers/modbus"
	"nadir/internal/display"
	"nadir/site"
)

// Value is one point as it was read.
type Value struct {
	Point string `json:"point"`
	// Number is null unless a finite number was measured. A good null is no droop, or a text.
	Number  *json.Number `json:"value"`
	Text    string       `json:"text,omitempty"`
	Unit    string       `json:"unit,omitempty"`
	Quality site.Quality `json:"quality"`
	Time    time.Time    `json:"time,omitzero"`
	// Label is the vendor's name for the point, and Meaning its name for the value.
	Label   string `json:"label,omitempty"`
	Meaning string `json:"meaning,omitempty"`
	// Where is the address and the encoding.
	Where     string   `json:"where,omitempty"`
	Registers []uint16 `json:"registers,omitempty"`
	// Cause is why the quality is not good.
	Cause string `json:"cause,omitempty"`

	// number is NaN if there is none, and may be site.NoDroop.
	number float64
}

func formatNumber(v float64) string {
	switch size := math.Abs(v); {
	case site.IsNoDroop(v):
		return "none"
	case size != 0 && size < 1e-6, size >= 1e20:
		return strconv.FormatFloat(v, 'g', 7, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

func (v *Value) setNumber(n float64) {
	v.number, v.Text = n, formatNumber(n)
	if site.Finite(n) != nil {
		v.Number = new(json.Number(strconv.FormatFloat(n, 'g', -1, 64)))
		if !strings.Contains(v.Text, "e") {
			v.Number = new(json.Number(v.Text))
		}
	}
}

// String gives the value with its unit and meaning.
func (v Value) String() string {
	text := cmp.Or(v.Text, "-")
	if v.Number != nil && v.Unit != "" {
		text += " " + v.Unit
	}
	// These are what a device's own display is likely to show.
	switch {
	case v.Meaning != "":
		text += " (" + v.Meaning + ")"
	case v.Unit == "MW" && v.number != 0 && math.Abs(v.number) < 1:
		text += " (" + display.ForSize(0).Power.Stated(v.number) + ")"
	case v.Point == string(site.PointSOC) && v.Unit != "%" && v.Number != nil:
		text += " (" + short(100*v.number) + " %)"
	}
	return printable(text)
}

func hexRegisters(registers []uint16) string {
	return strings.Trim(fmt.Sprintf("%04X", registers), "[]")
}

// printable keeps text from a map or a device from acting on the terminal or the table.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// readPoint reads one point, with the detail that its driver can give.
func readPoint(ctx context.Context, name string, device control.Device, info site.PointInfo) Value {
	var detail modbus.Detail
	var err error
	if registers, ok := device.(*modbus.Device); ok {
		detail, err = registers.Inspect(ctx, info.Name)
	} else {
		detail.Reading, err = device.Read(ctx, info.Name)
	}
	v := Value{
		Point: string(info.Name), Unit: info.Unit, Quality: detail.Reading.Quality, Time: detail.Reading.Time.UTC(),
		Label: detail.Label, Meaning: detail.Meaning, Where: detail.Where, Registers: detail.Registers, number: math.NaN(),
	}
	if v.Quality == site.Good || v.Quality == site.Stale {
		v.setNumber(detail.Reading.Value)
	}
	if err != nil {
		v.Cause = strings.TrimPrefix(strings.TrimPrefix(err.Error(), name+": "), v.Point+": ")
	}
	return v
}

// readPoints reads one point after another, and gives up on the rest once the link has failed.
func readPoints(ctx context.Context, name string, device control.Device, infos []site.PointInfo) []Value {
	values := make([]Value, len(infos))
	for i, info := range infos {
		if i > 0 && values[i-1].Quality == site.NoLink {
			values[i] = Value{Point: string(info.Name), Unit: info.Unit, Time: values[i-1].Time, number: math.NaN()}
			continue
		}
		values[i] = readPoint(ctx, name, device, info)
	}
	return values
}

// Reading is the outcome of one read by hand: the first value, and all of them if there are several.
type Reading struct {
	Value
	Values []Value `json:"values,omitempty"`
}

func readingOf(values []Value) Reading {
	if len(values) == 1 {
		return Reading{Value: values[0]}
	}
	return Reading{Value: values[0], Values: values}
}

func (r Reading) all() []Value {
	if r.Values == nil {
		return []Value{r.Value}
	}
	return r.Values
}

// Err gives the first value that is not good as an error.
func (r Reading) Err() error {
	for _, v := range r.all() {
		if v.Quality != site.Good {
			return fmt.Errorf("%s: %s", v.Point, cmp.Or(v.Cause, "its quality is "+v.Quality.String()))
		}
	}
	return nil
}

// Print writes a table of the values.
func (r Reading) Print(w io.Writer) error {
	rows := [][]string{{"POINT", "VALUE", "QUALITY", "WHERE", "RAW", "NOTE"}}
	for _, v := range r.all() {
		rows = append(rows, []string{v.Point, v.String(), v.Quality.String(), v.Where, hexRegisters(v.Registers), cmp.Or(v.Cause, v.Label)})
	}
	return printTable(w, rows)
}

// PrintLine writes the values on one line, for a watch.
func (r Reading) PrintLine(w io.Writer, at time.Time) error {
	line := at.Format("15:04:05.000")
	for _, v := range r.all() {
		line += fmt.Sprintf("  %s = %v", v.Point, v)
		if v.Quality != site.Good {
			line += fmt.Sprintf(" [%s]", strings.TrimSuffix(v.Quality.String()+": "+v.Cause, ": "))
		}
	}
	_, err := fmt.Fprintln(w, printable(line))
	return err
}

// printTable aligns rows under their heading, and leaves out the columns that are empty.
func printTable(w io.Writer, rows [][]string) error {
	used := make([]bool, len(rows[0]))
	for _, row := range rows[1:] {
		for i, cell := range row {
			used[i] = used[i] || cell != ""
		}
	}
	var aligned strings.Builder
	tw := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			if used[i] {
				fmt.Fprint(tw, printable(cell), "\t")
			}
		}
		fmt.Fprintln(tw)
	}
	err := tw.Flush()
	for line := range strings.Lines(aligned.String()) {
		if err == nil {
			_, err = fmt.Fprintln(w, strings.TrimRight(line, " \n"))
		}
	}
	return err
}
