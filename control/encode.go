package control

import (
	"fmt"
	"math"

	"nadir/site"
)

// span is a closed range of values.
type span struct{ lo, hi float64 }

func (s span) clip(v float64) float64 { return min(max(v, s.lo), s.hi) }

func (s span) including(v float64) span { return span{min(s.lo, v), max(s.hi, v)} }

// siteLimits is the range that the site file allows a point, whatever its map does.
func (g *Gateway) siteLimits(u *unit, p site.Point) span {
	battery := u.Kind == site.KindBattery
	switch {
	case p == site.PointDroopPct && battery:
		return span{g.site.Battery.DroopMinPct, site.NoDroop()}
	case p == site.PointDroopPct:
		return span{u.spec.DroopMinPct, u.spec.DroopMaxPct}
	case p == site.PointInertiaS && battery:
		return span{0, g.site.Battery.InertiaMaxS}
	case p == site.PointSetpointMW && battery:
		return span{-u.ratedMW, u.ratedMW}
	case p == site.PointSetpointMW && u.Kind == site.KindGenerator:
		return span{0, u.spec.FuelCurve.MaxMW()}
	case p == site.PointHeartbeat:
		return span{1, maxBeat}
	case p == site.PointRun:
		return span{0, 1}
	}
	return span{0, u.ratedMW}
}

// limits is the range that both the site file and the device's map allow.
func (g *Gateway) limits(u *unit, p site.Point) span {
	s := g.siteLimits(u, p)
	return span{max(s.lo, u.info[p].Min), min(s.hi, u.info[p].Max)}
}

func (g *Gateway) withinSiteLimits(u *unit, p site.Point, v float64) error {
	if s := g.siteLimits(u, p); !same(s.clip(v), v) {
		return fmt.Errorf("%w: the site file allows %g to %g", site.ErrOutOfRange, s.lo, s.hi)
	}
	return nil
}

// Directions in which a value may be rounded to its register.
const (
	down    = -1.0
	nearest = 0.0
	up      = 1.0
)

// encode returns the value within the point's limits that the device can hold
// and that lies next to v, on the given side if the limits leave one there.
func (g *Gateway) encode(u *unit, p site.Point, v, side float64) float64 {
	limits := g.limits(u, p)
	v = limits.clip(v)
	q := u.roundTowards(p, v, side)
	switch {
	case same(limits.clip(q), q):
		return q
	case q < limits.lo:
		return u.roundTowards(p, limits.lo, up)
	}
	return u.roundTowards(p, limits.hi, down)
}

// roundTowards needs no knowledge of the encoding: it pushes v away from the
// wrong neighbour until the device's own rounding picks the other one.
func (u *unit) roundTowards(p site.Point, v, side float64) float64 {
	first, err := u.device.Quantize(p, v)
	if err != nil {
		return v
	}
	if same(first, v) || side*(first-v) >= 0 {
		return first
	}
	for push := math.Abs(first - v); !math.IsInf(push, 0); push *= 2 {
		q, err := u.device.Quantize(p, v+side*push)
		if err != nil {
			break
		}
		if side*(q-v) >= 0 {
			return q
		}
	}
	return first
}

// resolution is the gap between the encodable values on either side of v.
func (u *unit) resolution(p site.Point, v float64) float64 {
	return u.roundTowards(p, v, up) - u.roundTowards(p, v, down)
}

// encodeDroop rounds towards more damping, so that rounding cannot cost
// security. A damping too small for the register is none where the map can say
// so, and the weakest droop otherwise.
func (g *Gateway) encodeDroop(u *unit, droopPct float64) float64 {
	if u.Kind == site.KindBattery && droopPct > u.info[site.PointDroopPct].Max {
		if _, err := u.device.Quantize(site.PointDroopPct, site.NoDroop()); err == nil {
			return site.NoDroop()
		}
	}
	return g.encode(u, site.PointDroopPct, droopPct, down)
}

// marginShare is added to every disturbance bound and trip, so that the secondary loop's
// small errors do not use up a reserve that the plan sized exactly.
const marginShare = 0.03

// encodingMarginMW is the most security that the registers can take from a plan:
// headroom lost to the rounding of setpoints, and a battery damping too small to encode.
func (g *Gateway) encodingMarginMW() float64 {
	var marginMW float64
	for _, u := range g.units {
		if u.running() && u.canWrite(site.PointDroopPct) && u.canWrite(site.PointSetpointMW) {
			marginMW += u.resolution(site.PointSetpointMW, u.ratedMW/math.Pi) / 2
		}
	}
	if b := g.battery; b != nil {
		marginMW += g.site.Limits.SteadyPU() * site.Damping(b.ratedMW, b.info[site.PointDroopPct].Max)
	}
	return marginMW
}

func droopOrNone(droopPct *float64) float64 {
	if droopPct == nil {
		return site.NoDroop()
	}
	return *droopPct
}
