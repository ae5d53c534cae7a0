package control

import (
	"slices"

	"nadir/optimizer"
	"nadir/site"
)

// crampedShare is the least room above the load, as a share of it, that conservative settings leave the generators.
const crampedShare = 0.1

// planWithoutSolver gives the rest of the last solved plan if that is still
// secure, and otherwise conservative settings.
func (g *Gateway) planWithoutSolver(made *plan) (PlanSource, optimizer.Plan) {
	if rest, ok := g.carry(made); ok {
		return PlanCarried, rest
	}
	return PlanConservative, g.conservative(made)
}

// carry checks the last solved plan against the units, the load and the bound as they are now.
func (g *Gateway) carry(made *plan) (optimizer.Plan, bool) {
	last := g.planner.solved
	if last == nil || last.stepAt(g.now) >= len(last.record.Plan.Steps) {
		return optimizer.Plan{}, false
	}
	rest := last.record.Plan
	rest.Steps = rest.Steps[last.stepAt(g.now):]
	first := rest.Steps[0]
	problem := made.record.Problem
	for i, u := range g.generators {
		was, is := last.record.Problem.Generators[i], problem.Generators[i]
		usable := u.running() && is.Available && (was.Fixed == nil) == (is.Fixed == nil)
		if first.Generators[i].Online && !usable {
			return optimizer.Plan{}, false
		}
	}
	if (first.Battery == nil) != (problem.Battery == nil) || isShort(first) || !g.site.Security.Frequency {
		return optimizer.Plan{}, false
	}
	trial := *made
	trial.record.Plan = rest
	return rest, g.holds(g.assess(g.balanced(&trial)), made.requiredMW[0])
}

// conservative stops nothing and lowers nothing. It takes each unit to at least
// its fall-back reserve, rests the battery, centres the generators in their
// range, and starts one more if that is not secure.
func (g *Gateway) conservative(made *plan) optimizer.Plan {
	problem := made.record.Problem
	first := g.conservativeStep()
	if problem.Battery == nil {
		first.Battery = nil
	}
	trial := *made
	trial.record.Plan = optimizer.Plan{Status: "conservative", Solver: "none", Steps: []optimizer.Step{first}}
	first = g.balanced(&trial)
	first.Binding = []string{"conservative settings, made without a solver"}
	verdict := g.assess(first)
	if g.site.Security.Frequency {
		first.UnsecuredMW = max(0, made.requiredMW[0]-verdict.SecuredMW)
	}
	online, spare, roomMW := 0, -1, 0.0
	for i, gen := range problem.Generators {
		switch {
		case first.Generators[i].Online:
			online++
			roomMW += g.generators[i].limitMW - first.Generators[i].PowerMW
		case gen.Available && (spare < 0 || gen.DueStep != nil || gen.HoldSteps < problem.Generators[spare].HoldSteps && problem.Generators[spare].DueStep == nil):
			spare = i
		}
	}
	first.MissingUnits = float64(max(0, g.site.Security.MinUnitsOnline-online))
	// Without frequency security no verdict fails, so the generators' own room has to.
	cramped := !g.site.Security.Frequency && roomMW < max(made.requiredMW[0], crampedShare*problem.LoadMW[0])
	if (cramped || !g.holds(verdict, made.requiredMW[0])) && !isShort(first) {
		first.MissingUnits = 1
	}

	result := trial.record.Plan
	result.Steps = slices.Repeat([]optimizer.Step{first}, len(made.requiredMW))
	for i, gen := range problem.Generators {
		if first.Generators[i].Online || !gen.MustRun && (i != spare || !isShort(first)) {
			continue
		}
		for k := gen.HoldSteps; k < len(result.Steps); k++ {
			result.Steps[k].Generators = slices.Clone(result.Steps[k].Generators)
			result.Steps[k].Generators[i].Online = true
			result.Steps[k].Generators[i].DroopPct = &g.site.Generators[i].FallbackDroopPct
		}
	}
	return result
}

// holdingPlan stands in while there is no plan: the plant as it is.
func (g *Gateway) holdingPlan() *plan {
	p := &plan{draft: draft{requiredMW: []float64{0}, step: g.site.Planning.Step()}}
	p.record = PlanRecord{Start: g.now, Source: PlanConservative, Problem: g.baseProblem()}
	p.record.Plan.Steps = []optimizer.Step{g.liveStep()}
	return p
}

func (g *Gateway) conservativeStep() optimizer.Step {
	step := g.liveStep()
	for i, u := range g.generators {
		if gen := &step.Generators[i]; gen.Online && u.commandable() {
			gen.PowerMW = (u.spec.FuelCurve.MinMW() + u.limitMW) / 2
			gen.DroopPct = site.Finite(min(droopOrNone(gen.DroopPct), u.spec.FallbackDroopPct))
		}
	}
	if b := step.Battery; b != nil {
		b.PowerMW = 0
		b.DroopPct = site.Finite(min(droopOrNone(b.DroopPct), g.site.Battery.FallbackDroopPct))
		if g.battery.canWrite(site.PointInertiaS) {
			b.InertiaS = max(b.InertiaS, g.site.Battery.FallbackInertiaS)
		}
	}
	return step
}

// shortfallMW is what a plan may leave unsecured or unbalanced before it counts: solver noise.
const shortfallMW = 1e-4

// isShort reports whether a step needs more generation or reserve than is online.
func isShort(s optimizer.Step) bool {
	return s.UnsecuredMW > shortfallMW || s.ShedMW > shortfallMW || s.MissingUnits > shortfallMW
}
