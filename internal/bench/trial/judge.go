package trial

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"nadir/internal/bench/measure"
	"nadir/internal/bench/scenario"
	"nadir/internal/display"
	"nadir/site"
)

// conclude judges the run. stopped is why it ended early, if it did.
func (r *run) conclude(began time.Time, stopped error) *Result {
	res := &Result{
		Version: ResultVersion, Scenario: r.Name, Began: began.UTC(), WallS: time.Since(began).Seconds(), SimulatedS: runTimeS(r.last.Time),
		Timing:      Timing{Mode: r.Timing.Mode, CycleS: r.Timing.CycleS, Cycles: r.cycles, RunInS: r.runInS},
		Controllers: []Controller{}, Alarms: r.alarms.list(),
		ConfigSHA256: r.SHA256, Sources: r.Sources, TraceSHA256: r.trace.sha256(), Config: r.Scenario, Trace: r.trace,
	}
	res.takeStats(r.platform.Stats())
	if r.coupling != nil {
		res.Gateway = r.coupling.counts()
	}
	j := judge{r, res}
	var silent *silence
	res.Silent = errors.As(stopped, &silent)
	for _, o := range r.outside {
		res.Controllers = append(res.Controllers, Controller{o.name, o.endpoint(), o.config.Description, o.roundTrip.Spread()})
		if silent != nil && silent.unit == o.name {
			j.add(Check{Name: o.name + " answers", Found: silent.Error(), Expected: "an answer throughout"})
		} else if stopped == nil {
			j.add(Check{Name: o.name + " answers", Passed: true, Found: fmt.Sprintf("in all %d cycles", r.cycles), Expected: "an answer throughout"})
		}
	}
	// What a broken-off run has shown so far would read as a pass that was not earned.
	if stopped == nil {
		j.expectations()
	}
	late := j.pacing()

	var failures, open []string
	for _, c := range res.Checks {
		if c.Undetermined {
			open = append(open, c.String())
		} else if !c.Passed {
			failures = append(failures, c.String())
		}
	}
	switch {
	case silent != nil:
		res.Verdict, res.Cause = Fail, "the controller of "+silent.unit+" "+silent.Error()
	case stopped != nil:
		res.Verdict, res.Cause = Invalid, fmt.Sprintf("%v at %.3f s", stopped, res.SimulatedS)
		j.add(Check{Name: "completed", Found: res.Cause, Expected: "a run to its end"})
	case late != "":
		res.Verdict, res.Cause = Invalid, late
	case len(failures) > 0:
		res.Verdict, res.Cause = Fail, failures[0]
		if len(failures) > 1 {
			res.Cause += fmt.Sprintf(" (and %d more)", len(failures)-1)
		}
	case len(open) > 0:
		res.Verdict, res.Cause = Invalid, open[0]
	default:
		res.Verdict, res.Passed = Pass, true
	}
	return res
}

// judge adds checks to a result.
type judge struct {
	*run
	result *Result
}

func (j judge) add(c Check) { j.result.Checks = append(j.result.Checks, c) }

// within checks a number against a range, if there is one.
func (j judge) within(name string, r *scenario.Range, v float64, unit, remark string) {
	if r != nil {
		j.add(Within(name, v, *r, unit, remark))
	}
}

func (j judge) withinPower(name string, r *scenario.Range, v float64, unit display.Unit) {
	if r != nil {
		j.add(WithinPower(name, v, *r, unit, ""))
	}
}

// Within checks a number against a range. The remark follows what was found.
func Within(name string, v float64, r scenario.Range, unit, remark string) Check {
	return Check{Name: name, Passed: r.Holds(v), Value: site.Finite(v), Found: quantity(v, unit) + remark, Expected: describe(r, unit)}
}

// WithinPower is Within for a power or an energy. Its value stays in MW or MWh, and its words are in the unit given.
func WithinPower(name string, v float64, r scenario.Range, unit display.Unit, remark string) Check {
	restated := func(bound *float64) *float64 {
		if bound == nil {
			return nil
		}
		return new(*bound * unit.Factor)
	}
	c := Within(name, v*unit.Factor, scenario.Range{Min: restated(r.Min), Max: restated(r.Max)}, unit.Name, remark)
	c.Passed, c.Value = r.Holds(v), site.Finite(v)
	return c
}

// AtMost checks a number against an upper limit.
func AtMost(name string, v, most float64, unit, remark string) Check {
	return Within(name, v, scenario.Range{Max: &most}, unit, remark)
}

// Undetermined is the check of a figure that the run cannot show.
func Undetermined(name, why, expected string) Check {
	return Check{Name: name, Found: "cannot be determined: " + why, Expected: expected, Undetermined: true}
}

func quantity(v float64, unit string) string {
	switch {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return "none"
	case math.Abs(v) < 1e-7:
		v = 0
	case math.Abs(v) < 0.01:
		return strings.TrimSpace(strconv.FormatFloat(v, 'g', 2, 64) + " " + unit)
	}
	return strings.TrimSpace(strconv.FormatFloat(v, 'f', 3, 64) + " " + unit)
}

func describe(r scenario.Range, unit string) string {
	switch {
	case r.Max == nil:
		return fmt.Sprintf("at least %.10g %s", *r.Min, unit)
	case r.Min == nil:
		return fmt.Sprintf("at most %.10g %s", *r.Max, unit)
	}
	return fmt.Sprintf("%.10g to %.10g %s", *r.Min, *r.Max, unit)
}

func at(timeS float64) string { return fmt.Sprintf(" at %.2f s", timeS) }

// pacing checks the overruns of a run in real time, and says why if they make it invalid.
func (j judge) pacing() (invalid string) {
	if j.pacer == nil || j.cycles == 0 {
		return ""
	}
	t := &j.result.Timing
	t.Overruns, t.Lateness = j.pacer.Overruns, new(j.pacer.Lateness.Spread())
	pct := 100 * float64(t.Overruns) / float64(t.Cycles)
	j.within("overruns", &scenario.Range{Max: &j.Timing.MaxOverrunPct}, pct, "%", fmt.Sprintf(", %d of %d cycles", t.Overruns, t.Cycles))
	if pct <= j.Timing.MaxOverrunPct {
		return ""
	}
	return fmt.Sprintf("%d of %d cycles overran, more than %g %%; use a longer timing.cycle_s, a quieter machine or lockstep", t.Overruns, t.Cycles, j.Timing.MaxOverrunPct)
}

// expectations checks a run that came to its end. The controllers come first, since what they do is the cause of the rest.
func (j judge) expectations() {
	e, res := j.Expect, j.result
	for _, o := range j.outside {
		if responds(o.kind) {
			j.conduct(o)
		}
	}
	res.Checks = append(res.Checks, j.steered...)
	for _, o := range j.outside {
		if e.Response != nil && responds(o.kind) {
			j.response(o, *e.Response)
		}
	}
	j.effects()
	if j.last.Blackout && !slices.Contains(e.Alarms.Raised, scenario.AlarmBlackout) {
		j.add(Check{Name: "supply", Found: "blackout" + at(res.SimulatedS), Expected: "no blackout"})
	}
	j.within("nadir", e.NadirHz, res.MinHz, "Hz", at(res.MinAtS))
	j.within("zenith", e.ZenithHz, res.MaxHz, "Hz", at(res.MaxAtS))
	j.within("RoCoF", e.RocofHzPerS, res.MaxRocofHzPerS, "Hz/s", fmt.Sprintf(" over %g s", j.site.Limits.WindowS()))
	j.steadiness()
	if e.BatteryMWh != nil {
		j.withinPower("battery energy", e.BatteryMWh, j.batteryMWh(), res.Display().Energy)
	}
	j.withinPower("load shed", e.ShedMWh, res.ShedMWh, res.Display().Energy)
	j.units()
	j.alarmChecks()
	if j.Reference != nil {
		j.reference()
	}
}

// steadiness checks the steady state and the settling time.
func (j judge) steadiness() {
	e, timeS, hz := j.Expect, j.trace.TimeS, j.trace.Signal(FrequencyHz).Values
	from, _ := slices.BinarySearch(timeS, timeS[len(timeS)-1]-e.SteadyWindowS)
	tail := hz[from:]
	if j.last.Blackout {
		tail = []float64{0}
	}
	var finalHz float64
	for _, v := range tail {
		finalHz += v / float64(len(tail))
	}
	if low, high := slices.Min(tail), slices.Max(tail); e.SteadyHz != nil {
		found := fmt.Sprintf("%.3f to %.3f Hz in the last %g s", low, high, e.SteadyWindowS)
		if j.last.Blackout {
			found = "none, after the blackout"
		}
		j.add(Check{Name: "steady state", Passed: e.SteadyHz.Holds(low) && e.SteadyHz.Holds(high), Value: &finalHz, Found: found, Expected: describe(*e.SteadyHz, "Hz")})
		j.oscillation(hz)
	}
	if e.SettlingS == nil {
		return
	}
	lastOut := -1
	for i, v := range hz {
		if math.Abs(v-finalHz) > e.SettlingBandHz {
			lastOut = i
		}
	}
	band := fmt.Sprintf(" within ±%g Hz", e.SettlingBandHz)
	if lastOut >= from {
		j.add(Check{Name: "settling", Found: "never settles" + band, Expected: describe(*e.SettlingS, "s")})
		return
	}
	j.within("settling", e.SettlingS, max(0, timeS[lastOut+1]-j.lastEventS()), "s", " to stay"+band)
}

// oscillation fails a run whose frequency keeps swinging by itself, which it can do within every limit.
func (j judge) oscillation(hz []float64) {
	// The window begins a window's length after the last event at the earliest, and must hold two periods.
	const windowS = 10
	if j.Replay != nil || j.last.Blackout || j.DurationS-j.lastEventS() < 2*windowS {
		return
	}
	r := measure.Signal{StepS: j.trace.StepS, Values: hz}.Last(windowS).Ripple()
	if r.SineHz*windowS >= 2 && r.Sine > j.Expect.SettlingBandHz {
		j.add(AtMost("oscillation", r.Sine, j.Expect.SettlingBandHz, "Hz", fmt.Sprintf(" either way, with a period of %.2f s, in the last %d s", 1/r.SineHz, windowS)))
	}
}

// lastEventS is when the last event of the run begins or is undone.
func (j judge) lastEventS() float64 {
	var lastS float64
	for _, e := range j.Events {
		lastS = max(lastS, e.AtS)
		if e.AtS+e.ForS < j.DurationS {
			lastS = max(lastS, e.AtS+e.ForS)
		}
	}
	return lastS
}

func (j judge) batteryMWh() float64 {
	departureMW := make([]float64, len(j.trace.TimeS))
	for _, b := range j.site.AllBatteries() {
		setpointMW := j.trace.of(b.Name, site.PointSetpointMW)
		for i, mw := range j.trace.of(b.Name, site.PointPowerMW) {
			departureMW[i] += mw - setpointMW[i]
		}
	}
	var mwh, most float64
	for _, mw := range departureMW {
		mwh += mw * j.trace.StepS / 3600
		most = max(most, math.Abs(mwh))
	}
	return most
}

func (j judge) units() {
	for _, name := range slices.Sorted(maps.Keys(j.Expect.Units)) {
		e, u := j.Expect.Units[name], j.last.Unit(name)
		if e.State != "" {
			j.add(Check{Name: name + " final state", Passed: u.State.String() == e.State, Found: u.State.String(), Expected: e.State})
		}
		j.withinPower(name+" final power", e.PowerMW, u.PowerMW, j.result.Display().Power)
		j.within(name+" final droop", e.DroopPct, u.DroopPct, "%", "")
		j.within(name+" final inertia", e.InertiaS, u.InertiaS, "s", "")
	}
}

func (j judge) alarmChecks() {
	check := func(ids []string, expected string, holds func(raised, active bool) bool) {
		for _, id := range ids {
			var raised, active bool
			found := "not raised"
			for _, a := range j.result.Alarms {
				if a.ID != id && !strings.HasPrefix(a.ID, id+":") || active {
					continue
				}
				raised, active, found = true, a.ClearedAtS == nil, "raised"+at(a.AtS)
				if !active {
					found += ", cleared" + at(*a.ClearedAtS)
				}
			}
			j.add(Check{Name: "alarm " + id, Passed: holds(raised, active), Found: found, Expected: expected})
		}
	}
	a := j.Expect.Alarms
	check(a.Raised, "raised", func(raised, _ bool) bool { return raised })
	check(a.Cleared, "raised and cleared", func(raised, active bool) bool { return raised && !active })
	check(a.NotRaised, "not raised", func(raised, _ bool) bool { return !raised })
}
