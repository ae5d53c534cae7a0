package evidence

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"nadir/internal/bench/trial"
	"nadir/site"
)

// The files follow IEEE C37.111-1999 in ASCII, the form that most viewers read.
const (
	mostCount    = 99998
	missingCount = 99999
	// mostStamp is the greatest time stamp, which has ten digits.
	mostStamp   = 9_999_999_999
	mostNameLen = 64
	stampLayout = "02/01/2006,15:04:05.000000"
)

// analog is a signal whose value is scale × count + offset.
type analog struct {
	*trial.Signal
	scale, offset float64
}

func channels(t *trial.Trace) (analogs []analog, digitals []*trial.Signal) {
	for _, s := range t.Signals {
		if s.Digital {
			digitals = append(digitals, s)
			continue
		}
		low, high := extremes(s.Values)
		if !(low <= high) {
			low, high = 0, 0
		}
		// The numbers are rounded here as the file will show them, and the scale leaves room for that.
		offset := round((low + high) / 2)
		analogs = append(analogs, analog{s, round(max(1e-9, high-offset, offset-low) / (mostCount - 1)), offset})
	}
	return analogs, digitals
}

// extremes ignores NaN. Without a number, low is above high.
func extremes(values []float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if !math.IsNaN(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high
}

func number(v float64) string { return strconv.FormatFloat(v, 'E', 9, 64) }

func round(v float64) float64 {
	rounded, _ := strconv.ParseFloat(number(v), 64) // number's output always parses
	return rounded
}

// field makes a name fit for a line of fields: printable ASCII, without a comma.
func field(name string) string {
	name = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == ',' {
			return '_'
		}
		return r
	}, name)
	return name[:min(len(name), mostNameLen)]
}

// microsPerStamp is the unit of the time stamps.
func microsPerStamp(t *trial.Trace) float64 {
	if t.TimeS[len(t.TimeS)-1]*1e6 > mostStamp {
		return 1000
	}
	return 1
}

func writeCFG(w io.Writer, r *trial.Result) error {
	analogs, digitals := channels(r.Trace)
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\r\n", args...) }
	line("%s,%s,1999", field(r.Config.SiteFile.Name), field("nadir "+r.Scenario))
	line("%d,%dA,%dD", len(analogs)+len(digitals), len(analogs), len(digitals))
	for i, a := range analogs {
		line("%d,%s,,,%s,%s,%s,0,%d,%d,1,1,P", i+1, field(a.Name), cmp.Or(a.Unit, "pu"), number(a.scale), number(a.offset), -mostCount, mostCount)
	}
	for i, d := range digitals {
		line("%d,%s,,,%.0f", i+1, field(d.Name), d.Values[0])
	}
	line("%g", r.Config.SiteFile.Limits.NominalHz)
	line("1")
	line("%.10g,%d", 1/r.Trace.StepS, len(r.Trace.TimeS))
	line("%s", r.Began.Format(stampLayout))
	line("%s", r.Began.Add(site.Seconds(triggerS(r))).Format(stampLayout))
	line("ASCII")
	line("%g", microsPerStamp(r.Trace))
	_, err := io.WriteString(w, b.String())
	return err
}

// triggerS is the time of the first event, or 0 if the run saw none.
func triggerS(r *trial.Result) float64 {
	first := math.Inf(1)
	for _, e := range r.Config.Events {
		first = min(first, e.AtS)
	}
	if first > r.SimulatedS {
		return 0
	}
	return first
}

func writeDAT(w io.Writer, r *trial.Result) error {
	analogs, digitals := channels(r.Trace)
	unit := microsPerStamp(r.Trace)
	var row []byte
	put := func(v float64) { row = strconv.AppendInt(append(row, ','), int64(math.Round(v)), 10) }
	for i, t := range r.Trace.TimeS {
		row = strconv.AppendInt(row[:0], int64(i+1), 10)
		put(t * 1e6 / unit)
		for _, a := range analogs {
			if v := a.Values[i]; math.IsNaN(v) {
				put(missingCount)
			} else {
				put((v - a.offset) / a.scale)
			}
		}
		for _, d := range digitals {
			put(d.Values[i])
		}
		if _, err := w.Write(append(row, '\r', '\n')); err != nil {
			return err
		}
	}
	return nil
}
