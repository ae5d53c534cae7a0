package evidence

import (
	"fmt"
	"math"
	"slices"

	"nadir/internal/bench/link"
	"nadir/internal/bench/scenario"
	"nadir/internal/bench/trial"
	"nadir/internal/display"
	"nadir/internal/files/comtrade"
	"nadir/internal/study/report"
	"nadir/site"
)

// mostEventLines is how many events a plot can label.
const mostEventLines = 8

// plotter draws a run's traces.
type plotter struct {
	*trial.Result
	// samples leaves out the last one of a blackout, whose zeros would flatten the plots.
	samples int
	power   display.Unit
}

func newPlotter(r *trial.Result) plotter {
	p := plotter{r, len(r.Trace.TimeS), r.Display().Power}
	if r.Trace.Signal(trial.FrequencyHz).Values[p.samples-1] == 0 {
		p.samples--
	}
	return p
}

func plots(r *trial.Result) []report.Block {
	p := newPlotter(r)
	if p.samples < 2 {
		return []report.Block{report.Text("The run ended before there was anything to draw.")}
	}
	blocks := []report.Block{p.frequency(), p.rocof(), p.powers()}
	if r.Config.Reference != nil {
		blocks = append(blocks, p.reference())
	}
	for _, c := range r.Controllers {
		plot := p.plot(c.Unit+": the controller's command, and what the unit delivered", p.power.Name)
		p.add(&plot, "command", trial.SignalOf(c.Unit, link.CommandMW))
		p.add(&plot, "at the terminals", trial.SignalOf(c.Unit, site.PointPowerMW))
		if p.add(&plot, "setpoint", trial.SignalOf(c.Unit, site.PointSetpointMW)) {
			plot.Series[2].Dashed, plot.Series[2].Color = true, report.Grey
		}
		blocks = append(blocks, plot)
	}
	for _, slow := range []struct {
		title, unit string
		point       site.Point
	}{{"Droop in effect", "%", site.PointDroopPct}, {"Virtual inertia in effect", "s", site.PointInertiaS}, {"State of charge", "share of capacity", site.PointSOC}} {
		plot := p.plot(slow.title, slow.unit)
		plot.Half, plot.Events = true, nil
		for _, u := range r.Config.SiteFile.Units() {
			name := trial.SignalOf(u.Name, slow.point)
			if s := r.Trace.Signal(name); s != nil && moves(s.Values, 0.002) {
				p.add(&plot, u.Name, name)
			}
		}
		if len(plot.Series) > 0 {
			blocks = append(blocks, plot)
		}
	}
	return blocks
}

func moves(values []float64, by float64) bool {
	low, high := comtrade.Extremes(values)
	return high-low > by
}

func (p plotter) plot(title, unit string) report.Plot {
	return report.Plot{Title: title, XLabel: "time, s", YLabel: unit, Events: p.events(false)}
}

// events marks where each event begins and is undone.
func (p plotter) events(labelled bool) (lines []report.Event) {
	add := func(name string, atS float64) {
		if !labelled {
			name = ""
		}
		if atS <= p.SimulatedS {
			lines = append(lines, report.Event{Name: name, X: atS})
		}
	}
	for _, e := range p.Config.Events[:min(len(p.Config.Events), mostEventLines)] {
		if add(describeEvent(e, p.power), e.AtS); e.ForS > 0 {
			add("end of "+describeEvent(e, p.power), e.AtS+e.ForS)
		}
	}
	return lines
}

// add draws a signal in the plot's unit, and reports whether the trace has it.
func (p plotter) add(plot *report.Plot, label, signal string) bool {
	s := p.Trace.Signal(signal)
	if s == nil {
		return false
	}
	values := s.Values[:p.samples]
	if plot.YLabel == p.power.Name {
		values = p.power.Values(values)
	}
	plot.Series = append(plot.Series, report.Series{Name: label, X: p.Trace.TimeS[:p.samples], Y: values})
	return true
}

func limits(name string, r *scenario.Range) (lines []report.Limit) {
	if r == nil {
		return nil
	}
	for _, bound := range []*float64{r.Min, r.Max} {
		if bound != nil && *bound != 0 {
			lines = append(lines, report.Limit{Name: fmt.Sprintf("%s %.10g", name, *bound), Y: *bound})
		}
	}
	return lines
}

func (p plotter) frequency() report.Plot {
	plot, e := p.plot("Frequency", "Hz"), p.Config.Expect
	p.add(&plot, "frequency", trial.FrequencyHz)
	plot.Events = p.events(true)
	plot.Limits = append(limits("nadir limit", e.NadirHz), limits("zenith limit", e.ZenithHz)...)
	if r := e.SteadyHz; r != nil && r.Min != nil && r.Max != nil {
		endS := p.Trace.TimeS[p.samples-1]
		plot.Bands = []report.Band{{
			Name: "steady-state limits, where they are judged", Color: report.Green,
			X: []float64{max(0, endS-e.SteadyWindowS), endS}, Low: []float64{*r.Min, *r.Min}, High: []float64{*r.Max, *r.Max},
		}}
	} else {
		plot.Limits = append(plot.Limits, limits("steady limit", r)...)
	}
	for _, m := range []report.Marker{{Name: "nadir", X: p.MinAtS, Y: p.MinHz}, {Name: "zenith", X: p.MaxAtS, Y: p.MaxHz}} {
		if m.Y > 0 && math.Abs(m.Y-p.Config.SiteFile.Limits.NominalHz) > 0.005 {
			m.Name = fmt.Sprintf("%s %.3f Hz", m.Name, m.Y)
			plot.Markers = append(plot.Markers, m)
		}
	}
	return plot
}

func (p plotter) rocof() report.Plot {
	plot := p.plot(fmt.Sprintf("Rate of change of frequency, over %g s", p.Config.SiteFile.Limits.WindowS()), "Hz/s")
	p.add(&plot, "", trial.RocofHzPerS)
	if r := p.Config.Expect.RocofHzPerS; r != nil && r.Max != nil {
		plot.Limits = limits("limit", &scenario.Range{Min: new(-*r.Max), Max: r.Max})
	}
	return plot
}

func (p plotter) powers() report.Plot {
	plot := p.plot("Power at the terminals", p.power.Name)
	p.add(&plot, "load", trial.LoadMW)
	plot.Series[0].Color = report.Black
	busy := func(name string) bool {
		s := p.Trace.Signal(name)
		return s != nil && slices.ContainsFunc(s.Values, func(mw float64) bool { return math.Abs(mw) > 1e-6 })
	}
	for i, u := range p.Config.SiteFile.Units() {
		if name := trial.SignalOf(u.Name, site.PointPowerMW); busy(name) {
			p.add(&plot, u.Name, name)
			// Like units have like traces, and dashes let the one below show.
			plot.Series[len(plot.Series)-1].Dashed = u.Kind == site.KindGenerator && i%2 == 1
		}
	}
	if busy(trial.ShedMW) {
		p.add(&plot, "shed", trial.ShedMW)
		plot.Series[len(plot.Series)-1].Color = report.Red
	}
	return plot
}

func (p plotter) reference() report.Plot {
	r, ref := p.Config.Reference, p.Config.Signals.Reference
	plot := p.plot(r.Signal+" against the reference", p.Trace.Signal(r.Signal).Unit)
	p.add(&plot, "this run", r.Signal)
	line := report.Series{Name: "reference", Dashed: true, Color: report.Orange}
	band := report.Band{Name: fmt.Sprintf("tolerance ±%g", r.Tolerance), Color: report.Orange}
	for i, t := range ref.TimeS {
		if t >= 0 && t <= p.SimulatedS {
			line.X, line.Y = append(line.X, t), append(line.Y, ref.Value[i])
		}
	}
	const mostBandPoints = 2000
	for i := 0; i < len(line.X); i += 1 + len(line.X)/mostBandPoints {
		band.X, band.Low, band.High = append(band.X, line.X[i]), append(band.Low, line.Y[i]-r.Tolerance), append(band.High, line.Y[i]+r.Tolerance)
	}
	plot.Series, plot.Bands = append(plot.Series, line), []report.Band{band}
	return plot
}
