// Package planning decides when a plan is needed, states the problem, has it
// solved beside the loop, and makes do without a solver when that fails.
package planning

import (
	"math"
	"slices"
	"strconv"
	"time"

	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/internal/display"
	"nadir/optimizer"
	"nadir/optimizer/forecast"
	"nadir/site"
)

// Source says where a plan came from.
type Source string

// The sources of a plan.
const (
	Solved       Source = "solved"
	Carried      Source = "carried"
	Conservative Source = "conservative"
)

// Plan is a problem and, once adopted, its solution. It does not change after that.
type Plan struct {
	ID       int64
	Start    time.Time
	Reason   string
	Source   Source
	Problem  optimizer.Problem
	Solution optimizer.Plan
	Forecast forecast.Forecast
	// Dispatch is the solution unit by unit, for each interval.
	Dispatch []asset.Dispatch

	// required is each interval's bound without the planning margin.
	required  []site.Disturbance
	situation situation
	interval  time.Duration
}

// intervalAt is the index of the interval that covers t. It may lie past the last one.
func (p *Plan) intervalAt(t time.Time) int {
	return max(0, int(t.Sub(p.Start.Truncate(p.interval))/p.interval))
}

// IntervalStart is when interval k begins.
func (p *Plan) IntervalStart(k int) time.Time { return asset.IntervalStart(p.Start, p.interval, k) }

// RequiredAt is the disturbance that the plan has to hold at t.
func (p *Plan) RequiredAt(t time.Time) site.Disturbance {
	return p.required[min(p.intervalAt(t), len(p.required)-1)]
}

// Target is a plan's present interval, as the sequence is to bring it about.
type Target struct {
	*Plan
	K    int
	Want asset.Dispatch
	// Bounds are the disturbances to be held: the plan's, and the newest plan's if that asks for more.
	Bounds []site.Disturbance
	// Short means that the interval does not hold them, or does not meet the load.
	Short bool
}

// TargetAt returns the interval that covers t, or the last.
func (p *Plan) TargetAt(t time.Time) Target {
	k := min(p.intervalAt(t), len(p.Dispatch)-1)
	return Target{Plan: p, K: k, Want: slices.Clone(p.Dispatch[k]), Bounds: []site.Disturbance{p.RequiredAt(t)}, Short: isShort(&p.Solution.Steps[k])}
}

// FirstNeeded is the first interval from now in which the plan has a generator online, or the number of intervals.
func (t *Target) FirstNeeded(g *asset.Generator) int {
	k := t.K
	for k < len(t.Dispatch) && !t.Dispatch[k][g.Index].Online {
		k++
	}
	return k
}

// Bridging reports whether the interval is short because the plan already leaves out a
// generator that an operator has retired, which runs on until its replacement has started.
func (t *Target) Bridging(plant *asset.Plant) bool {
	retiring := func(g *asset.Generator) bool {
		return g.Running() && g.Duty == asset.Unavailable && t.FirstNeeded(g) > t.K
	}
	coming := func(g *asset.Generator) bool { return t.FirstNeeded(g) > t.K && t.FirstNeeded(g) < len(t.Dispatch) }
	return t.Short && slices.ContainsFunc(plant.Generators, retiring) && slices.ContainsFunc(plant.Generators, coming)
}

// isShort reports whether an interval needs more generation or reserve than is online.
func isShort(s *optimizer.Step) bool {
	return s.UnsecuredMW > asset.NoiseMW || s.ShedMW > asset.NoiseMW || s.MissingUnits > asset.NoiseMW
}

// Slack lists what the plan could not meet. That is critical in the present
// interval, unless the plant as measured shows that it is in no danger. A shortage
// that only the exchange of a generator makes, while the plant is secure, is no alarm.
func (p *Plan) Slack(now time.Time, secure, bridging bool, power display.Unit) []alarm.Condition {
	var found []alarm.Condition
	present := min(p.intervalAt(now), len(p.Dispatch)-1)
	for k := present; k < len(p.Solution.Steps); k++ {
		s := &p.Solution.Steps[k]
		for _, slack := range [...]struct {
			code, text string
			amount     float64
			harmless   bool
		}{
			{alarm.PlanUnsecured, "%s of the disturbance is not secured %s", s.UnsecuredMW, secure},
			{alarm.PlanShed, "generation is %s short of the load %s; Nadir sheds no load", s.ShedMW, bridging},
			{alarm.PlanSurplus, "%s of generation has nowhere to go %s", s.SurplusMW, false},
			{alarm.PlanDump, "the load bank takes %s %s", s.DumpMW, true},
			{alarm.PlanMissingUnits, "%s too few generators are online %s", s.MissingUnits, bridging},
		} {
			useful := slack.code == alarm.PlanDump && p.Problem.DumpValuePerMWh > 0
			routine := k == present && bridging && secure && slack.code != alarm.PlanDump && slack.code != alarm.PlanSurplus
			if slack.amount <= asset.NoiseMW || useful || routine || slices.ContainsFunc(found, func(c alarm.Condition) bool { return c.Code == slack.code }) {
				continue
			}
			when := "now"
			if k > present {
				when = "from " + p.IntervalStart(k).UTC().Format("15:04 UTC")
			}
			amount := power.Finer().Format(slack.amount)
			if slack.code == alarm.PlanMissingUnits {
				amount = strconv.Itoa(int(math.Round(slack.amount)))
			}
			c := alarm.Warning(slack.code, "", slack.text, amount, when)
			c.Critical, c.Demotes = k == present && !slack.harmless, slack.harmless
			found = append(found, c)
		}
	}
	return found
}
