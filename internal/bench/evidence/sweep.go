package evidence

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"nadir/internal/bench/sweep"
	"nadir/internal/bench/trial"
	"nadir/internal/display"
	"nadir/internal/files/table"
	"nadir/internal/study/report"
)

// mostTraces is how many runs of a sweep a plot can tell apart.
const mostTraces = 6

// sweepOutputs lists a sweep's files. r may be nil if only their paths are wanted.
func (f Files) sweepOutputs(name string, r *sweep.Result) []file {
	html := func(w io.Writer) error { return sweepPage(r).Write(w) }
	csv := func(w io.Writer) error { return writeSweepCSV(w, r) }
	junit := func(w io.Writer) error { return writeJUnit(w, r.Scenarios...) }
	all := []file{{f.HTML, html}, {f.CSV, csv}, {f.JUnit, junit}}
	if f.Folder != "" {
		stem := filepath.Join(f.Folder, name+"-sweep")
		all = append(all, file{stem + ".html", html}, file{stem + ".csv", csv}, file{stem + ".xml", junit}, file{stem + ".json", func(w io.Writer) error { return writeJSON(w, r) }})
	}
	return all
}

// PrepareSweep is Prepare for a sweep.
func (f Files) PrepareSweep(s *sweep.Sweep) error {
	if f.COMTRADE != "" {
		return errors.New("--comtrade takes one run, and a sweep has several")
	}
	return prepare(f.sweepOutputs(s.Name, nil), s.Scenarios[0].Sources)
}

// WriteSweep writes a sweep's files, and goes on after a failure.
func (f Files) WriteSweep(r *sweep.Result) error { return write(f.sweepOutputs(r.Config.Name, r)) }

// PrintSweep writes a sweep's table for a terminal.
func PrintSweep(w io.Writer, r *sweep.Result) error {
	if err := sweepTable(r).Print(w); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n%s\n", sweepVerdictText(r))
	return err
}

func sweepVerdictText(r *sweep.Result) string {
	var passed int
	for _, run := range r.Scenarios {
		if run.Passed {
			passed++
		}
	}
	return fmt.Sprintf("%d of %d runs passed.", passed, len(r.Config.Values))
}

// figures lists a run's nadir, zenith, RoCoF, final frequency and shed energy.
func figures(r *trial.Result) []float64 {
	hz := r.Trace.Signal(trial.FrequencyHz).Values
	return []float64{r.MinHz, r.MaxHz, r.MaxRocofHzPerS, hz[len(hz)-1], r.ShedMWh}
}

func sweepTable(r *sweep.Result) report.Table {
	energy := display.For(r.Config.Scenarios[0].SiteFile.Site).Energy
	t := report.Table{Header: []string{r.Key, "Result", "Nadir, Hz", "Zenith, Hz", "RoCoF, Hz/s", "At the end, Hz", "Shed, " + energy.Name, "Cause"}}
	for i, run := range r.Scenarios {
		row := []report.Cell{{Text: r.Values[i]}, verdictCell(run.Verdict)}
		values := figures(run)
		values[len(values)-1] *= energy.Factor
		for _, v := range values {
			row = append(row, report.Cell{Text: fmt.Sprintf("%.3f", v)})
		}
		t.Rows = append(t.Rows, append(row, report.Cell{Text: run.Cause}))
	}
	return t
}

func writeSweepCSV(w io.Writer, r *sweep.Result) error {
	out := table.NewWriter(w)
	_ = out.Write(r.Key, "verdict", "min_hz", "max_hz", "max_rocof_hz_per_s", "final_hz", "shed_mwh", "cause") // Flush returns the first error
	for i, run := range r.Scenarios {
		row := []string{r.Values[i], string(run.Verdict)}
		for _, v := range figures(run) {
			row = append(row, brief(v))
		}
		_ = out.Write(append(row, run.Cause)...)
	}
	return out.Flush()
}

func sweepPage(r *sweep.Result) report.Page {
	first, verdict := r.Scenarios[0], trial.Fail
	if r.Passed {
		verdict = trial.Pass
	}
	return report.Page{
		Title: fmt.Sprintf("Sweep of %s: %s", r.Key, r.Config.Name), Subtitle: first.Config.Description, Verdict: banner(verdict, sweepVerdictText(r)),
		Facts: []report.Fact{
			{Name: "Site", Value: first.Config.SiteFile.Name}, {Name: "Began", Value: began(first)},
			{Name: "Under test", Value: underTest(first)}, {Name: "Nadir", Value: build()},
		},
		Sections: []report.Section{
			{Title: "Runs", Blocks: append([]report.Block{sweepTable(r)}, sweepPlots(r)...)},
			{Title: "Configuration of the first run", Blocks: configuration(first)},
		},
		Footer: footer,
	}
}

func sweepPlots(r *sweep.Result) []report.Block {
	label, x := r.Key, make([]float64, len(r.Values))
	for i, value := range r.Values {
		var err error
		if x[i], err = strconv.ParseFloat(value, 64); err != nil {
			label = "run: " + strings.Join(r.Values, ", ")
		}
	}
	var order []int
	for i := range x {
		if label != r.Key {
			x[i] = float64(i + 1)
		}
		// A blackout's 0 Hz would flatten the plot.
		if r.Scenarios[i].MinHz > 0 {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(x[a], x[b]) })
	against := func(name string, figure int, color report.Color) []report.Series {
		line := report.Series{Name: name, Color: color}
		for _, i := range order {
			line.X, line.Y = append(line.X, x[i]), append(line.Y, figures(r.Scenarios[i])[figure])
		}
		return []report.Series{line, {X: line.X, Y: line.Y, Color: color, Style: report.Dots}}
	}
	e := r.Scenarios[0].Config.Expect
	traces := report.Plot{Title: "Frequency", XLabel: "time, s", YLabel: "Hz"}
	shown := min(len(r.Scenarios), mostTraces)
	for k := range shown {
		i := k * (len(r.Scenarios) - 1) / max(1, shown-1)
		newPlotter(r.Scenarios[i]).add(&traces, r.Values[i], trial.FrequencyHz)
	}
	return []report.Block{
		report.Plot{
			Title: "Nadir and zenith", XLabel: label, YLabel: "Hz", Half: true, Limits: append(limits("nadir limit", e.NadirHz), limits("zenith limit", e.ZenithHz)...),
			Series: append(against("nadir", 0, report.Blue), against("zenith", 1, report.Orange)...),
		},
		report.Plot{Title: "Greatest RoCoF", XLabel: label, YLabel: "Hz/s", Half: true, Limits: limits("limit", e.RocofHzPerS), Series: against("RoCoF", 2, report.Blue)},
		traces,
	}
}
