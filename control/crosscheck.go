package control

import (
	"fmt"
	"math"
	"time"

	"nadir/site"
)

const (
	// doubtShare is the part of the steady limit by which the measured frequency
	// may differ from the one that the units' powers imply.
	doubtShare = 0.3
	// astrayShare is how far, as a share of its rating, a unit's power may lie from what its settings ask.
	astrayShare = 0.1
	// A difference counts once it has lasted for persistS and persistLags of the unit's lag.
	persistS    = 20
	persistLags = 4
)

// response is what the droop of the trusted, running units is doing.
type response struct {
	dampingMW, lagS float64
	// suppliedMW is their power beyond their setpoints, and expectedMW what the frequency asks of them.
	suppliedMW, expectedMW, toleranceMW float64
}

func (g *Gateway) response() response {
	var r response
	for _, u := range g.units {
		if !u.responds() {
			continue
		}
		setpointMW := u.value(site.PointSetpointMW)
		r.dampingMW += site.Damping(u.ratedMW, u.value(site.PointDroopPct))
		r.lagS = max(r.lagS, u.spec.LagS)
		// A unit in local mode may be following a setpoint other than ours.
		if u.isRemote() {
			r.suppliedMW += u.supplyMW() - setpointMW
			r.expectedMW += g.expectedMW(u) - setpointMW
		}
	}
	r.toleranceMW = r.dampingMW * doubtShare * g.site.Limits.SteadyPU()
	return r
}

// responds reports whether a unit's droop may be counted on.
func (u *unit) responds() bool {
	return (u.Kind == site.KindGenerator || u.Kind == site.KindBattery) && u.running() && u.astray == "" && !u.faulted
}

// expectedMW is the power that a unit's setpoint and droop ask at the measured frequency.
func (g *Gateway) expectedMW(u *unit) float64 {
	setpointMW := u.value(site.PointSetpointMW)
	reach := span{-u.limitMW, u.limitMW}
	if u.Kind == site.KindGenerator {
		reach.lo = min(u.spec.FuelCurve.MinMW(), setpointMW, u.limitMW)
	}
	return reach.clip(setpointMW - site.Damping(u.ratedMW, u.value(site.PointDroopPct))*g.deviationPU())
}

// persists reports whether a condition has held without a break for long enough.
func (g *Gateway) persists(since *time.Time, holds bool, lagS float64) bool {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = g.now
	}
	return holds && g.since(*since) >= persistS+persistLags*lagS
}

// crossCheck compares what the devices are set to with what they do. A unit
// that does not deliver stays out of every count until an operator has seen to it.
func (g *Gateway) crossCheck() {
	if g.persists(&g.meterOffSince, g.grid.meterOffMW != 0, 0) {
		g.raise(codeMeterMismatch, "", Warning, fmt.Sprintf("the meter is %.2f MW off the sum of the units, which is used in its place", g.grid.meterOffMW))
	}
	if !g.grid.live || !g.command.held {
		return
	}
	for _, u := range g.units {
		if u.astray != "" {
			continue
		}
		var asked span
		switch {
		case !u.running() || !u.commandable():
			u.astraySince = time.Time{}
			continue
		case u.Kind == site.KindWind:
			asked = span{-u.ratedMW, u.value(site.PointCapMW)}
		case u.Kind == site.KindLoadBank:
			asked = span{u.value(site.PointSetpointMW), u.value(site.PointSetpointMW)}
		default:
			// The setpoint alone is allowed too, for the sake of dead bands.
			asked = span{g.expectedMW(u), g.expectedMW(u)}.including(u.value(site.PointSetpointMW))
		}
		powerMW := u.value(site.PointPowerMW)
		if g.persists(&u.astraySince, math.Abs(asked.clip(powerMW)-powerMW) > astrayShare*u.ratedMW, u.spec.LagS) {
			u.astray = fmt.Sprintf("%s is at %.2f MW where its settings ask for %.2f MW", u.Name, powerMW, asked.clip(powerMW))
			u.astraySince = time.Time{}
		}
	}
	r := g.response()
	if g.persists(&g.doubtSince, math.Abs(r.suppliedMW-r.expectedMW) > 0.8*r.toleranceMW && r.dampingMW > 0, r.lagS) {
		g.raise(codeFrequencyDoubt, "", Critical, fmt.Sprintf(
			"at %.2f Hz droop should supply %.2f MW, but the units supply %.2f MW: a frequency, power or setpoint value is wrong",
			g.grid.frequencyHz.Value, r.expectedMW, r.suppliedMW))
	}
}
