package evidence

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"nadir/internal/bench/link"
	"nadir/internal/bench/suite"
	"nadir/internal/bench/trial"
	"nadir/internal/display"
	"nadir/internal/study/report"
	"nadir/site"
)

// suiteOutputs lists the files that cover a whole suite. r may be nil if only their paths are wanted.
func (f Files) suiteOutputs(kind suite.Kind, r *suite.Result) []file {
	html := func(w io.Writer) error { return suitePage(r).Write(w) }
	junit := func(w io.Writer) error { return writeJUnit(w, r.Scenarios...) }
	all := []file{{f.HTML, html}, {f.JUnit, junit}}
	if f.Folder != "" {
		stem := filepath.Join(f.Folder, string(kind))
		all = append(all, file{stem + ".html", html}, file{stem + ".xml", junit}, file{stem + ".json", func(w io.Writer) error { return writeJSON(w, r) }})
	}
	return all
}

// traceOutputs lists the files of one test's traces. r may be nil likewise.
func (f Files) traceOutputs(name string, r *trial.Result) []file {
	if f.Folder == "" {
		return nil
	}
	stem := filepath.Join(f.Folder, name)
	return Files{CSV: stem + ".csv", COMTRADE: stem + ".cfg"}.outputs(name, r)
}

// PrepareSuite is Prepare for a suite.
func (f Files) PrepareSuite(s *suite.Suite) error {
	if f.CSV+f.COMTRADE != "" {
		return errors.New("--csv and --comtrade take one scenario; for a suite's traces, use --out")
	}
	files := f.suiteOutputs(s.Kind, nil)
	for _, test := range s.Tests() {
		files = append(files, f.traceOutputs(string(s.Kind)+"-"+test, nil)...)
	}
	return prepare(files, s.Base.Sources)
}

// WriteSuite writes a suite's files, and goes on after a failure.
func (f Files) WriteSuite(r *suite.Result) error {
	files := f.suiteOutputs(r.Suite, r)
	for _, test := range r.Scenarios {
		files = append(files, f.traceOutputs(test.Scenario, test)...)
	}
	return write(files)
}

// PrintSuite writes a suite's tests, the checks that did not pass, the measured lines and the verdict for a terminal.
func PrintSuite(w io.Writer, r *suite.Result) error {
	var b strings.Builder
	fmt.Fprintf(&b, "Suite %s: %s\n%s\n\n", r.Suite, r.Config.Stand(), suitePacing(r))
	err := testTable(r).Print(&b)
	for _, test := range r.Scenarios {
		for i, c := range failedChecks(test) {
			if i == 0 {
				fmt.Fprintf(&b, "\n%s:\n", test.Scenario)
			}
			fmt.Fprintf(&b, "  %s\n", c)
		}
	}
	fmt.Fprintf(&b, "\n%s\n", r.SiteFileNote)
	for _, line := range r.SiteFile {
		fmt.Fprintf(&b, "    %s\n", line)
	}
	fmt.Fprintf(&b, "\n%s  %s\n", strings.ToUpper(string(r.Verdict)), suiteVerdictText(r))
	_, writeErr := io.WriteString(w, b.String())
	return errors.Join(err, writeErr)
}

func failedChecks(r *trial.Result) (failed []trial.Check) {
	for _, c := range r.Checks {
		if !c.Passed {
			failed = append(failed, c)
		}
	}
	return failed
}

func suitePacing(r *suite.Result) string {
	all := trial.Result{Timing: trial.Timing{Mode: r.Config.Base.Timing.Mode, CycleS: r.Config.Base.Timing.CycleS}}
	for _, test := range r.Scenarios {
		all.SimulatedS += math.Round(test.SimulatedS)
		all.WallS += test.WallS
		all.Timing.Cycles += test.Timing.Cycles
		all.Timing.RunInS += test.Timing.RunInS
	}
	return pacing(&all)
}

func suiteVerdictText(r *suite.Result) string {
	if !r.Passed {
		return r.Cause
	}
	var checks int
	for _, test := range r.Scenarios {
		checks += len(test.Checks)
	}
	text := fmt.Sprintf("All %d checks passed, in %d of the suite's %d tests.", checks, len(r.Scenarios), len(r.Config.Tests()))
	if len(r.NotTested) > 0 {
		text += " The verdict does not cover what is listed as not tested."
	}
	return text
}

func testTable(r *suite.Result) report.Table {
	t := report.Table{Header: []string{"Test", "Result", "Seconds", "Remark"}}
	for _, test := range r.Scenarios {
		remark := fmt.Sprintf("%d checks", len(test.Checks))
		if failed := failedChecks(test); len(failed) > 0 {
			remark = fmt.Sprintf("%d of %s did not pass, first %s", len(failed), remark, failed[0].Name)
		}
		t.Rows = append(t.Rows, []report.Cell{{Text: testName(r, test)}, verdictCell(test.Verdict), {Text: fmt.Sprintf("%.0f", test.SimulatedS)}, {Text: remark}})
	}
	for _, o := range r.NotTested {
		t.Rows = append(t.Rows, []report.Cell{{Text: o.Test}, {Text: "not tested", Tone: report.Warning}, {}, {Text: o.Reason}})
	}
	return t
}

func testName(r *suite.Result, test *trial.Result) string {
	return strings.TrimPrefix(test.Scenario, string(r.Suite)+"-")
}

func suitePage(r *suite.Result) report.Page {
	base, limits := r.Config.Base, r.Config.Limits
	page := report.Page{
		Title: fmt.Sprintf("Acceptance suite %s: %s", r.Suite, r.Unit), Subtitle: r.Config.Stand(),
		Verdict:    banner(r.Verdict, suiteVerdictText(r)),
		Facts:      []report.Fact{{Name: "Site", Value: base.SiteFile.Name}},
		Sections:   []report.Section{{Title: "Tests", Blocks: []report.Block{testTable(r)}}},
		Signatures: signatures(), Footer: footer + " A pass is no certification.",
	}
	if len(r.Scenarios) > 0 {
		page.Facts = append(page.Facts, report.Fact{Name: "Began", Value: began(r.Scenarios[0])}, report.Fact{Name: "Under test", Value: underTest(r.Scenarios[0])})
	}
	page.Facts = append(page.Facts,
		report.Fact{Name: "Run", Value: suitePacing(r)}, report.Fact{Name: "Limits", Value: strings.TrimSpace(limits.Description + " " + limits.Source)},
		report.Fact{Name: "Nadir", Value: build()}, report.Fact{Name: "Configuration SHA-256", Value: base.SHA256})
	timing := report.Table{Header: []string{"Test", "Overruns", "Round trip, median, ms", "Worst, ms", "Trace SHA-256"}}
	for _, test := range r.Scenarios {
		name, trip := testName(r, test), test.Controllers[0].RoundTrip
		blocks := []report.Block{report.Text(test.Config.Description), checkTable(test)}
		if name == "droop" && len(r.Curve) > 0 {
			blocks = append(blocks, curvePlot(r, test.Display().Power))
		}
		if name == "sweep" && len(r.Bode) > 0 {
			blocks = append(blocks, bodePlots(r.Bode, test.Display().Power)...)
		}
		page.Sections = append(page.Sections, report.Section{Title: fmt.Sprintf("Test %s: %s", name, test.Verdict), Blocks: append(blocks, testPlots(test, r.Unit)...)})
		timing.Rows = append(timing.Rows, report.Cells(name, fmt.Sprint(test.Timing.Overruns), brief2(trip.MedianMs), brief2(trip.MaxMs), test.TraceSHA256))
	}
	lines := []report.Block{report.Text(r.SiteFileNote)}
	if len(r.SiteFile) > 0 {
		lines = append(lines, report.Code(strings.Join(r.SiteFile, "\n")))
	}
	page.Sections = append(page.Sections,
		report.Section{Title: "Timing", Blocks: []report.Block{timing}},
		report.Section{Title: "Configuration", Blocks: []report.Block{sourceTable(base.Sources), report.Text("The limits as they were applied:"), report.Code(base.Effective)}},
		report.Section{Title: "Lines for the site file", Blocks: lines})
	return page
}

// testPlots shows a test's frequency beside the unit's answer.
func testPlots(r *trial.Result, unit string) []report.Block {
	p := newPlotter(r)
	if p.samples < 2 {
		return nil
	}
	hz, mw := p.plot("Frequency", "Hz"), p.plot("Command and power", p.power.Name)
	hz.Half, mw.Half = true, true
	p.add(&hz, "frequency", trial.FrequencyHz)
	p.add(&mw, "command", trial.SignalOf(unit, link.CommandMW))
	// Under an imposed frequency a machine's own inertia would dwarf the governor's answer.
	if r.Config.SiteFile.Battery != nil || !r.Config.Imposed() {
		p.add(&mw, "at the terminals", trial.SignalOf(unit, site.PointPowerMW))
	}
	p.add(&mw, "setpoint", trial.SignalOf(unit, site.PointSetpointMW))
	setpoint := &mw.Series[len(mw.Series)-1]
	setpoint.Dashed, setpoint.Color = true, report.Grey
	return []report.Block{hz, mw}
}

func curvePlot(r *suite.Result, power display.Unit) report.Plot {
	series := func(s report.Series, points []suite.CurvePoint) report.Series {
		for _, p := range points {
			s.X, s.Y = append(s.X, p.FrequencyHz), append(s.Y, p.CommandMW*power.Factor)
		}
		return s
	}
	line := r.Config.Line()
	return report.Plot{Title: "Static droop curve", XLabel: "frequency, Hz", YLabel: power.Name, Series: []report.Series{
		series(report.Series{Name: "as written", Dashed: true, Color: report.Grey}, line[:]),
		series(report.Series{Name: "settled command", Style: report.Dots, Color: report.Blue}, r.Curve),
	}}
}

func bodePlots(points []suite.BodePoint, power display.Unit) (blocks []report.Block) {
	var hz, gain, phase []float64
	for _, p := range points {
		hz, gain, phase = append(hz, p.Hz), append(gain, 20*math.Log10(p.Gain*power.Factor)), append(phase, p.PhaseDeg)
	}
	plot := func(title, unit string, y []float64) report.Plot {
		return report.Plot{Title: title, XLabel: "frequency of the sine, Hz", YLabel: unit, Half: true, LogX: true, Series: []report.Series{
			{X: hz, Y: y, Color: report.Blue}, {X: hz, Y: y, Color: report.Blue, Style: report.Dots},
		}}
	}
	return []report.Block{plot("Bode plot: gain of the unit's power", "dB of 1 "+power.Name+"/Hz", gain), plot("Bode plot: phase", "degrees", phase)}
}
