package asset

import (
	"math"
	"slices"
	"time"

	"nadir/control/internal/agc"
	"nadir/control/internal/alarm"
	"nadir/control/internal/health"
	"nadir/optimizer"
	"nadir/site"
)

// releaseShare is the rise of a unit's limit, as a share of its rating, that is believed at once.
const releaseShare = 0.03

// Unit is what every kind of unit has.
type Unit struct {
	site.Unit
	// Index is the unit's place in Plant.Units and in a Dispatch.
	Index   int
	RatedMW float64
	// PowerPoint is the setting that moves the unit's power; "" for a unit that takes no commands.
	PowerPoint site.Point
	// SelfLoading means that the unit takes its load by itself to hold the
	// frequency, as an isochronous one does. Its setpoint is not written.
	SelfLoading bool
	// RampMWPerS limits how fast its power setting moves.
	RampMWPerS float64

	health.View
	Writes Writes
	State  site.UnitState
	// Range is the supply that the unit can give now.
	Range Span
	// DroopPct is the droop that the unit is set to, and LagS how long its power takes to answer.
	DroopPct, LagS float64
	// NotFollowing says how the unit has failed to follow its settings, until an operator resets it.
	NotFollowing string

	plant *Plant
	// sign is 1 if the unit's power is supply, and -1 if it is consumption.
	sign      float64
	required  []site.Point
	quantize  func(site.Point, float64) (float64, error)
	allowed   map[site.Point]Span
	confined  map[site.Point]Span
	offBus    bool
	faulted   bool
	limitedAt [2]time.Time
}

// Base implements Asset.
func (u *Unit) Base() *Unit { return u }

// Get returns a point's present value, and false if that is not good and fresh.
// A power setting or a run command that is on its way counts as made. A reserve
// counts only once a poll shows it.
func (u *Unit) Get(p site.Point) (float64, bool) {
	if !u.Fresh {
		return math.NaN(), false
	}
	if w, open := u.Writes.Pending(p); open && (p == u.PowerPoint || p == site.PointRun && w.Taken) {
		return w.Value, true
	}
	if w, sent := u.Writes.Last(p); sent && u.Info[p].WriteOnly {
		return w.Value, true
	}
	return u.Readings[p].Get()
}

// Value is Get for a needed point of a unit that is known to be fresh.
func (u *Unit) Value(p site.Point) float64 { return u.ValueOr(p, math.NaN()) }

// ValueOr is Get with a stand-in.
func (u *Unit) ValueOr(p site.Point, otherwise float64) float64 {
	if v, ok := u.Get(p); ok {
		return v
	}
	return otherwise
}

// PowerSetting is the value of PowerPoint. For one that cannot be read and has
// not been written yet, the unit's power stands in.
func (u *Unit) PowerSetting() float64 { return u.ValueOr(u.PowerPoint, u.Value(site.PointPowerMW)) }

// SupplyMW is the measured power that a fresh unit gives to the bus.
func (u *Unit) SupplyMW() float64 { return u.sign * u.Value(site.PointPowerMW) }

// Remote reports whether the device is set to take commands.
func (u *Unit) Remote() bool {
	return !u.Readable(site.PointRemote) || u.ValueOr(site.PointRemote, 0) != 0
}

// Trusted reports whether nothing speaks against writing to the unit, its link apart.
func (u *Unit) Trusted() bool {
	return u.PowerPoint != "" && u.Writes.Suspended == "" && u.NotFollowing == ""
}

// Commandable reports whether a plan may count on the unit for changes.
func (u *Unit) Commandable() bool { return u.Fresh && u.Trusted() && u.Remote() && !u.faulted }

// Running reports whether the unit is seen to be on the bus and staying there.
func (u *Unit) Running() bool { return u.Fresh && u.State == site.StateOnline }

// Steerable reports whether the unit's power can be moved in this cycle.
func (u *Unit) Steerable() bool { return u.Running() && u.Commandable() && !u.Writes.Held }

// Responds reports whether the unit's answer to the frequency may be counted on.
func (u *Unit) Responds() bool { return u.Running() && u.NotFollowing == "" && !u.faulted }

// Tunable reports whether a droop or an inertia is the gateway's to set: it can be written and read back.
func (u *Unit) Tunable(p site.Point) bool {
	_, setting := u.allowed[p]
	return setting && u.Info[p].Writable && !u.Info[p].WriteOnly
}

// DampingMW is the unit's droop in MW per unit of frequency.
func (u *Unit) DampingMW() float64 { return site.Damping(u.RatedMW, u.DroopPct) }

// expectedMW is the power that a unit's setpoint and droop ask at the measured frequency.
func (u *Unit) expectedMW(reach Span) float64 {
	return reach.Clip(u.PowerSetting() - u.DampingMW()*u.plant.Bus.DeviationPU)
}

// followLimit takes a lower power limit at once, and a slightly higher one once
// an interval, so that a limit that jitters settles at its lowest value.
func (u *Unit) followLimit(was, is float64, at *time.Time) float64 {
	if is < was || is > was+releaseShare*u.RatedMW || u.plant.Now.Sub(*at) > u.plant.Site.Planning.Step() {
		*at = u.plant.Now
		return is
	}
	return was
}

// needs lists the required points that can be read, and those of some others
// that are mapped, since only a guess could stand in for them.
func (u *Unit) needs(optional ...site.Point) []site.Point {
	return slices.DeleteFunc(slices.Concat(u.required, optional), func(p site.Point) bool { return !u.Readable(p) })
}

// Needed implements health.Judge.
func (u *Unit) Needed(site.Readings) []site.Point { return u.needs(site.PointState) }

// Contradiction implements health.Judge.
func (u *Unit) Contradiction(site.Readings) string { return "" }

// update leaves a unit that cannot be seen in its last state.
func (u *Unit) update() {
	switch v, ok := u.Readings[site.PointState].Get(); {
	case ok && v >= 0 && v <= float64(site.StateFailed):
		u.State = site.UnitState(v)
	case u.Fresh && !u.Readable(site.PointState):
		u.State = site.StateOnline
	case u.Fresh:
		u.State = site.StateOff
	}
	u.offBus = !u.Running()
}

// Conditions implements Asset.
func (u *Unit) Conditions() []alarm.Condition {
	if u.State == site.StateFailed {
		return []alarm.Condition{alarm.Critical(alarm.UnitFailed, u.Name, "%s reports a failure", u.Name)}
	}
	return nil
}

// Asked implements Asset.
func (u *Unit) Asked() (Span, bool) { return Span{}, false }

// Command implements Asset.
func (u *Unit) Command(supplyMW, _, _ float64) (float64, bool) {
	return u.sign * supplyMW, !u.SelfLoading
}

func (u *Unit) configure()                                               {}
func (u *Unit) measure(*Bus)                                             {}
func (u *Unit) offer(*Offer)                                             {}
func (u *Unit) planned(*optimizer.Problem, *optimizer.Step, int) Setting { return Setting{} }
func (u *Unit) live() Setting                                            { return Setting{} }
func (u *Unit) fallback() Setting                                        { return Setting{} }
func (u *Unit) put(*Case, Setting)                                       {}
func (u *Unit) share(Setting, float64) agc.Share                         { return agc.Share{} }
