package control

import (
	"math"
	"slices"

	"nadir/optimizer"
	"nadir/site"
)

// aim is the plan's present step as the sequence sees it.
type aim struct {
	*plan
	k    int
	step optimizer.Step
	// boundMW is the step to be held: the plan's, or the newest plan's if that is larger.
	boundMW float64
	// short means that the step does not hold it, or does not meet the load.
	short bool
}

func (g *Gateway) aimOf(p *plan) aim {
	k := min(p.stepAt(g.now), len(p.record.Plan.Steps)-1)
	a := aim{plan: p, k: k, step: p.record.Plan.Steps[k], boundMW: p.requiredAt(g.now)}
	a.short = isShort(a.step)
	// An approved plan may be older than the forecast, or than an announcement.
	if newest := g.planner.latest; p == g.planner.approved && newest.requiredAt(g.now) > a.boundMW {
		a.boundMW = newest.requiredAt(g.now)
		a.short = a.short || !g.holds(g.assess(a.step), a.boundMW)
	}
	return a
}

// plans reports whether the step sets this generator's power and droop.
func (a aim) plans(u *unit) bool {
	return a.step.Generators[u.index].Online && a.record.Problem.Generators[u.index].Fixed == nil
}

// leaving reports whether a running generator is to be unloaded and stopped. One
// that the plan did not know to be running, or that it needs again in the next
// step, stays; so does any while the step is short of reserve or power, or of a unit that it counts on.
func (g *Gateway) leaving(a aim, u *unit) bool {
	steps := a.record.Plan.Steps
	online := func(s optimizer.Step) bool { return s.Generators[u.index].Online }
	if !u.running() || online(a.step) || a.short || u.record.Duty == DutyMustRun {
		return false
	}
	if slices.ContainsFunc(g.generators, func(o *unit) bool {
		return a.step.Generators[o.index].Online && (o.lost || o.record.State != site.StateOnline)
	}) {
		return false
	}
	known := a.record.Problem.Generators[u.index].Online || slices.ContainsFunc(steps[:a.k], online)
	needed := a.k+1 < len(steps) && online(steps[a.k+1])
	return known && !needed && (u.record.Duty == DutyUnavailable || !g.now.Before(u.freeAt()))
}

// shares lists the units whose power can be moved, each with the plan's value as its goal.
func (g *Gateway) shares(a aim, elapsedS float64) []share {
	var availableMW float64
	for _, u := range g.units {
		if u.Kind == site.KindWind && u.steerable() {
			availableMW += u.availableMW()
		}
	}
	var shares []share
	for _, u := range g.units {
		if !u.steerable() {
			continue
		}
		s := share{unit: u, stepMW: math.Inf(1)}
		switch u.Kind {
		case site.KindGenerator:
			s.stepMW = u.spec.RampMWPerS * elapsedS
			g.shareGenerator(a, &s)
		case site.KindBattery:
			g.shareBattery(a, &s)
		case site.KindWind:
			shareWind(a, &s, availableMW)
		case site.KindLoadBank:
			s.nowMW, s.goalMW = -u.intended(site.PointSetpointMW), -a.step.DumpMW
			s.up, s.down = []reach{{tierFree, 0}}, []reach{{tierDump, -u.ratedMW}}
		}
		s.confine(g.powerLimits(u))
		shares = append(shares, s)
	}
	return shares
}

// powerLimits is the range of supply that can be written to a unit.
func (g *Gateway) powerLimits(u *unit) span {
	switch u.Kind {
	case site.KindWind:
		return span{min(g.limits(u, site.PointCapMW).lo, u.availableMW()), g.limits(u, site.PointCapMW).hi}
	case site.KindLoadBank:
		return span{-g.limits(u, site.PointSetpointMW).hi, -g.limits(u, site.PointSetpointMW).lo}
	}
	s := g.limits(u, site.PointSetpointMW)
	return span{s.clip(-u.limitMW), s.clip(u.limitMW)}
}

func (s *share) confine(limits span) {
	s.goalMW = limits.clip(s.goalMW)
	for _, reaches := range [][]reach{s.up, s.down} {
		for i := range reaches {
			reaches[i].limitMW = limits.clip(reaches[i].limitMW)
		}
	}
}

func (g *Gateway) shareGenerator(a aim, s *share) {
	u := s.unit
	s.nowMW = u.intended(site.PointSetpointMW)
	minMW, maxMW := min(u.spec.FuelCurve.MinMW(), u.limitMW), u.limitMW
	planned := a.step.Generators[u.index]
	reserveMW := g.site.Limits.TransientPU() * site.Damping(u.ratedMW, u.value(site.PointDroopPct))
	s.goalMW = min(s.nowMW, maxMW)
	if a.plans(u) {
		s.goalMW = min(planned.PowerMW, maxMW)
		if a.record.Source != PlanConservative {
			reserveMW = planned.ReserveMW
		}
	}
	reserveMW = min(reserveMW, (maxMW-minMW)/2)
	band := span{minMW + reserveMW, maxMW - reserveMW}
	if g.leaving(a, u) {
		s.goalMW = 0
		s.up = []reach{{tierReluctant, band.hi}, {tierGeneratorLimit, maxMW}}
		return
	}
	if !a.plans(u) {
		// Running outside the plan, it is most use where it has room both ways.
		s.goalMW = band.clip(s.goalMW)
	}
	s.up = []reach{{tierGenerator, band.hi}, {tierGeneratorLimit, maxMW}}
	s.down = []reach{{tierGenerator, band.lo}, {tierGeneratorLimit, minMW}, {tierBelowMinimum, 0}}
}

func (g *Gateway) shareBattery(a aim, s *share) {
	u, spec := s.unit, g.site.Battery
	s.nowMW = u.intended(site.PointSetpointMW)
	soc := u.value(site.PointSOC)
	hard := g.powerLimits(u)
	if soc <= valueOr(spec.SOCHardMin, spec.SOCMin) {
		hard.hi = 0
	}
	if soc >= valueOr(spec.SOCHardMax, spec.SOCMax) {
		hard.lo = 0
	}
	s.up, s.down = []reach{{tierBatteryLimit, hard.hi}}, []reach{{tierBatteryLimit, hard.lo}}
	planned := a.step.Battery
	if planned == nil {
		return
	}
	s.goalMW = hard.clip(planned.PowerMW)
	if a.record.Source == PlanConservative {
		return
	}
	roomMW := u.limitMW - planned.ReserveMW
	perSOC := spec.CapacityMWh / a.draft.step.Hours()
	band := span{
		-min(roomMW, (spec.SOCMax-soc)*perSOC/spec.ChargeEfficiency),
		min(roomMW, (soc-spec.SOCMin)*perSOC*spec.DischargeEfficiency),
	}.including(s.goalMW)
	s.up = append(s.up, reach{tierBattery, hard.clip(band.hi)})
	s.down = append(s.down, reach{tierBattery, hard.clip(band.lo)})
}

// shareWind lets the wind run free unless the plan curtails it. Then it is the
// marginal unit, and follows the load in both directions.
func shareWind(a aim, s *share, allAvailableMW float64) {
	availableMW := s.unit.availableMW()
	s.nowMW, s.goalMW = min(max(s.unit.intended(site.PointCapMW), 0), availableMW), availableMW
	s.up, s.down = []reach{{tierFree, availableMW}}, []reach{{tierReluctant, 0}}
	if a.step.CurtailMW > shortfallMW && allAvailableMW > 0 {
		problem := a.record.Problem
		// A carried plan's steps are older than its problem, which only makes this a first guess.
		plannedMW := problem.WindMW[a.k] - a.step.CurtailMW
		if problem.FirmWindMW != nil {
			plannedMW -= problem.FirmWindMW[a.k]
		}
		s.goalMW = availableMW * span{0, 1}.clip(plannedMW/allAvailableMW)
		s.down[0].tier = tierFree
	}
}

// balanced is a plan's present step with its powers moved to meet the present load.
func (g *Gateway) balanced(p *plan) optimizer.Step {
	a := g.aimOf(p)
	shares := g.shares(a, 0)
	var totalMW float64
	for _, s := range shares {
		totalMW += s.unit.supplyMW()
	}
	allocate(shares, totalMW, 0)
	step := cloneStep(a.step)
	step.CurtailMW = 0
	for _, s := range shares {
		switch u := s.unit; u.Kind {
		case site.KindGenerator:
			step.Generators[u.index].PowerMW = s.goalMW
		case site.KindBattery:
			if step.Battery != nil {
				step.Battery.PowerMW = s.goalMW
			}
		case site.KindWind:
			step.CurtailMW += u.availableMW() - s.goalMW
		case site.KindLoadBank:
			step.DumpMW = -s.goalMW
		}
	}
	return step
}

func cloneStep(s optimizer.Step) optimizer.Step {
	s.Generators = slices.Clone(s.Generators)
	if s.Battery != nil {
		battery := *s.Battery
		s.Battery = &battery
	}
	return s
}

func valueOr(v *float64, otherwise float64) float64 {
	if v == nil {
		return otherwise
	}
	return *v
}
