package identify

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"nadir/internal/study/report"
	"nadir/site"
)

func cell(v *float64) string {
	if v == nil {
		return "none"
	}
	return fmt.Sprintf("%.3f", *v)
}

// tables returns the estimated values and then, if they have rows, the recordings and the comparisons.
func (f Finding) tables() []report.Table {
	values := report.Table{Header: []string{"Quantity", "Delivered", "Standard error", "Reflects"}}
	parts := report.Table{Header: []string{"Recording", "Droop, %", "Inertia H, s", "Explained, %"}}
	comparisons := report.Table{Header: []string{"Setting", "Result", "Found", "Expected"}}
	for _, q := range f.quantities {
		value := site.Finite(q.Value.Value)
		if q.key == "droop_pct" {
			value = f.DroopPct
		}
		values.Rows = append(values.Rows, report.Cells(q.label, cell(value), cell(f.StandardErrors[q.key]), f.Bases[q.key].words()))
	}
	for _, part := range f.Recordings {
		if len(f.Recordings) > 1 {
			parts.Rows = append(parts.Rows, report.Cells(part.File, cell(part.DroopPct), cell(&part.InertiaS), fmt.Sprintf("%.1f", 100*part.Explained)))
		}
	}
	for _, c := range f.Comparisons {
		outcome := report.Cell{Text: "FAIL", Tone: report.Bad}
		if c.Passed {
			outcome = report.Cell{Text: "pass", Tone: report.Good}
		} else if c.Undetermined {
			outcome = report.Cell{Text: "open", Tone: report.Warning}
		}
		comparisons.Rows = append(comparisons.Rows, []report.Cell{{Text: c.Name}, outcome, {Text: c.Found}, {Text: c.Expected}})
	}
	return slices.DeleteFunc([]report.Table{values, parts, comparisons}, func(t report.Table) bool { return len(t.Rows) == 0 })
}

func (f Finding) quality() string {
	model := "first-order unit"
	if f.PI != nil {
		model = "PI governor"
	} else if f.GridFollowing {
		model = "grid-following converter"
	}
	return fmt.Sprintf("A %s explains %.1f %% of the response, and leaves %.3g %s r.m.s., noise included.", model, 100*f.Explained, f.ResidualMW*f.power.Factor, f.power.Name)
}

// verdict is that of a finding which did not pass.
func (f Finding) verdict() *report.Verdict {
	open := func(c Comparison) bool { return c.Undetermined }
	failed := func(c Comparison) bool { return !c.Passed && !c.Undetermined }
	if slices.ContainsFunc(f.Comparisons, open) && !slices.ContainsFunc(f.Comparisons, failed) {
		return &report.Verdict{Tone: report.Warning, Label: "INVALID", Text: f.Cause}
	}
	return &report.Verdict{Tone: report.Bad, Label: "FAIL", Text: f.Cause}
}

// Print writes the finding for a terminal.
func (f Finding) Print(w io.Writer) error {
	var b strings.Builder
	for _, table := range f.tables() {
		_ = table.Print(&b) // a Builder takes everything
		b.WriteString("\n")
	}
	fmt.Fprintf(&b, "%s\n", f.quality())
	if f.caveat != "" {
		fmt.Fprintf(&b, "\n%s\n", f.caveat)
	}
	if !f.Passed {
		fmt.Fprintf(&b, "\n%s  %s\n", f.verdict().Label, f.Cause)
	}
	if len(f.SiteFile) > 0 {
		fmt.Fprintf(&b, "\nFor the unit's entry in the site file:\n    %s\n", strings.Join(f.SiteFile, "\n    "))
	}
	if len(f.Undetermined) > 0 {
		b.WriteString("\nNot determined:\n")
	}
	for _, open := range f.Undetermined {
		fmt.Fprintf(&b, "    %s: %s.\n", open.Key, open.Test)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// Page draws the fit over the recordings that it came from.
func (f Finding) Page(title string) report.Page {
	summary := report.Section{Title: "What the unit delivers"}
	for _, table := range f.tables() {
		summary.Blocks = append(summary.Blocks, table)
	}
	summary.Blocks = append(summary.Blocks, report.Text(f.quality()))
	if f.caveat != "" {
		summary.Blocks = append(summary.Blocks, report.Text(f.caveat))
	}
	for _, open := range f.Undetermined {
		summary.Blocks = append(summary.Blocks, report.Text(fmt.Sprintf("%s is not determined: %s.", open.Key, open.Test)))
	}
	page := report.Page{Title: title, Sections: []report.Section{summary}}
	if !f.Passed {
		page.Verdict = f.verdict()
	}
	for _, part := range f.Recordings {
		r, e := part.recording, part.estimate
		page.Sections = append(page.Sections, report.Section{Title: "Recording " + part.File, Blocks: []report.Block{
			report.Plot{Title: "Frequency", XLabel: "time, s", YLabel: "Hz", Series: []report.Series{{X: r.TimeS, Y: r.FrequencyHz}}},
			report.Plot{Title: "Power", XLabel: "time, s", YLabel: f.power.Name, Series: []report.Series{
				{Name: "recorded", X: r.TimeS, Y: f.power.Values(r.PowerMW), Color: report.Sky},
				{Name: "fitted", X: e.TimeS, Y: f.power.Values(e.FittedMW), Color: report.Black},
			}},
		}})
	}
	return page
}
