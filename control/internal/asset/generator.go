package asset

import (
	"fmt"
	"math"
	"time"

	"nadir/control/internal/agc"
	"nadir/control/internal/alarm"
	"nadir/optimizer"
	"nadir/site"
)

func init() { kinds[site.KindGenerator] = func() Asset { return &Generator{Duty: Auto} } }

const (
	// LoadedShare is the power, as a share of the rating, above which a generator cannot be off.
	LoadedShare = 0.1
	// ShortShare is how far below what its settings ask, as a share of its rating, a generator counts as short.
	ShortShare = 0.04
	// isochronousShare is the part of the steady limit within which an isochronous unit with headroom holds the frequency.
	isochronousShare = 0.05
)

// Duty is an operator's standing instruction for a generator.
type Duty string

// The duties.
const (
	Auto        Duty = "auto"
	Unavailable Duty = "unavailable"
	MustRun     Duty = "must_run"
)

// Generator is a synchronous machine with a governor. commitment.go follows its starts and stops.
type Generator struct {
	Unit
	Spec site.Generator
	Duty Duty
	// Number is its place among the generators.
	Number int
	// Since is what minimum times count from: the closing of the breaker while online, and its opening while down.
	Since time.Time
	// Failure says why the unit is in StateFailed.
	Failure string
	// DroppedAt is when it last went down without the gateway's command.
	DroppedAt time.Time

	// enteredAt is when the state last changed, and tracked whether it has been seen at all.
	enteredAt time.Time
	tracked   bool
	// reset means that an operator has ended the lockout.
	reset bool
	// ceilingMW is the most that the unit was seen to give when it was asked for more.
	ceilingMW *float64
}

func (g *Generator) configure() {
	p := g.plant
	g.Number = len(p.Generators)
	p.Generators = append(p.Generators, g)
	g.Spec = p.Site.Generators[g.Number]
	g.PowerPoint, g.RampMWPerS = site.PointSetpointMW, g.Spec.RampMWPerS
	if g.SelfLoading = g.Spec.Isochronous || p.Site.Control.PowerManagement; g.Spec.Isochronous {
		delete(g.allowed, site.PointDroopPct)
	}
}

// Needed leaves out the state, which follows from the breaker.
func (g *Generator) Needed(readings site.Readings) []site.Point {
	var optional []site.Point
	if !g.Spec.Isochronous && g.Spec.FixedDroop() {
		optional = append(optional, site.PointDroopPct)
	}
	if readings[site.PointBreakerClosed].Value != 0 {
		optional = append(optional, site.PointMaxMW)
	}
	return g.needs(optional...)
}

// Contradiction catches an open breaker under load. A power value lags behind a
// real trip, but then the state bears the breaker out.
func (g *Generator) Contradiction(readings site.Readings) string {
	powerMW := readings[site.PointPowerMW].Value
	if readings[site.PointBreakerClosed].Value == 0 && powerMW > LoadedShare*g.RatedMW && !says(readings, site.StateFailed) {
		return fmt.Sprintf("its breaker reads open while it gives %s", g.plant.Power().Format(powerMW))
	}
	return ""
}

func (g *Generator) update() {
	if !g.Fresh {
		return
	}
	g.track()
	g.offBus = g.Value(site.PointBreakerClosed) == 0
	if g.DroopPct = g.Spec.FallbackDroopPct; !g.Spec.Isochronous {
		g.DroopPct = g.ValueOr(site.PointDroopPct, g.DroopPct)
	}
	g.LagS = g.Spec.LagS
	if pi := g.Spec.PI; pi != nil && !site.IsNoDroop(g.DroopPct) {
		// The proportional part answers at once, and the rest follows with this time constant.
		resetS := (100/g.DroopPct + pi.Kp) / pi.KiPerS
		g.LagS = max(g.LagS, resetS/3)
	}
	limitMW := g.Limits(site.PointSetpointMW).Hi
	limitMW = Span{0, limitMW}.Clip(g.ValueOr(site.PointMaxMW, limitMW))
	if g.ceilingMW != nil && (!g.Running() || g.SupplyMW() > *g.ceilingMW+ShortShare*g.RatedMW) {
		g.ceilingMW = nil
	}
	if g.ceilingMW != nil {
		limitMW = min(limitMW, *g.ceilingMW)
	}
	g.Range = Span{0, g.followLimit(g.Range.Hi, limitMW, &g.limitedAt[1])}
}

// SetCeiling takes a power for the most that the unit can give, until it gives more, stops or is reset.
func (g *Generator) SetCeiling(mw float64) { g.Range.Hi, g.ceilingMW = mw, &mw }

func (g *Generator) droopMW() float64 {
	return g.expectedMW(Span{min(g.Spec.FuelCurve.MinMW(), g.PowerSetting(), g.Range.Hi), g.Range.Hi})
}

// Asked allows the setpoint alone too, for the sake of dead bands. A unit that
// loads itself is asked for all that it has while the frequency stays low.
func (g *Generator) Asked() (Span, bool) {
	all, limits, belowPU := Span{g.Range.Hi, math.Inf(1)}, g.plant.Site.Limits, -g.plant.Bus.DeviationPU
	switch {
	case g.Spec.Isochronous:
		return all, belowPU > isochronousShare*limits.SteadyPU()+g.Spec.DeadBandHz/limits.NominalHz
	case g.SelfLoading:
		return all, belowPU > 0 && !g.plant.Calm()
	}
	return Span{g.droopMW(), g.droopMW()}.Including(g.PowerSetting()), true
}

// Conditions implements Asset.
func (g *Generator) Conditions() []alarm.Condition {
	var c alarm.Condition
	switch {
	case g.faulted:
		c = alarm.Critical(alarm.UnitFailed, g.Name, "%s reports a failure with its breaker closed; its reserve is not counted on", g.Name)
	case g.State == site.StateFailed:
		c = alarm.Critical(alarm.UnitFailed, g.Name, "%s %s; it is locked out until it is reset", g.Name, g.Failure)
	case g.State == site.StateStopping && g.plant.Since(g.Since) > g.Spec.StartTimeoutS:
		c = alarm.Warning(alarm.StopFailed, g.Name, "%s was told to stop, but its breaker is still closed", g.Name)
	case g.ceilingMW != nil:
		c = alarm.Warning(alarm.ShortOfSetpoint, g.Name, "%s stayed at %s when it was asked for more; nothing above that is counted on", g.Name, g.plant.Power().Finer().Format(*g.ceilingMW))
		c.Excess, c.Value = g.Spec.FuelCurve.MaxMW()-*g.ceilingMW, g.ceilingMW
	default:
		return nil
	}
	return []alarm.Condition{c}
}

// described is the site's generator with its present limit.
func (g *Generator) described(whole *optimizer.Problem) optimizer.Generator {
	o := whole.Generators[g.Number]
	if g.Fresh && g.Range.Hi < g.Spec.FuelCurve.MaxMW()*(1-1e-4) {
		o.MaxMW = new(g.Range.Hi)
	}
	if g.onLoad() && !g.Responds() {
		o.MaxMW = new(Span{0, g.Range.Hi}.Clip(g.SupplyMW())) // its headroom is no reserve
	}
	o.Isochronous = o.Isochronous && (g.Responds() || !g.onLoad())
	return o
}

func (g *Generator) offer(o *Offer) {
	unit, planning := g.described(&o.site), g.plant.Site.Planning
	if g.Tunable(site.PointDroopPct) {
		droop := g.Limits(site.PointDroopPct)
		unit.DroopMinPct, unit.DroopMaxPct = droop.Lo, max(droop.Lo, droop.Hi)
	} else if g.Fresh && !g.Spec.Isochronous {
		unit.DroopMinPct = min(g.DroopPct, weakestDroopPct)
		unit.DroopMaxPct = unit.DroopMinPct
	}
	unit.FallbackDroopPct = Span{unit.DroopMinPct, unit.DroopMaxPct}.Clip(unit.FallbackDroopPct)
	// A map may allow no droop weak enough for the headroom to back all of it.
	leastMW := g.plant.Site.Limits.TransientPU() * site.Damping(g.RatedMW, unit.DroopMaxPct)
	unit.Saturating = unit.Saturating || 2*leastMW > g.Spec.FuelCurve.MaxMW()-g.Spec.FuelCurve.MinMW()
	unit.Available = g.Commandable() && g.Duty != Unavailable
	unit.MustRun = unit.Available && g.Duty == MustRun
	startTime := site.Seconds(g.Spec.StartS)
	// Counting the start time in whole intervals from the last boundary keeps a
	// plan late in an interval from putting off a start that is already due.
	startSteps := int(math.Ceil(g.Spec.StartS / planning.Step().Seconds()))
	switch {
	case g.Running() && !g.Commandable():
		unit.Online, unit.Available = true, true
		unit.Fixed = &optimizer.Fixed{PowerMW: max(0, g.SupplyMW()), DroopPct: site.Finite(g.live().DroopPct)}
	case g.Running():
		unit.Online, unit.HoldSteps = true, g.intervalsBefore(g.FreeAt())
	case !unit.Available || g.State == site.StateFailed || g.State == site.StateStopping:
		unit.Available, unit.MustRun = false, false
	case g.State == site.StateStarting:
		// The start stands, and its reserve counts only from a later interval. It must
		// not look slower than a unit that is off, or that one would be started too.
		due := max(1, min(startSteps, g.intervalsBefore(g.Since.Add(startTime))))
		if unit.HoldSteps = due; due < planning.HorizonSteps {
			unit.DueStep = &due
		}
	default:
		unit.HoldSteps = min(max(startSteps, g.intervalsBefore(g.FreeAt().Add(startTime))), planning.HorizonSteps)
	}
	o.Problem.Generators = append(o.Problem.Generators, unit)
	if o.RoundingMW += g.roundingMW(); g.Running() {
		o.LoadMW += g.SupplyMW()
	}
}

// IntervalStart is when interval k of a plan made at start begins. The first is
// cut short so that the others begin on the boundaries.
func IntervalStart(start time.Time, interval time.Duration, k int) time.Time {
	if k == 0 {
		return start
	}
	return start.Truncate(interval).Add(time.Duration(k) * interval)
}

// intervalsBefore counts the intervals of a plan made now that begin before t.
func (g *Generator) intervalsBefore(t time.Time) int {
	k, planning := 0, g.plant.Site.Planning
	for k < planning.HorizonSteps && IntervalStart(g.plant.Now, planning.Step(), k).Before(t) {
		k++
	}
	return k
}

func (g *Generator) planned(p *optimizer.Problem, step *optimizer.Step, _ int) Setting {
	s := step.Generators[g.Number]
	return Setting{
		Online: s.Online, Solved: true, Fixed: p.Generators[g.Number].Fixed != nil,
		PowerMW: s.PowerMW, ReserveMW: s.ReserveMW, DroopPct: droopOrNone(s.DroopPct),
	}
}

// onLoad reports whether the unit runs, or is stopping and could still trip under load.
func (g *Generator) onLoad() bool {
	return g.Running() || g.Fresh && !g.offBus && g.SupplyMW() > LoadedShare*g.RatedMW
}

func (g *Generator) live() Setting {
	s := Setting{DroopPct: site.NoDroop()}
	if g.onLoad() {
		s.Online, s.PowerMW, s.Fixed = true, g.SupplyMW(), !g.Commandable() || !g.Running()
	}
	if g.Responds() {
		s.DroopPct = g.DroopPct
	}
	return s
}

func (g *Generator) fallback() Setting {
	s := g.live()
	if s.Online && !s.Fixed {
		if s.PowerMW = (g.Spec.FuelCurve.MinMW() + g.Range.Hi) / 2; g.Tunable(site.PointDroopPct) {
			s.DroopPct = min(s.DroopPct, g.Spec.FallbackDroopPct)
		}
	}
	return s
}

func (g *Generator) put(c *Case, s Setting) {
	step := optimizer.GeneratorStep{Name: g.Name}
	if s.Online {
		step.Online, step.PowerMW, step.DroopPct = true, s.PowerMW, site.Finite(s.DroopPct)
	}
	c.Problem.Generators, c.Step.Generators = append(c.Problem.Generators, g.described(&c.site)), append(c.Step.Generators, step)
}

// UnloadedMW is as far as the unit can be unloaded for a stop. A governor that
// takes no setpoint below some load, or none at all, has to shed the rest itself.
func (g *Generator) UnloadedMW() float64 {
	if g.SelfLoading {
		return g.Spec.FuelCurve.MinMW()
	}
	return g.Limits(site.PointSetpointMW).Lo
}

func (g *Generator) share(want Setting, nowMW float64) agc.Share {
	if g.SelfLoading {
		nowMW = g.SupplyMW()
	}
	minMW, maxMW := min(g.Spec.FuelCurve.MinMW(), g.Range.Hi), g.Range.Hi
	inPlan := want.Online && !want.Fixed
	reserveMW := g.plant.Site.Limits.TransientPU() * g.DampingMW()
	if inPlan && want.Solved {
		reserveMW = want.ReserveMW
	}
	reserveMW = min(reserveMW, (maxMW-minMW)/2)
	band := Span{minMW + reserveMW, maxMW - reserveMW}
	s := agc.Share{
		// Running outside the plan, it is most use where it has room both ways.
		NowMW: nowMW, GoalMW: band.Clip(nowMW),
		Up:   []agc.Reach{reach(agc.Generator, band.Hi), reach(agc.GeneratorReserve, maxMW)},
		Down: []agc.Reach{reach(agc.Generator, band.Lo), reach(agc.GeneratorReserve, minMW), reach(agc.BelowMinimum, 0)},
	}
	switch {
	case want.Leaving:
		s.GoalMW, s.Up[0].Tier, s.Down = g.UnloadedMW(), agc.Costly, nil
	case inPlan:
		s.GoalMW = want.PowerMW
	}
	return within(g.setpointRange(), s)
}
