package evidence

import (
	"fmt"
	"io"
	"math"
	"strings"

	"nadir/internal/bench/scenario"
	"nadir/internal/bench/trial"
	"nadir/internal/display"
	"nadir/internal/files/config"
	"nadir/internal/serve/service"
	"nadir/internal/study/report"
	"nadir/site"
)

const footer = "The plant in this test is a simulation with one common frequency. Voltage, reactive power and faults on the network are not modelled."

func signatures() []string { return []string{"Tested by", "Witnessed by", "Approved by"} }

func verdictCell(v trial.Verdict) report.Cell {
	return map[trial.Verdict]report.Cell{
		trial.Pass: {Text: "pass", Tone: report.Good}, trial.Fail: {Text: "FAIL", Tone: report.Bad}, trial.Invalid: {Text: "invalid", Tone: report.Warning},
	}[v]
}

func banner(v trial.Verdict, text string) *report.Verdict {
	return &report.Verdict{Tone: verdictCell(v).Tone, Label: strings.ToUpper(string(v)), Text: text}
}

func began(r *trial.Result) string { return r.Began.Format("2006-01-02 15:04:05 UTC") }

func build() string {
	b := service.ReadBuild()
	return strings.TrimSpace(fmt.Sprintf("%s %.12s", b.Version, b.Commit))
}

func writeHTML(w io.Writer, r *trial.Result) error {
	s := r.Config
	page := report.Page{
		Title: "Bench test: " + r.Scenario, Subtitle: s.Description,
		Verdict: banner(r.Verdict, verdictText(r)),
		Facts: []report.Fact{
			{Name: "Site", Value: s.SiteFile.Name},
			{Name: "Began", Value: began(r)},
			{Name: "Under test", Value: underTest(r)},
			{Name: "Run", Value: pacing(r)},
			{Name: "Plant", Value: plant(s.Plant, s.Imposed())},
			{Name: "Nadir", Value: build()},
			{Name: "Configuration SHA-256", Value: r.ConfigSHA256},
			{Name: "Trace SHA-256", Value: r.TraceSHA256},
		},
		Sections: []report.Section{
			{Title: "Checks", Blocks: []report.Block{checkTable(r)}},
			{Title: "Traces", Blocks: plots(r)},
			{Title: "Set-up", Blocks: setUp(r)},
			{Title: "Events and alarms", Blocks: happenings(r)},
		},
		Signatures: signatures(),
		Footer:     footer,
	}
	if timing := timingTable(r); len(timing.Rows) > 0 {
		page.Sections = append(page.Sections, report.Section{Title: "Timing", Blocks: []report.Block{timing}})
	}
	page.Sections = append(page.Sections, report.Section{Title: "Configuration", Blocks: configuration(r)})
	return page.Write(w)
}

func underTest(r *trial.Result) string {
	var parts []string
	for _, c := range r.Controllers {
		what := c.Endpoint
		if c.Description != "" {
			what = c.Description + " (" + what + ")"
		}
		parts = append(parts, c.Unit+": "+what)
	}
	if r.Gateway != nil {
		parts = append(parts, "Nadir's gateway in control mode: "+gatewayWork(r.Gateway))
	}
	if len(parts) == 0 {
		return "the simulated controllers only; no outside device"
	}
	return strings.Join(parts, "; ")
}

func plant(p scenario.Plant, imposed bool) string {
	model := "detailed swing model"
	switch {
	case imposed:
		model = "frequency replayed from a recording"
	case p.Ideal:
		model = "ideal swing model"
	}
	return fmt.Sprintf("%s, step %g ms, load damping %g", model, 1000*p.StepS, p.LoadDamping)
}

func setUp(r *trial.Result) []report.Block {
	unit := r.Display().Power.Finer()
	t := report.Table{
		Caption: "Each unit at the start of the run, and its power at the end",
		Header:  []string{"Unit", "Kind", "Controller", "Breaker", "Droop, %", "Virtual inertia, s", "Power, " + unit.Name, "At the end, " + unit.Name},
	}
	for _, u := range r.Config.SiteFile.Units() {
		power := r.Trace.Signal(trial.SignalOf(u.Name, site.PointPowerMW))
		if power == nil {
			continue
		}
		first := func(p site.Point) string {
			switch s := r.Trace.Signal(trial.SignalOf(u.Name, p)); {
			case s == nil:
				return ""
			case s.Digital:
				return []string{"open", "closed"}[int(s.Values[0])]
			case math.IsNaN(s.Values[0]):
				return "none"
			default:
				return brief2(s.Values[0])
			}
		}
		controller := "simulated"
		if _, outside := r.Config.Controllers[u.Name]; outside {
			controller = "under test"
		}
		t.Rows = append(t.Rows, report.Cells(u.Name, string(u.Kind), controller, first(site.PointBreakerClosed),
			first(site.PointDroopPct), first(site.PointInertiaS), unit.Number(power.Values[0]), unit.Number(power.Values[len(power.Values)-1])))
	}
	return []report.Block{t}
}

// brief2 gives two decimals, and no minus before a zero.
func brief2(v float64) string { return fmt.Sprintf("%.2f", math.Round(v*100)/100+0) }

func happenings(r *trial.Result) []report.Block {
	events := report.Table{Header: []string{"Event", "Time, s"}}
	for _, e := range r.Config.Events {
		text := describeEvent(e, r.Display().Power)
		if e.ForS > 0 {
			text += fmt.Sprintf(", for %g s", e.ForS)
		}
		if e.AtS > r.SimulatedS {
			text += " (not reached)"
		}
		events.Rows = append(events.Rows, report.Cells(text, brief2(e.AtS)))
	}
	alarms := report.Table{Header: []string{"Alarm", "Raised, s", "Cleared, s", "Message"}}
	for _, a := range r.Alarms {
		cleared := "active"
		if a.ClearedAtS != nil {
			cleared = brief2(*a.ClearedAtS)
		}
		alarms.Rows = append(alarms.Rows, report.Cells(a.ID, brief2(a.AtS), cleared, a.Message))
	}
	blocks := []report.Block{events, alarms}
	if len(events.Rows) == 0 {
		blocks[0] = report.Text("The scenario has no events.")
	}
	if len(alarms.Rows) == 0 {
		blocks[1] = report.Text("No alarm was raised.")
	}
	return blocks
}

func describeEvent(e scenario.Event, power display.Unit) string {
	text := strings.TrimSpace(strings.ReplaceAll(string(e.Kind), "_", " ") + " " + e.Unit)
	if e.MW != 0 {
		text += fmt.Sprintf(" %+.10g %s", e.MW*power.Factor, power.Name)
	}
	if e.Value != nil {
		text += fmt.Sprintf(" %s = %g", e.Point, *e.Value)
	}
	if e.NoDroop {
		text += " no droop"
	}
	if e.RampS > 0 {
		text += fmt.Sprintf(" over %g s", e.RampS)
	}
	return text
}

func timingTable(r *trial.Result) report.Table {
	t := report.Table{Header: []string{"Measure", "Median, ms", "99th percentile, ms", "Worst, ms"}}
	add := func(name string, median, p99, worst float64) {
		t.Rows = append(t.Rows, report.Cells(name, brief2(median), brief2(p99), brief2(worst)))
	}
	if late := r.Timing.Lateness; late != nil {
		t.Caption = fmt.Sprintf("%d of %d cycles overran", r.Timing.Overruns, r.Timing.Cycles)
		add("Lateness of a cycle's start", late.MedianMs, late.P99Ms, late.MaxMs)
	}
	for _, c := range r.Controllers {
		add("Round trip to "+c.Unit, c.RoundTrip.MedianMs, c.RoundTrip.P99Ms, c.RoundTrip.MaxMs)
	}
	return t
}

func sourceTable(sources []config.Source) report.Table {
	files := report.Table{Header: []string{"Role", "File", "SHA-256"}}
	for _, s := range sources {
		files.Rows = append(files.Rows, report.Cells(s.Role, s.Path, s.SHA256))
	}
	return files
}

func configuration(r *trial.Result) []report.Block {
	blocks := []report.Block{sourceTable(r.Sources)}
	if notes := r.Config.Signals.Notes; len(notes) > 0 {
		blocks = append(blocks, report.List(notes))
	}
	return append(blocks, report.Text("The scenario as it ran, with its defaults and the command line applied:"), report.Code(r.Config.Effective))
}
