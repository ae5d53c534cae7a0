package suite

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"nadir/internal/bench/link"
	"nadir/internal/display"
	"nadir/internal/files/config"
	"nadir/site"
)

// unit is the unit under test, with the sizes that follow from the site file.
type unit struct {
	name string
	// One of generator and battery is set.
	generator *site.Generator
	battery   *site.Battery
	plate     link.Values
	limits    site.Limits
	// writable holds the points that the bench can write, and takesNoDroop says that the map can express no droop.
	writable     map[site.Point]bool
	takesNoDroop bool

	ratedMW, minMW, maxMW float64
	// deadBandHz and delayS are what the site file admits to.
	deadBandHz, delayS float64
	// usual is where most tests begin. Its settings differ from the fall-back ones, so that neither can pass for the other.
	usual operatingPoint
}

// operatingPoint is a unit's settings, with a battery's state of charge.
type operatingPoint struct{ setpointMW, droopPct, inertiaS, soc float64 }

func newUnit(base *config.Scenario, name string, kind Kind) (unit, error) {
	s := base.SiteFile.Site
	u := unit{name: name, plate: link.Nameplate(s, name, 0), limits: s.Limits, writable: map[site.Point]bool{}}
	u.ratedMW, u.minMW, u.maxMW = u.plate[link.RatedMW], u.plate[link.LimitMinMW], u.plate[link.LimitMaxMW]
	for _, p := range base.Maps[name].Infos() {
		u.writable[p.Name] = p.Writable || base.Controllers[name].Listen != ""
	}
	for _, p := range base.Maps[name].Points {
		u.takesNoDroop = u.takesNoDroop || p.Name == site.PointDroopPct && p.NoDroop != ""
	}
	batteries := s.AllBatteries()
	g := slices.IndexFunc(s.Generators, func(g site.Generator) bool { return g.Name == name })
	b := slices.IndexFunc(batteries, func(b site.Battery) bool { return b.Name == name })
	switch {
	case kind == Governor && g < 0:
		return u, fmt.Errorf("--suite: %s tests a generator, and %s is none", kind, name)
	case kind == PCS && b < 0:
		return u, fmt.Errorf("--suite: %s tests a battery, and %s is none", kind, name)
	case kind == Governor && s.Generators[g].Isochronous:
		return u, fmt.Errorf("--suite: %s tests a governor in droop, and %s is isochronous; test it with a scenario, such as site-load-step", kind, name)
	case !u.writable[site.PointSetpointMW]:
		return u, fmt.Errorf("--map: a suite moves the unit's load, so the map needs a writable %s", site.PointSetpointMW)
	case u.maxMW-u.minMW < 0.1*u.ratedMW:
		return u, fmt.Errorf("--suite: %s runs from %g to %g MW, which leaves no room for a test", name, u.minMW, u.maxMW)
	case kind == Governor:
		u.generator = &s.Generators[g]
		u.deadBandHz, u.delayS = u.generator.DeadBandHz, u.generator.DelayS
		u.usual = operatingPoint{setpointMW: (u.minMW + u.maxMW) / 2}
	default:
		u.battery = &batteries[b]
		u.deadBandHz, u.delayS = u.battery.DeadBandHz, u.battery.DelayS
		u.usual = operatingPoint{soc: (u.battery.SOCMin + u.battery.SOCMax) / 2}
		if u.writable[site.PointInertiaS] {
			u.usual.inertiaS = min(0.4*u.battery.InertiaMaxS, 6)
		} else {
			u.usual.inertiaS = u.battery.FallbackInertiaS
		}
	}
	fallbackPct := u.plate[link.FallbackDroopPct]
	stiffestPct, weakestPct := u.droopRange()
	if u.usual.droopPct = min(max(min(1.25*fallbackPct, 8), 4, stiffestPct), weakestPct); !u.writable[site.PointDroopPct] && !site.IsNoDroop(fallbackPct) {
		u.usual.droopPct = fallbackPct
	}
	return u, nil
}

// droopRange is the range of the droops that the gateway may write.
func (u unit) droopRange() (stiffestPct, weakestPct float64) {
	if u.generator != nil {
		return u.generator.DroopMinPct, u.generator.DroopMaxPct
	}
	return cmp.Or(u.battery.DroopMinPct, 1), math.Inf(1)
}

// roomMW is how far the power can move either way from the usual setpoint.
func (u unit) roomMW() float64 { return min(u.maxMW-u.usual.setpointMW, u.usual.setpointMW-u.minMW) }

// mwPerHz is the slope of a droop.
func (u unit) mwPerHz(droopPct float64) float64 {
	return site.Damping(u.ratedMW, droopPct) / u.limits.NominalHz
}

// mwPerHzPerS is the power of an inertia for each Hz/s.
func (u unit) mwPerHzPerS(inertiaS float64) float64 {
	return site.Inertia(u.ratedMW, inertiaS) / u.limits.NominalHz
}

// spanHz is the greatest deviation of the tests at a droop. It takes 80 % of the room, unless that passes the site's transient limit.
func (u unit) spanHz(droopPct float64) float64 {
	return min(0.8*u.roomMW()/u.mwPerHz(droopPct), u.limits.TransientHz)
}

// pct is a power in percent of the rating.
func (u unit) pct(mw float64) float64 { return 100 * mw / u.ratedMW }

// machine is the generator of the test stand. For a converter it is made up in proportion to the
// converter, so that the same limits suit every rating.
func (u unit) machine() site.Generator {
	if u.generator != nil {
		return *u.generator
	}
	ratedMW := 2 * u.ratedMW
	return site.Generator{
		Name: u.name + "_island", RatedMW: ratedMW, InertiaS: 5, LagS: 2, FallbackDroopPct: 5,
		FuelCurve: site.FuelCurve{{0, 0}, {ratedMW, 1}},
	}
}

// power is the unit in which the tests' island reads.
func (u unit) power() display.Unit { return display.ForSize(u.machine().RatedMW).Power }
