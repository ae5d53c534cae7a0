package trial

import (
	"fmt"
	"math"

	"nadir/internal/bench/identify"
	"nadir/internal/bench/link"
	"nadir/internal/bench/scenario"
	"nadir/site"
)

const (
	// leastExplained is the share of a unit's response that the model must explain for its figures to count.
	leastExplained = 0.9
	// leastInertiaS and leastDampingPU are what errors are relative to when less, or none, was written.
	leastInertiaS  = 1
	leastDampingPU = 5
)

// response identifies what an outside controller's unit delivered, and checks that against its settings.
func (j judge) response(o *outside, e scenario.Response) {
	u := j.last.Units[o.index]
	if !responds(u.Kind) {
		return
	}
	from, to := j.steadySettings(o.name, u.Kind)
	plate := link.Nameplate(j.site, o.name, 0)
	ratedMW := plate[link.RatedMW]
	fit, err := identify.Fit(
		identify.Recording{TimeS: j.trace.TimeS[from:to], FrequencyHz: j.trace.Signal(FrequencyHz).Values[from:to], PowerMW: j.trace.of(o.name, site.PointPowerMW)[from:to]},
		identify.Nameplate{RatedMW: ratedMW, NominalHz: j.site.Limits.NominalHz, MinMW: plate[link.LimitMinMW], MaxMW: plate[link.LimitMaxMW]})
	if err == nil && fit.Explained < leastExplained {
		err = fmt.Errorf("droop, inertia, lag and delay explain only %.0f %% of it", 100*fit.Explained)
	}
	if err != nil {
		j.add(Check{Name: o.name + " response", Found: "cannot be identified: " + err.Error(), Expected: "that of its settings"})
		return
	}
	if e.DroopErrorPct != nil {
		j.add(droopCheck(o.name, fit, ratedMW, j.trace.of(o.name, site.PointDroopPct)[from], *e.DroopErrorPct))
	}
	if e.InertiaErrorPct != nil && u.Kind == site.KindBattery {
		writtenS := j.trace.of(o.name, site.PointInertiaS)[from]
		slackS := *e.InertiaErrorPct / 100 * max(writtenS, leastInertiaS)
		j.add(Check{
			o.name + " inertia", math.Abs(fit.InertiaS.Value-writtenS) <= slackS, site.Finite(fit.InertiaS.Value),
			fmt.Sprintf("delivers %.2f s", fit.InertiaS.Value), fmt.Sprintf("the written %g s, within %g %%", writtenS, *e.InertiaErrorPct),
		})
	}
	if e.DelayS != nil {
		j.within(o.name+" delay", &scenario.Range{Max: e.DelayS}, fit.DelayS.Value, "s", "")
	}
	if e.DeadBandHz != nil {
		j.within(o.name+" dead band", &scenario.Range{Max: e.DeadBandHz}, fit.DeadBandHz.Value, "Hz", "")
	}
}

// droopCheck compares a delivered droop with a written one, which is NaN for none.
func droopCheck(unit string, fit identify.Estimate, ratedMW, writtenPct, errorPct float64) Check {
	delivered := fit.DroopPct(ratedMW).Value
	c := Check{Name: unit + " droop", Value: site.Finite(delivered), Found: fmt.Sprintf("delivers %.2f %%", delivered)}
	absent := math.Abs(fit.DampingMW.Value) <= errorPct/100*leastDampingPU*ratedMW
	switch {
	case absent:
		c.Found = "does not respond to frequency"
	case delivered < 0:
		c.Found += ", which is the wrong sign: it raises its power as the frequency rises"
	}
	if math.IsNaN(writtenPct) {
		c.Passed, c.Expected = absent, "no droop, as written"
	} else {
		c.Passed, c.Expected = math.Abs(delivered/writtenPct-1) <= errorPct/100, fmt.Sprintf("the written %g %%, within %g %%", writtenPct, errorPct)
	}
	return c
}

// steadySettings finds the stretch of the trace, with the unit online and its
// settings unchanged, in which the frequency moves most.
func (j judge) steadySettings(unit string, kind site.Kind) (from, to int) {
	held := [][]float64{j.trace.of(unit, site.PointSetpointMW), j.trace.of(unit, site.PointDroopPct), j.trace.of(unit, site.PointBreakerClosed)}
	if kind == site.KindBattery {
		held = append(held, j.trace.of(unit, site.PointInertiaS))
	}
	hz, closed := j.trace.Signal(FrequencyHz).Values, held[2]
	var bestHz float64
	start, low, high := 0, math.Inf(1), math.Inf(-1)
	for i := 0; i < len(hz) && hz[i] > 0; i++ {
		for _, values := range held {
			if math.Float64bits(values[i]) != math.Float64bits(values[start]) {
				start, low, high = i, hz[i], hz[i]
			}
		}
		if low, high = min(low, hz[i]), max(high, hz[i]); closed[i] == 1 && (high-low >= bestHz || start == from) {
			from, to, bestHz = start, i+1, high-low
		}
	}
	return from, to
}
