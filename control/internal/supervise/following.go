package supervise

import (
	"fmt"
	"math"
	"time"

	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
)

const (
	// followShare is how far, as a share of its rating, a unit's power may lie from what its settings ask.
	followShare = 0.1
	// progressShare is the move towards it, as a share of the rating, that shows a unit to be slow and not stuck.
	progressShare = 0.015
	// A difference counts once it has lasted for persistS and persistLags of the unit's lag.
	persistS    = 20
	persistLags = 4
)

// timer tells how long a condition has held without a break.
type timer struct{ since time.Time }

func (t *timer) persists(now time.Time, holds bool, lagS float64) bool {
	if !holds {
		t.since = time.Time{}
	} else if t.since.IsZero() {
		t.since = now
	}
	return holds && now.Sub(t.since).Seconds() >= persistS+persistLags*lagS
}

// gap times a unit that is away from what it is asked for, and does not get closer.
type gap struct {
	timer
	fromMW float64
}

// stuck is given how much more the unit should supply, and how much of that counts.
func (g *gap) stuck(now time.Time, u *asset.Unit, missingMW, toleranceMW float64) bool {
	if g.since.IsZero() || math.Copysign(1, missingMW)*(u.SupplyMW()-g.fromMW) > progressShare*u.RatedMW {
		g.since, g.fromMW = time.Time{}, u.SupplyMW()
	}
	return g.persists(now, math.Abs(missingMW) > toleranceMW, u.LagS)
}

// Following compares what the devices are set to with what they do. The zero value is ready.
type Following struct {
	meter, frequency timer
	units            map[string]*unitGaps
}

type unitGaps struct{ short, off gap }

// Check implements Check.
func (c *Following) Check(plant *asset.Plant, f *Findings) {
	bus, now := &plant.Bus, plant.Now
	if c.meter.persists(now, bus.MeterOffMW != 0, 0) {
		f.raise(alarm.Warning(alarm.MeterMismatch, "", "the meter is %s off the sum of the units, which is used in its place", plant.Power().Finer().Format(bus.MeterOffMW)))
	}
	if c.units == nil || !plant.InCommand || f.Oscillating {
		c.units, c.frequency = map[string]*unitGaps{}, timer{}
	}
	if !bus.Live || !plant.InCommand {
		return
	}
	for _, a := range plant.Units {
		c.checkUnit(plant, a)
	}
	r := bus.Primary
	if c.frequency.persists(now, math.Abs(r.SuppliedMW-r.ExpectedMW) > 0.8*r.ToleranceMW && r.DampingMW > 0, r.LagS) {
		f.raise(alarm.Critical(alarm.FrequencyDoubt, "",
			"at %.2f Hz droop should supply %s, but the units supply %s: a frequency, power or setpoint value is wrong",
			bus.FrequencyHz.Value, plant.Power().Finer().Format(r.ExpectedMW), plant.Power().Finer().Format(r.SuppliedMW)))
	}
}

// checkUnit gives a generator that stays short a ceiling at its present power. Any
// other unit that does not deliver stays out of every count until an operator has seen to it.
func (c *Following) checkUnit(plant *asset.Plant, a asset.Asset) {
	u, now := a.Base(), plant.Now
	asked, asks := a.Asked()
	if !asks || !u.Running() || !u.Commandable() {
		delete(c.units, u.Name)
		return
	}
	if c.units[u.Name] == nil {
		c.units[u.Name] = &unitGaps{}
	}
	gaps, missingMW := c.units[u.Name], asked.Clip(u.SupplyMW())-u.SupplyMW()
	if g, ok := a.(*asset.Generator); ok && gaps.short.stuck(now, u, max(0, missingMW-explainedMW(plant, u, missingMW)), asset.ShortShare*u.RatedMW) && u.SupplyMW() >= g.Spec.FuelCurve.MinMW() {
		g.SetCeiling(min(u.SupplyMW(), u.Range.Hi))
		delete(c.units, u.Name)
	} else if gaps.off.stuck(now, u, missingMW, followShare*u.RatedMW) {
		u.NotFollowing = fmt.Sprintf("%s supplies %s where its settings ask for %s", u.Name,
			plant.Power().Finer().Format(u.SupplyMW()), plant.Power().Finer().Format(u.SupplyMW()+missingMW))
	}
}

// explainedMW is the part of a unit's shortfall that the other units have too, for their
// damping. That part points to a wrong frequency reading, and not to a limit in the unit.
func explainedMW(plant *asset.Plant, u *asset.Unit, missingMW float64) float64 {
	r := plant.Bus.Primary
	if othersMW := r.DampingMW - u.DampingMW(); othersMW > 0.1*r.DampingMW {
		return max(0, r.ExpectedMW-r.SuppliedMW-missingMW) * u.DampingMW() / othersMW
	}
	return 0
}
