package supervise

import (
	"fmt"
	"math"
	"strings"
	"time"

	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/site"
)

const (
	// A swing of a second or two can hide between polls. A frequency that has moved by
	// startleShare of the steady limit is therefore polled every closeS for lookS, at most once in restS.
	startleShare = 0.15
	closeS       = 0.35
	lookS        = 10
	restS        = 20
	// probationS is how long after a change of droop or inertia an oscillation is laid to it.
	probationS = 120
	// remedyS is how long a remedy is given to work before the next is tried.
	remedyS = 10
)

// Oscillation notices a swinging frequency, and confines the settings that caused it. The zero value is ready.
type Oscillation struct {
	polledAt time.Time
	lastPU   float64
	lookedAt time.Time

	swing   swing
	foundAt time.Time
	// forced means that a cyclic load caused the oscillation that was last found. Softer settings would make that one larger.
	forced bool

	settings map[setting]*change
}

type setting struct {
	unit  string
	point site.Point
}

// change is a setting's present value and, if it changed under this gateway's command, the one before.
type change struct {
	is, was float64
	at      time.Time
}

// Check implements Check.
func (o *Oscillation) Check(plant *asset.Plant, f *Findings) {
	onProbation := o.noteChanges(plant)
	if plant.Bus.Live && plant.Now.After(o.polledAt) {
		o.observe(plant, onProbation)
	}
	if o.swing.oscillates() && plant.Since(o.foundAt) >= remedyS {
		o.foundAt, o.forced = plant.Now, o.swing.take()
		if !o.forced && plant.InCommand && plant.Site.Security.Frequency && o.remedy(plant) {
			f.Replan = "the frequency oscillates"
		}
	}
	if plant.InCommand && plant.Since(o.lookedAt) < lookS {
		f.PollIn = site.Seconds(closeS)
	}
	if f.Oscillating = plant.Since(o.foundAt) < swingWindowS; f.Oscillating {
		c := alarm.Critical(alarm.Oscillation, "", "the frequency swings by more than %.2f Hz", swingShare*plant.Site.Limits.SteadyHz)
		if o.forced {
			c.Message += ", with a cyclic load"
		}
		f.raise(c)
	}
	for _, a := range plant.Units {
		if limits := confinement(a.Base()); limits != "" {
			f.raise(alarm.Warning(alarm.Oscillation, a.Base().Name, "since the frequency oscillated, %s is kept to %s until it is reset", a.Base().Name, limits))
		}
	}
}

func confinement(u *asset.Unit) string {
	var limits []string
	for _, p := range asset.ReservePoints {
		if _, confined := u.Confined(p); confined {
			limits = append(limits, fmt.Sprintf("%s of %.3g to %.3g", p, u.Limits(p).Lo, u.Limits(p).Hi))
		}
	}
	return strings.Join(limits, " and ")
}

// noteChanges reports whether any setting is on probation.
func (o *Oscillation) noteChanges(plant *asset.Plant) (recent bool) {
	if o.settings == nil {
		o.settings = map[setting]*change{}
	}
	for _, a := range plant.Units {
		u := a.Base()
		for _, p := range asset.ReservePoints {
			is, known := u.Get(p)
			if !known || !u.Tunable(p) {
				continue
			}
			c := o.settings[setting{u.Name, p}]
			if c == nil {
				c = &change{is: is}
				o.settings[setting{u.Name, p}] = c
			}
			// A return from beyond the allowed span is a remedy, and must not be undone in its turn.
			if !asset.Same(is, c.is) && plant.InCommand && u.Running() && asset.Same(u.Encode(p, c.is), c.is) {
				c.was, c.at = c.is, plant.Now
			}
			c.is, recent = is, recent || plant.Since(c.at) < probationS
		}
	}
	return recent
}

// observe counts the turns of the frequency, and decides when to look closely.
func (o *Oscillation) observe(plant *asset.Plant, onProbation bool) {
	pu, steadyPU := plant.Bus.DeviationPU, plant.Site.Limits.SteadyPU()
	startled := math.Abs(pu-o.lastPU) > startleShare*steadyPU || onProbation && math.Abs(pu) > startleShare*steadyPU
	if startled && plant.Since(o.lookedAt) >= restS {
		o.lookedAt = plant.Now
	}
	o.polledAt, o.lastPU = plant.Now, pu
	o.swing.observe(plant)
}

// remedy undoes the changes that are on probation. If there are none, it softens
// the batteries, since a converter's delay is the usual cause. It reports whether it did anything.
func (o *Oscillation) remedy(plant *asset.Plant) (done bool) {
	for s, c := range o.settings {
		if a := plant.Unit(s.unit); a != nil && plant.Since(c.at) < probationS && !asset.Same(c.is, c.was) {
			confine(a.Base(), s.point, c.was, c.is)
			c.at, done = time.Time{}, true
		}
	}
	if done {
		return true
	}
	for _, a := range plant.Units {
		if _, generator := a.(*asset.Generator); !generator {
			done = soften(a, false) || done
		}
	}
	return done
}

// Resume limits a unit that oscillated before a restart. How far it had been softened is not known, so it goes all the way.
func Resume(a asset.Asset) {
	if g, ok := a.(*asset.Generator); ok {
		confine(&g.Unit, site.PointDroopPct, g.Spec.FallbackDroopPct, 0)
	}
	soften(a, true)
}

// soften takes a battery to its fall-back settings or, if it is there already or fully is set, to half
// their gain. It goes no further, since without a true meter the swing may be a cyclic load's, and would only grow.
func soften(a asset.Asset, fully bool) (done bool) {
	battery, ok := a.(interface{ Fallback(site.Point) float64 })
	u := a.Base()
	for _, p := range asset.ReservePoints {
		if !ok || !u.Tunable(p) {
			continue
		}
		limit := battery.Fallback(p)
		stiffest, half := 0.0, 2*limit
		if p == site.PointInertiaS {
			stiffest, half = math.Inf(1), limit/2
		}
		is, known := u.Get(p)
		if fully || known && !asset.Stiffer(p, is, limit) {
			limit = half
		}
		if !known || asset.Stiffer(p, is, limit) {
			confine(u, p, limit, stiffest)
			done = true
		}
	}
	return done
}

// confine keeps a setting from going past limit towards harmful.
func confine(u *asset.Unit, p site.Point, limit, harmful float64) {
	span, ok := u.Confined(p)
	if !ok {
		span.Hi = math.Inf(1)
	}
	if harmful < limit {
		span = asset.Span{Lo: limit, Hi: max(span.Hi, limit)}
	} else {
		span = asset.Span{Lo: min(span.Lo, limit), Hi: limit}
	}
	u.Confine(p, span)
}
