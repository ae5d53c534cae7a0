package optimizer

import (
	"math"

	"nadir/site"
)

// This file defines the quantities in which the model, the checker and Assess
// all read a problem.

func (p *Problem) steps() int     { return len(p.LoadMW) }
func (p *Problem) hours() float64 { return p.StepMinutes / 60 }
func (p *Problem) verifies() bool { return p.Security.Frequency && p.Security.VerifyDynamics }
func (p *Problem) trips() bool    { return p.Security.Frequency && p.Security.UnitTrip }

// steadyShare is the step that 1 MW of damping reserve holds within the steady limit.
func (p *Problem) steadyShare() float64 {
	return p.Limits.SteadyPU() * (1 - p.Limits.TransientPU()) / p.Limits.TransientPU()
}

// dampingReserve is the power that a droop asks for at the transient limit.
func (p *Problem) dampingReserve(ratedMW float64, droopPct *float64) float64 {
	if droopPct == nil || !(*droopPct > 0) {
		return 0
	}
	return p.Limits.TransientPU() * site.Damping(ratedMW, *droopPct)
}

// inertiaReserve is the power that an inertia gives at the RoCoF limit.
func (p *Problem) inertiaReserve(ratedMW, inertiaS float64) float64 {
	return p.Limits.RocofPUPerS() * site.Inertia(ratedMW, inertiaS)
}

// drawPerMW is the energy that 1 MW of a battery's damping reserve, and of its
// inertia reserve, may draw in one step.
func (p *Problem) drawPerMW() (dampingMWh, inertiaMWh float64) {
	l := p.Limits
	return l.SteadyPU() * p.hours() / l.TransientPU(), l.TransientPU() / l.RocofPUPerS() / 3600
}

func (p *Problem) curtailableMW(k int) float64 {
	if len(p.FirmWindMW) == 0 {
		return p.WindMW[k]
	}
	return max(0, p.WindMW[k]-p.FirmWindMW[k])
}

// surplusPrice is above every other, so that power which nothing can take buys nothing.
func (p *Problem) surplusPrice() float64 {
	c := &p.Prices
	return 10 * max(1000, c.DumpPerMWh, c.ShedPerMWh, c.UnsecuredPerMWh, c.SOCOutsidePerMWhH, c.MissingUnitPerH, math.Abs(c.CurtailPerMWh))
}

// powerRange is what the unit can give when it is online.
func (g *Generator) powerRange() (leastMW, mostMW float64) {
	leastMW, mostMW = g.FuelCurve.MinMW(), g.FuelCurve.MaxMW()
	if g.MaxMW != nil {
		leastMW, mostMW = min(leastMW, *g.MaxMW), min(mostMW, *g.MaxMW)
	}
	if g.Fixed != nil {
		leastMW, mostMW = min(leastMW, g.Fixed.PowerMW), max(mostMW, g.Fixed.PowerMW)
	}
	return leastMW, mostMW
}

// saturates reports whether a governor may ask for more than its headroom.
func (p *Problem) saturates(g *Generator) bool {
	least, most := g.powerRange()
	return g.Saturating || g.Fixed != nil || 2*p.dampingReserve(g.RatedMW, &g.DroopMaxPct) > most-least
}

// duty is what a generator's state and orders leave to be decided in a step.
type duty int

const (
	dutyFree duty = iota
	dutyOff
	dutyOn
)

func (g *Generator) duty(k int) duty {
	switch {
	case g.Fixed != nil:
		return dutyOn
	case !g.Available:
		return dutyOff
	case g.DueStep != nil && k >= *g.DueStep:
		return dutyOn
	case !g.Online && (g.DueStep != nil || k < g.HoldSteps):
		return dutyOff
	case g.MustRun || k < g.HoldSteps:
		return dutyOn
	}
	return dutyFree
}

// wasOnline is the unit's status before the first step.
func (g *Generator) wasOnline() bool { return g.Online || g.Fixed != nil }

// limitMW is the most that the battery can give or take, reserve included.
func (b *Battery) limitMW() float64 {
	if b.MaxMW != nil {
		return min(b.RatedMW, *b.MaxMW)
	}
	return b.RatedMW
}

// band is the range of stored energy that a plan may use. It takes in the
// present state, so a battery found out of band is steered back.
func (b *Battery) band() (floorMWh, ceilingMWh float64) {
	if b.Fixed != nil {
		return 0, b.CapacityMWh
	}
	return min(b.SOCMin, b.SOC) * b.CapacityMWh, max(b.SOCMax, b.SOC) * b.CapacityMWh
}

// serviceBand is the range of stored energy that frequency service may use.
func (b *Battery) serviceBand() (floorMWh, ceilingMWh float64) {
	least, most := b.SOCMin, b.SOCMax
	if b.SOCHardMin != nil {
		least = *b.SOCHardMin
	}
	if b.SOCHardMax != nil {
		most = *b.SOCHardMax
	}
	return min(least, b.SOC) * b.CapacityMWh, max(most, b.SOC) * b.CapacityMWh
}

// after is the stored energy once a power has been held for some hours.
func (b *Battery) after(storedMWh, powerMW, hours float64) float64 {
	if powerMW > 0 {
		return storedMWh - hours*powerMW/b.DischargeEfficiency
	}
	return storedMWh - hours*powerMW*b.ChargeEfficiency
}

// fixedPower is what a battery that cannot be commanded gives in a step.
func (b *Battery) fixedPower(storedMWh, hours float64) float64 {
	most := min(b.limitMW(), max(0, storedMWh)*b.DischargeEfficiency/hours)
	least := -min(b.limitMW(), max(0, b.CapacityMWh-storedMWh)/b.ChargeEfficiency/hours)
	return min(max(b.Fixed.PowerMW, least), most)
}

func (b *Battery) label() string {
	if b.Name == "" {
		return "the battery"
	}
	return b.Name
}

// drawAllowed is the most energy that frequency service may draw in a step with
// these stored energies at its ends.
func (p *Problem) drawAllowed(beforeMWh, afterMWh float64) float64 {
	if !p.Security.EnergyBound {
		return math.Inf(1)
	}
	floor, ceiling := p.Battery.serviceBand()
	return max(0, min(p.Security.Lambda*afterMWh, ceiling-max(beforeMWh, afterMWh),
		(min(beforeMWh, afterMWh)-floor)*p.Battery.DischargeEfficiency))
}

// backedShare is the part of a battery's damping and inertia reserves that some
// headroom and energy back.
func (p *Problem) backedShare(dampingMW, inertiaMW, headroomMW, energyMWh float64) float64 {
	if dampingMW+inertiaMW <= 0 {
		return 0
	}
	perDamping, perInertia := p.drawPerMW()
	return max(0, min(1, headroomMW/(dampingMW+inertiaMW), energyMWh/(perDamping*dampingMW+perInertia*inertiaMW)))
}

// countedReserves splits the reserve that a plan counts on the battery into
// that for damping and that for inertia.
func (p *Problem) countedReserves(s *BatteryStep) (dampingMW, inertiaMW float64) {
	if s == nil || p.Battery == nil {
		return 0, 0
	}
	dampingMW, inertiaMW = p.dampingReserve(p.Battery.RatedMW, s.DroopPct), p.inertiaReserve(p.Battery.RatedMW, s.InertiaS)
	share := p.backedShare(dampingMW, inertiaMW, s.ReserveMW, math.Inf(1))
	return share * dampingMW, share * inertiaMW
}
