package control

import (
	"math"
	"time"

	"nadir/optimizer"
	"nadir/optimizer/forecast"
	"nadir/site"
)

// draft is a problem with what is needed to turn its solution into a plan.
type draft struct {
	record PlanRecord
	// requiredMW is each step's disturbance without the planning margin.
	requiredMW []float64
	situation  situation
	step       time.Duration
}

// stepStart is when step k of a plan made at start begins. The first step is
// cut short so that the others begin on the step boundaries.
func stepStart(start time.Time, step time.Duration, k int) time.Time {
	if k == 0 {
		return start
	}
	return start.Truncate(step).Add(time.Duration(k) * step)
}

// stepsBefore counts the steps of a plan made now that begin before t.
func (g *Gateway) stepsBefore(t time.Time) int {
	k := 0
	for k < g.site.Planning.HorizonSteps && stepStart(g.now, g.site.Planning.Step(), k).Before(t) {
		k++
	}
	return k
}

// baseProblem is the site as it can be commanded now, without series or commitment.
func (g *Gateway) baseProblem() optimizer.Problem {
	p := optimizer.NewProblem(g.site)
	for i, u := range g.generators {
		if limit := u.limitMW; u.fresh && limit < u.spec.FuelCurve.MaxMW()*(1-1e-4) {
			p.Generators[i].MaxMW = &limit
		}
	}
	if g.battery != nil && g.battery.responds() {
		p.Battery.SOC = min(g.battery.value(site.PointSOC), 1)
		if limit := g.battery.limitMW; limit < g.battery.ratedMW*(1-1e-4) {
			p.Battery.MaxMW = &limit
		}
	} else {
		p.Battery = nil
	}
	return p
}

// draftProblem builds the scheduling problem from this cycle's good values. Its
// load is what the planned units supply now. That takes in losses and the meter's
// error, and leaves out a unit that cannot be seen, with all its reserve.
func (g *Gateway) draftProblem(reason string) draft {
	p := g.baseProblem()
	if p.Security.UnitTrip {
		p.TripMargin = marginShare
	}
	var plannedMW, windMW, firmMW float64
	for _, u := range g.units {
		planned := u.running()
		switch u.Kind {
		case site.KindGenerator:
			g.describeGenerator(u, &p.Generators[u.index])
		case site.KindBattery:
			if planned = planned && u.commandable(); planned {
				g.narrowBattery(p.Battery)
			} else {
				p.Battery = nil
			}
		case site.KindLoadBank:
			if planned = planned && u.commandable(); !planned {
				p.DumpMaxMW = new(float64)
			}
		case site.KindWind:
			if planned && u.commandable() {
				windMW += u.availableMW()
			} else if planned {
				firmMW += max(0, u.supplyMW())
			}
		}
		if planned {
			plannedMW += u.supplyMW()
		}
	}
	now := g.sample()
	f := g.predict(now)
	d := draft{situation: g.situation(), step: g.site.Planning.Step()}
	marginMW := g.encodingMarginMW()
	for k := range g.site.Planning.HorizonSteps {
		p.LoadMW = append(p.LoadMW, max(0, plannedMW+f.LoadMW[k]-f.LoadMW[0]))
		share := 1.0
		if now.WindMW > 0 {
			share = windMW / now.WindMW
		}
		p.WindMW = append(p.WindMW, firmMW+max(0, windMW+share*(f.WindMW[k]-f.WindMW[0])))
		if firmMW > 0 {
			p.FirmWindMW = append(p.FirmWindMW, firmMW)
		}
		requiredMW := max(f.DisturbanceMW[k], g.announcedMW(stepStart(g.now, d.step, k), stepStart(g.now, d.step, k+1)))
		d.requiredMW = append(d.requiredMW, requiredMW)
		p.DisturbanceMW = append(p.DisturbanceMW, requiredMW*(1+marginShare)+marginMW)
	}
	d.record = PlanRecord{Start: g.now.UTC(), Reason: reason, Problem: p, Bound: f.Bound}
	for _, q := range f.Fan {
		d.record.Fan = append(d.record.Fan, FanPoint{q.Time.UTC(), q.MeanMW, q.P05MW, q.P25MW, q.P75MW, q.P95MW})
	}
	return d
}

// predict forecasts from a sample. If part of it is unknown, nothing is expected
// to change, and the bound is the last one or the fixed one, whichever is larger.
func (g *Gateway) predict(now site.Sample) forecast.Forecast {
	if !math.IsNaN(now.LoadMW + now.WindMW) {
		f := g.history.forecaster.Predict(now)
		g.planner.lastBoundMW = f.DisturbanceMW[0]
		return f
	}
	steps := g.site.Planning.HorizonSteps
	f := forecast.Forecast{LoadMW: make([]float64, steps), WindMW: make([]float64, steps), Bound: site.BoundFixed}
	for range steps {
		f.DisturbanceMW = append(f.DisturbanceMW, max(g.planner.lastBoundMW, g.site.Forecast.FixedBoundMW, g.site.Forecast.FloorMW))
	}
	return f
}

func (g *Gateway) describeGenerator(u *unit, gen *optimizer.Generator) {
	droop := g.limits(u, site.PointDroopPct)
	gen.DroopMinPct, gen.DroopMaxPct = droop.lo, max(droop.lo, droop.hi)
	// A map may allow no droop weak enough for the headroom to back all of it.
	leastMW := g.site.Limits.TransientPU() * site.Damping(u.ratedMW, gen.DroopMaxPct)
	gen.Saturating = gen.Saturating || 2*leastMW > u.spec.FuelCurve.MaxMW()-u.spec.FuelCurve.MinMW()
	gen.Available = u.commandable() && u.record.Duty != DutyUnavailable
	gen.MustRun = gen.Available && u.record.Duty == DutyMustRun
	startTime := site.Seconds(u.spec.StartS)
	// Counting the start time in whole steps from the last boundary keeps a
	// plan late in a step from putting off a start that is already due.
	startSteps := int(math.Ceil(startTime.Seconds() / g.site.Planning.Step().Seconds()))
	switch state := u.record.State; {
	case u.running() && !u.commandable():
		gen.Online, gen.Available = true, true
		gen.Fixed = &optimizer.Fixed{PowerMW: max(0, u.supplyMW()), DroopPct: u.countedDroop()}
	case u.running():
		gen.Online, gen.HoldSteps = true, g.stepsBefore(u.freeAt())
	case !gen.Available || state == site.StateFailed || state == site.StateStopping:
		gen.Available, gen.MustRun = false, false
	case state == site.StateStarting:
		// The start stands, and its reserve counts only from a later step. It must
		// not look slower than a unit that is off, or that one would be started too.
		due := max(1, min(startSteps, g.stepsBefore(u.record.Since.Add(startTime))))
		gen.HoldSteps = due
		if due < g.site.Planning.HorizonSteps {
			gen.DueStep = &due
		}
	default:
		gen.HoldSteps = min(max(startSteps, g.stepsBefore(u.freeAt().Add(startTime))), g.site.Planning.HorizonSteps)
	}
}

// narrowBattery keeps the plan to what the PCS's map can take.
func (g *Gateway) narrowBattery(b *optimizer.Battery) {
	b.DroopMinPct = g.limits(g.battery, site.PointDroopPct).lo
	b.InertiaMaxS = 0
	if g.battery.canWrite(site.PointInertiaS) {
		b.InertiaMaxS = g.limits(g.battery, site.PointInertiaS).hi
	}
}
