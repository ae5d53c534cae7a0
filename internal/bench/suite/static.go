package suite

import (
	"fmt"
	"math"
	"slices"

	"nadir/internal/bench/link"
	"nadir/internal/bench/trial"
	"nadir/site"
)

// droop measures the static curve. On each side the two outer levels give the droop, whatever the dead
// band is, and the inner one, just beyond the widest dead band that passes, gives the dead band.
func (t *test) droop() {
	innerHz := 1.5 * t.allowedDeadBandHz()
	spanHz := t.spanHz(t.at.droopPct)
	middleHz := (innerHz + spanHz) / 2
	if spanHz < 2*innerHz {
		t.add(trial.Undetermined("droop", fmt.Sprintf("the unit has room for %.3g Hz, which is too near the dead band", spanHz), "the written droop"))
		return
	}
	var returnedMW []float64
	for _, d := range []direction{up, down} {
		side := d.pick("below nominal", "above nominal")
		response := func(hz float64) float64 {
			mw := t.moveTo(-float64(d) * hz)
			if t.running() {
				t.result.Curve = append(t.result.Curve, CurvePoint{t.limits.NominalHz + t.offHz, mw})
			}
			return float64(d) * (mw - t.restMW)
		}
		innerMW, middleMW, outerMW := response(innerHz), response(middleHz), response(spanHz)
		held := t.command(t.hold(t.want.Droop.HoldS))
		t.ripples = append(t.ripples, held.Ripple())

		slope := (outerMW - middleMW) / (spanHz - middleHz)
		if t.checkDroop("droop "+side, slope) {
			// A wide dead band hides the inner level, and shows only in where the line meets zero.
			deadBandHz := max(0, innerHz-innerMW/slope)
			if deadBandHz > 0.9*innerHz {
				deadBandHz = max(deadBandHz, spanHz-outerMW/slope)
			}
			t.add(trial.AtMost("dead band "+side, deadBandHz, rounded(t.allowedDeadBandHz()), "Hz", ""))
			t.add(trial.AtMost("curve "+side, t.pct(math.Abs(outerMW-slope*(spanHz-deadBandHz))), t.want.Droop.CurvePct, trial.OfRating, " off a straight line"))
			if t.running() {
				t.result.deadBandsHz = append(t.result.deadBandsHz, deadBandHz)
			}
		}
		driftMW := float64(d)*(held.Last(t.want.Droop.HoldS/5).Mean()-t.restMW) - outerMW
		t.add(trial.AtMost("endurance "+side, t.pct(math.Abs(driftMW)), t.want.Droop.CurvePct, trial.OfRating, fmt.Sprintf(" of change in %g s", t.want.Droop.HoldS)))
		returnedMW = append(returnedMW, float64(d)*response(0))
	}
	spreadMW := max(0, returnedMW[0], returnedMW[1]) - min(0, returnedMW[0], returnedMW[1])
	t.add(trial.AtMost("hysteresis", t.pct(spreadMW), t.want.Droop.HysteresisPct, trial.OfRating, " between the commands at the nominal frequency"))
}

// checkDroop checks a slope in MW/Hz, and reports whether the controller supports the frequency at all.
func (t *test) checkDroop(name string, slope float64) bool {
	const leastShare = 0.05
	writtenPct, share := t.at.droopPct, slope/t.mwPerHz(t.at.droopPct)
	deliveredPct := writtenPct / share
	c := trial.Check{
		Name: name, Passed: math.Abs(deliveredPct/writtenPct-1) <= t.want.Droop.ErrorPct/100, Value: site.Finite(deliveredPct),
		Found: fmt.Sprintf("delivers %.2f %%", deliveredPct), Expected: fmt.Sprintf("the written %g %%, within %g %%", writtenPct, t.want.Droop.ErrorPct),
	}
	switch {
	case math.Abs(share) < leastShare:
		c.Found, c.Value = "does not respond to frequency", nil
	case share < 0:
		c.Found += ", the wrong sign"
	}
	t.add(c)
	return share >= leastShare
}

// setpoint moves the setpoint up, tries the droop there, and moves it down past where it began.
func (t *test) setpoint() {
	// A ramp that takes long is tried over a shorter way.
	const longestRampS = 20
	rampMWPerS := t.plate[link.RampMWPerS]
	changeMW := min(0.5*t.roomMW(), max(rampMWPerS*longestRampS, 0.1*t.roomMW()))
	for _, d := range []direction{up, down} {
		name, fromMW, toMW := d.pick("setpoint up", "setpoint down"), t.restMW, t.usual.setpointMW+float64(d)*changeMW
		rampS := math.Abs(toMW-t.at.setpointMW) / rampMWPerS
		t.write(site.PointSetpointMW, toMW)
		from := t.hold(rampS)
		t.restMW = t.settle(t.now(), fromMW, toMW)
		t.checkSetpoint(name)

		made := progress(t.command(from).Smoothed(fromMW), fromMW, toMW)
		allowed := between(0, 0.9*rampS+t.want.Setpoint.LateS)
		// Only a governor that is told the ramp is held to it. Half of it leaves room for a proportional kick.
		if t.generator != nil && t.generator.RampMWPerS > 0 && t.writable[link.RampMWPerS] {
			allowed = between(0.45*rampS, *allowed.Max)
		}
		t.add(trial.Within(name+" time", reachS(made, 0.9), allowed, "s", " to 90 % of "+t.power().Signed(toMW-fromMW)))
		t.add(trial.AtMost(name+" overshoot", overshootPct(made), t.want.Setpoint.OvershootPct, "%", " of the change"))
		if d == up {
			t.checkResponse("droop at the new setpoint", t.moveTo(t.spanHz(t.at.droopPct)/2))
			t.moveTo(0)
		}
	}
}

func (t *test) prepareSettings() string {
	if stiffestPct, weakestPct := t.droopRange(); stiffestPct == weakestPct {
		return "the site file gives the unit a fixed droop"
	}
	return t.needs(site.PointDroopPct)
}

// needs says why a test cannot run without a point, if the bench cannot write it.
func (t *test) needs(p site.Point) string {
	if t.writable[p] {
		return ""
	}
	return fmt.Sprintf("the map has no writable %s", p)
}

// settings writes the ends of the range that the gateway may write, while the frequency is low.
func (t *test) settings() {
	const weakPct = 20
	stiffestPct, weakestPct := t.droopRange()
	droops := []float64{stiffestPct, weakestPct}
	if site.IsNoDroop(weakestPct) {
		if droops[1] = max(weakPct, 2*stiffestPct); t.takesNoDroop {
			droops = append(droops, weakestPct)
		}
	}
	fromMW := t.moveTo(-t.spanHz(stiffestPct))
	for _, droopPct := range slices.DeleteFunc(droops, func(pct float64) bool { return pct == t.at.droopPct }) {
		name, dueBeforeMW := fmt.Sprintf("changed droop, %g %%", droopPct), t.dueMW()
		if site.IsNoDroop(droopPct) {
			name = "changed droop, none"
		}
		t.write(site.PointDroopPct, droopPct)
		from, changeMW := t.now(), t.dueMW()-dueBeforeMW
		mw := t.settle(from, fromMW, fromMW+changeMW)
		t.checkResponse(name, mw)
		// A change that small would be timed by the noise.
		if t.pct(math.Abs(changeMW)) > 5 {
			made := progress(t.command(from).Smoothed(fromMW), fromMW, fromMW+changeMW)
			t.add(trial.AtMost(name+", time", reachS(made, 0.1), t.want.Settings.EffectS, "s", " to take effect"))
		}
		fromMW = mw
	}
}
