package hil

import (
	"math"
	"slices"
	"strings"

	"nadir/site"
)

// EventKind says what an Event does.
type EventKind string

// The kinds of event.
const (
	// LoadStep adds MW to the load, over RampS. A rejection is negative.
	LoadStep EventKind = "load_step"
	// Trip disconnects a unit. A generator stays failed until run = 0 is written,
	// and its trip sets off the site's fast load shedding.
	Trip EventKind = "trip"
	// WindCutOut takes the wind away over RampS, from one unit or, without Unit, from all.
	WindCutOut EventKind = "wind_cut_out"
	// FailedStart makes a generator's present or next start end as failed.
	FailedStart EventKind = "failed_start"
	// HungStart makes a generator's present or next start go on until run = 0 is written.
	HungStart EventKind = "hung_start"
	// LocalMode makes a device refuse writes.
	LocalMode EventKind = "local_mode"
	// Freeze makes a device keep answering with the measurements that it has now.
	Freeze EventKind = "freeze"
	// Reboot puts a device's droop and inertia back to their fall-back values at
	// once and leaves it in fall-back. Its link is down for ForS.
	Reboot EventKind = "reboot"
	// Derate lowers a unit's greatest power to MW.
	Derate EventKind = "derate"
	// DerateCharge and DerateDischarge lower a battery's limit in one direction to MW, as its management system may.
	DerateCharge    EventKind = "derate_charge"
	DerateDischarge EventKind = "derate_discharge"
	// LostLink cuts the link to one device or, without Unit, to all.
	LostLink EventKind = "lost_link"
)

const maxEventS = 366 * 24 * 3600

// Event is a disturbance or a fault.
type Event struct {
	// AtS is the time since the start of the run. One that has passed means now.
	AtS float64 `json:"at_s"`
	// Kind says what happens.
	Kind EventKind `json:"kind"`
	// Unit names the unit that it happens to, if the kind needs one.
	Unit string `json:"unit,omitempty"`
	// MW is its size, if the kind needs one.
	MW float64 `json:"mw,omitempty"`
	// RampS spreads a load step or a cut-out over that time.
	RampS float64 `json:"ramp_s,omitempty"`
	// ForS is the time after which the event is undone; 0 is never.
	ForS float64 `json:"for_s,omitempty"`
}

// Validate checks the event for a site.
func (e Event) Validate(s site.Site) error { return e.validate(newUnits(s)) }

func (e Event) validate(units []*unit) error {
	var c site.Checks
	kinds := []string{
		string(LoadStep), string(Trip), string(WindCutOut), string(FailedStart), string(HungStart),
		string(LocalMode), string(Freeze), string(Reboot), string(Derate), string(LostLink),
		string(DerateCharge), string(DerateDischarge),
	}
	if !slices.Contains(kinds, string(e.Kind)) {
		c.Require(false, "kind", "is %q; it must be one of %s", e.Kind, strings.Join(kinds, ", "))
		return c.Err()
	}
	c.Within("at_s", e.AtS, 0, maxEventS)
	c.Within("for_s", e.ForS, 0, maxEventS)
	c.Within("ramp_s", e.RampS, 0, maxEventS)
	c.Require(e.RampS == 0 || e.Kind == LoadStep || e.Kind == WindCutOut, "ramp_s", "does not apply to %s", e.Kind)
	switch e.Kind {
	case LoadStep:
		c.Within("mw", e.MW, -maxPowerMW, maxPowerMW)
		c.Require(e.MW != 0, "mw", "is required for %s, and must not be 0", e.Kind)
		c.Require(e.Unit == "", "unit", "does not apply to %s", e.Kind)
		return c.Err()
	case Derate, DerateCharge, DerateDischarge:
		c.Within("mw", e.MW, 0, maxPowerMW)
	default:
		c.Require(e.MW == 0, "mw", "does not apply to %s", e.Kind)
	}
	if e.Unit == "" {
		c.Require(e.Kind == WindCutOut || e.Kind == LostLink, "unit", "is required for %s", e.Kind)
		c.Require(slices.ContainsFunc(units, e.fits), "kind", "the site has no unit for %s", e.Kind)
	} else if u, err := unitNamed(units, e.Unit); err != nil {
		c.Nest("unit", err)
	} else {
		c.Require(e.fits(u), "unit", "%s does not apply to a %s", e.Kind, u.kind)
		c.Require(e.Kind != Trip || e.ForS == 0 || u.generator == nil, "for_s", "a tripped generator is reset by writing run = 0, not by time")
	}
	return c.Err()
}

func (e Event) fits(u *unit) bool {
	switch e.Kind {
	case WindCutOut:
		return u.kind == site.KindWind
	case FailedStart, HungStart:
		return u.kind == site.KindGenerator
	case DerateCharge, DerateDischarge:
		return u.kind == site.KindBattery
	case Trip, Derate, LocalMode:
		return u.kind != site.KindMeter
	}
	return true
}

// Inject schedules an event, and applies it at once if its time has come.
func (p *Platform) Inject(e Event) error {
	if err := e.validate(p.units); err != nil {
		return err
	}
	p.mu.Lock()
	p.schedule(e)
	p.mu.Unlock()
	p.notify()
	return nil
}

func (p *Platform) schedule(e Event) {
	p.after(e.AtS-p.nowS(), func() {
		if e.Kind == LoadStep {
			p.load.add(e.MW, e.RampS)
			p.undo(e, func() { p.load.add(-e.MW, e.RampS) })
			return
		}
		for _, u := range p.units {
			if e.Unit == u.name || e.Unit == "" && e.fits(u) {
				p.undo(e, p.strike(u, e))
			}
		}
	})
}

func (p *Platform) undo(e Event, action func()) {
	if e.ForS > 0 {
		p.after(e.ForS, action)
	}
}

// strike applies an event to one unit, and returns what undoes it.
func (p *Platform) strike(u *unit, e Event) (undo func()) {
	hold := func(count *int) func() {
		*count++
		return func() { *count-- }
	}
	derate := func(limitMW *float64) func() {
		*limitMW = e.MW
		return func() { *limitMW = math.Inf(1) }
	}
	switch e.Kind {
	case Trip, WindCutOut:
		if u.generator != nil && u.online() {
			p.shedFor(u)
		}
		if e.RampS > 0 {
			u.state, u.cutPerS = site.StateFailed, 1/e.RampS
			u.source.Settle(0)
		} else {
			u.enter(site.StateFailed, p.nowS())
			u.exposure, u.availableMW = 0, 0
		}
		return func() { u.state = site.StateOnline }
	case FailedStart:
		u.failStart = true
		return func() { u.failStart = false }
	case HungStart:
		u.hangStart = true
		return func() { u.hangStart = false }
	case Derate:
		return derate(&u.deratedMW)
	case DerateCharge:
		return derate(&u.chargeMW)
	case DerateDischarge:
		return derate(&u.dischargeMW)
	case LocalMode:
		return hold(&u.local)
	case Freeze:
		return p.freeze(u)
	case Reboot:
		u.heartbeat, u.written.heartbeat, u.inFallback, u.rampLeftS = 0, 0, u.kind != site.KindMeter, 0
		if u.inFallback {
			u.watch(p.nowS(), 0, 0)
		}
		if e.ForS == 0 {
			return nil
		}
	}
	return hold(&u.unlinked)
}

func (p *Platform) freeze(u *unit) (thaw func()) {
	if u.freezes++; u.freezes == 1 {
		u.frozen = map[site.Point]float64{}
		for _, point := range measuredPoints() {
			if v, ok := p.measure(u, point); ok {
				u.frozen[point] = v
			}
		}
	}
	return func() {
		if u.freezes--; u.freezes == 0 {
			u.frozen = nil
		}
	}
}

// task is an action that is due at the beginning of a step.
type task struct {
	step int64
	do   func()
}

// after runs do once delayS has passed, to the nearest step; at once if that is now.
func (p *Platform) after(delayS float64, do func()) {
	steps := int64(math.Round(delayS / p.stepS))
	if steps <= 0 {
		do()
		p.switchUnits()
		return
	}
	due := p.steps + steps
	at, _ := slices.BinarySearchFunc(p.tasks, due, func(t task, due int64) int {
		if t.step <= due {
			return -1
		}
		return 1
	})
	p.tasks = slices.Insert(p.tasks, at, task{due, do})
}
