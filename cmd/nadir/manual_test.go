package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"nadir/drivers/iec61850"
	"nadir/drivers/modbus"
	"nadir/internal/bench/fmu"
	"nadir/internal/bench/scenario"
	"nadir/internal/bench/suite"
	"nadir/internal/files/config"
	"nadir/internal/physics/swing"
	"nadir/internal/study/report"
	"nadir/internal/testkit/manual"
	"nadir/optimizer"
	"nadir/site"
)

const docs = "../../docs"

func TestManualListsTheCommands(t *testing.T) {
	manual.Keep(t, filepath.Join(docs, "commands.md"), manual.Commands(newRootCommand(nil)))
}

func TestManualListsTheKeys(t *testing.T) {
	const limitsIntro = "[Acceptance suites](suites.md#limits) has an example. The defaults depend on the suite, and stand in " +
		"[governor.yaml](../configs/limits/governor.yaml) and [pcs.yaml](../configs/limits/pcs.yaml). A percentage is of the unit's rating unless its meaning says otherwise."
	page, err := manual.Keys("../..",
		manual.Format{Title: "Site file", Intro: "[The site file](site-file.md) has examples.", Defaults: reflect.ValueOf(config.File{Site: site.Default()})},
		manual.Format{Title: "Modbus map", Intro: "[Modbus](modbus.md) has examples.", Defaults: reflect.ValueOf(modbus.Map{})},
		manual.Format{Title: "IEC 61850 mapping", Intro: "[IEC 61850](iec61850.md) has examples.", Defaults: reflect.ValueOf(iec61850.Map{})},
		manual.Format{Title: "Scenario", Intro: "[Scenarios](scenarios.md) has examples.", Defaults: reflect.ValueOf(scenario.Default())},
		manual.Format{Title: "Acceptance limits", Intro: limitsIntro, Defaults: reflect.ValueOf(suite.Limits{})},
		manual.Format{Title: "FMU mapping", Intro: "[Your own model as an FMU](fmu.md) has an example.", Defaults: reflect.ValueOf(fmu.Mapping{})},
		manual.Format{Title: "Problem file", Intro: "[Problem files](problem-file.md) has examples. The defaults of a site file do not apply here.", Defaults: reflect.ValueOf(optimizer.Problem{})},
	)
	if err != nil {
		t.Error(err)
	}
	manual.Keep(t, filepath.Join(docs, "keys.md"), page)
}

func TestManualHasNoBrokenLink(t *testing.T) {
	reference, _ := filepath.Glob(filepath.Join(docs, "*.md"))
	guides, _ := filepath.Glob(filepath.Join(docs, "guide", "*.md"))
	readme, _ := os.ReadFile("../../README.md")
	for _, page := range slices.Concat(reference, guides, []string{"../../README.md"}) {
		if broken, err := manual.BrokenLinks(page); err != nil || broken != nil {
			t.Errorf("%v %s", err, strings.Join(broken, "\n"))
		}
		if name := strings.TrimPrefix(page, "../../"); name != "README.md" && !bytes.Contains(readme, []byte("("+name+")")) {
			t.Errorf("the README does not list %s", name)
		}
	}
}

func TestManualShowsTheWorkedPlan(t *testing.T) {
	printed := runNadir(t, "solve", filepath.Join(docs, "examples", "evening.json"))
	page, _ := os.ReadFile(filepath.Join(docs, "guide", "how-it-works.md"))
	_, quoted, _ := strings.Cut(string(page), "```text\n")
	quoted, _, _ = strings.Cut(quoted, "```")
	if strings.Count(quoted, "\n") < 5 {
		t.Fatal("the page quotes no plan")
	}
	for line := range strings.Lines(quoted) {
		if !strings.Contains(printed.stdout, line) {
			t.Errorf("nadir solve does not print %q", line)
		}
	}
}

// The picture is of the reference platform with two turbines at 16 MW, after 8 MW of load come on.
func TestManualPlotsADip(t *testing.T) {
	reference, err := config.Load("")
	if err != nil {
		t.Fatal(err)
	}
	const loadStepMW, stepS = 8, 0.02
	limits, g, b := reference.Limits, reference.Generators[0], *reference.Battery
	turbines := swing.Generator(g, limits.NominalHz).With(site.Damping(g.RatedMW, g.FallbackDroopPct), 0, g.FuelCurve.MaxMW()-16, 16-g.FuelCurve.MinMW()).Times(2)
	battery := swing.Battery(b, limits.NominalHz).With(site.Damping(b.RatedMW, b.DroopMinPct), site.Inertia(b.RatedMW, b.InertiaMaxS), b.RatedMW, b.RatedMW)
	plot := report.Plot{XLabel: "seconds after the load step", YLabel: "frequency, Hz", Limits: []report.Limit{
		{Name: "steady limit", Y: limits.NominalHz - limits.SteadyHz}, {Name: "transient limit", Y: limits.NominalHz - limits.TransientHz},
	}}
	for _, c := range []struct {
		name  string
		color report.Color
		units []swing.Responder
	}{{"two turbines alone", report.Orange, []swing.Responder{turbines}}, {"with the battery's droop and inertia", report.Blue, []swing.Responder{turbines, battery}}} {
		bus := swing.Island{Responders: c.units}.Bus(stepS, 1)
		trace := report.Series{Name: c.name, Color: c.color, X: []float64{-1, 0}, Y: []float64{limits.NominalHz, limits.NominalHz}}
		for n := 1; n <= 1000; n++ {
			bus.Step(loadStepMW, 0)
			// Rounding keeps the file the same on every processor.
			trace.X, trace.Y = append(trace.X, float64(n)*stepS), append(trace.Y, float64(int(1000*bus.X()*limits.NominalHz))/1000)
		}
		at := slices.Index(trace.Y, slices.Min(trace.Y))
		plot.Series = append(plot.Series, trace)
		plot.Markers = append(plot.Markers, report.Marker{Name: fmt.Sprintf("nadir %.2f Hz", trace.Y[at]), X: trace.X[at], Y: trace.Y[at], Color: c.color})
	}
	var picture bytes.Buffer
	if err := plot.WriteSVG(&picture); err != nil {
		t.Fatal(err)
	}
	manual.Keep(t, filepath.Join(docs, "guide", "dip.svg"), picture.Bytes())
}
