package control

import (
	"context"
	"math"

	"nadir/site"
)

const (
	// leastSteerS is the shortest period of the secondary loop, however fast the polling.
	leastSteerS = 2
	// handoverHaste is how much faster than usual a stopping gateway moves power.
	handoverHaste = 3
	// restoreLags sets the time in which frequency is restored, as a multiple of
	// the slowest governor's lag plus the loop's period. The loop turns unstable near 1.
	restoreLags = 3
	// deadBandShare is the least change of a setpoint that is written, as a share of the rating.
	deadBandShare = 0.001
	// arrivedShare is the exchange, as a share of the running units' rating, that counts as done.
	arrivedShare = 0.004
	// calmShare is the part of the steady limit within which the frequency counts as calm.
	calmShare = 0.15
	// capMarginShare is how far above the available wind an idle cap is kept, as a share
	// of the rating. It is all that the wind can rise by if the gateway is lost.
	capMarginShare = 0.05
)

// steer moves all setpoints one cycle's way: together towards the plan, and as
// a whole against the frequency error. The setpoints in the devices are the
// loop's integrator, so it cannot wind up.
func (g *Gateway) steer(ctx context.Context, a aim, mayExchange bool) {
	tuning, state := g.site.Control, &g.progress
	elapsedS := min(g.since(state.steeredAt), g.steerS())
	if elapsedS < g.steerS()-tuning.CycleS/2 {
		return // the plant has yet to answer the last move
	}
	state.steeredAt = g.now
	shares := g.shares(a, elapsedS)
	var totalMW, ratedMW float64
	for _, s := range shares {
		totalMW += s.nowMW
		if s.unit.Kind != site.KindWind {
			ratedMW += s.unit.ratedMW
		}
	}
	if tuning.Secondary {
		totalMW += g.correctionMW(elapsedS)
	}
	slackMW := arrivedShare * ratedMW
	if allocate(shares, totalMW, slackMW) && a.record.Source != PlanConservative && !isShort(a.step) {
		g.planner.nag("the reserve is being used up")
	}
	transferMW := tuning.TransferMWPerS * elapsedS
	if g.stopping {
		transferMW *= handoverHaste
	}
	if !mayExchange {
		transferMW = 0
	}
	nextMW, remainingMW := advance(shares, transferMW)
	// A site with its own load sharing gets each step's dispatch once, and is then left alone.
	resting := !tuning.Secondary && state.dispatched
	state.arrived = resting || remainingMW <= slackMW
	state.dispatched = state.dispatched || state.arrived && mayExchange
	reason := "restore frequency"
	if remainingMW > 0 {
		reason = "move to the plan's dispatch"
	}
	for i, s := range shares {
		s.unit.goalMW = s.goalMW
		switch u := s.unit; {
		case u.Kind == site.KindWind && (!resting || a.step.CurtailMW <= shortfallMW):
			if resting {
				nextMW[i] = min(s.nowMW+transferMW, u.availableMW())
			}
			g.moveCap(ctx, u, nextMW[i], tuning.TransferMWPerS*elapsedS, reason)
		case resting:
		case u.Kind == site.KindLoadBank:
			g.move(ctx, u, site.PointSetpointMW, -nextMW[i], reason)
		default:
			g.move(ctx, u, site.PointSetpointMW, nextMW[i], reason)
		}
	}
}

// correctionMW is this cycle's share of the power that droop is now supplying.
// The frequency says how much that is, and so do the units' powers. The loop
// acts only as far as the two agree, so one wrong reading cannot run it away.
func (g *Gateway) correctionMW(elapsedS float64) float64 {
	r := g.response()
	askedMW := -r.dampingMW * g.deviationPU()
	agreedMW := span{min(0, r.suppliedMW-r.toleranceMW), max(0, r.suppliedMW+r.toleranceMW)}.clip(askedMW)
	return agreedMW * elapsedS / (restoreLags * (r.lagS + g.steerS()))
}

func (g *Gateway) steerS() float64 { return max(g.site.Control.CycleS, leastSteerS) }

// move writes a power. A change too small for the dead band or the register is
// kept as a remainder, so that small errors add up until they can be corrected.
func (g *Gateway) move(ctx context.Context, u *unit, p site.Point, mw float64, reason string) {
	mw = g.limits(u, p).clip(mw)
	encoded, was := g.encode(u, p, mw, nearest), u.value(p)
	u.remainderMW = mw - was
	if math.Abs(encoded-was) >= deadBandShare*u.ratedMW || encoded == 0 && was != 0 {
		u.remainderMW = 0
		if g.write(ctx, u, p, encoded, reason) {
			u.remainderMW = mw - encoded
		}
	}
}

// intended is a power setting with the remainder that it could not take.
func (u *unit) intended(p site.Point) float64 { return u.value(p) + u.remainderMW }

// moveCap writes an absolute cap. While the wind runs free the cap follows it
// at a margin, and rises no faster than releaseMW a cycle.
func (g *Gateway) moveCap(ctx context.Context, u *unit, outputMW, releaseMW float64, reason string) {
	availableMW, capMW := u.availableMW(), u.intended(site.PointCapMW)
	if outputMW < availableMW-shortfallMW {
		g.move(ctx, u, site.PointCapMW, outputMW, reason)
		return
	}
	marginMW := capMarginShare * u.ratedMW
	if capMW < availableMW+marginMW/2 || capMW > availableMW+1.5*marginMW {
		g.move(ctx, u, site.PointCapMW, min(availableMW+marginMW, max(capMW, outputMW)+releaseMW), "follow the available wind")
	}
}

func (g *Gateway) calm() bool {
	return math.Abs(g.deviationPU()) <= calmShare*g.site.Limits.SteadyPU() || !g.site.Control.Secondary &&
		math.Abs(g.deviationPU()) <= g.site.Limits.SteadyPU()/2
}
