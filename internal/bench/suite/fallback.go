package suite

import (
	"math"

	"nadir/internal/bench/link"
	"nadir/internal/bench/trial"
	"nadir/site"
)

// prepareFallBack gives a battery a setpoint that it must give up.
func (t *test) prepareFallBack() string {
	if t.plate[link.FallbackAfterS] <= 0 {
		return "the site file has no control.fallback_after_s"
	}
	if t.battery != nil {
		t.at.setpointMW = 0.15 * t.roomMW()
		t.withoutInertia()
	}
	return t.needs(site.PointHeartbeat)
}

// fallBack stops the heartbeat, and judges the support on the way to the fall-back settings, on them, and after the heartbeat's return.
func (t *test) fallBack() {
	written, fallbackPct := t.at, t.plate[link.FallbackDroopPct]
	hasInertia := t.battery != nil && t.battery.InertiaMaxS > 0 && t.writable[site.PointInertiaS]
	var without swing
	if hasInertia {
		without = t.swing(t.slowHzPerS(), slowRampS)
	}
	spanHz := t.spanHz(min(written.droopPct, fallbackPct))
	t.loseHeartbeat(t.moveTo(-spanHz / 4))

	t.checkShown("fall-back droop register", site.PointDroopPct, fallbackPct, "%")
	supportMW := t.command(0).Last(1).Mean()
	t.restMW = t.moveTo(0)
	t.checkSetpoint("fall-back setpoint")
	t.offHz = -spanHz / 4
	t.checkResponse("fall-back droop below nominal", supportMW)
	if t.offHz = 0; hasInertia {
		t.checkShown("fall-back inertia register", site.PointInertiaS, t.at.inertiaS, "s")
		// The lag of the droop shows in proportion to its gain.
		scale := written.droopPct / fallbackPct
		t.checkInertia("fall-back inertia", t.swing(t.slowHzPerS(), slowRampS), swing{scale * without.falling, scale * without.rising})
	}
	fromMW := t.moveTo(spanHz / 2)
	t.checkResponse("fall-back droop above nominal", fromMW)

	t.stand.ResumeHeartbeat()
	t.hold(site.DefaultSettleS)
	if flag, shown := t.stand.Shown(site.PointInFallback); shown {
		t.add(trial.Check{Name: "end of the fall-back", Passed: flag == 0, Found: map[bool]string{true: "reported", false: "in_fallback is still set"}[flag == 0], Expected: "once the heartbeat is back"})
	}
	if t.writable[site.PointDroopPct] {
		t.write(site.PointDroopPct, written.droopPct)
		t.checkResponse("droop after the fall-back", t.settle(t.now(), fromMW, t.restMW+t.dueMW()))
	}
}

// loseHeartbeat waits until the controller must be on its fall-back settings, which become the operating point.
func (t *test) loseHeartbeat(fromMW float64) {
	const earlyS, lapsePU = 1, 0.03
	afterS, rampS := t.plate[link.FallbackAfterS], float64(link.FallbackRampS)
	if t.at.droopPct = t.plate[link.FallbackDroopPct]; t.battery != nil {
		rampS = max(rampS, t.at.setpointMW/t.plate[link.FallbackMWPerS])
		t.restMW -= t.at.setpointMW
		t.at.setpointMW, t.at.inertiaS = 0, t.plate[link.FallbackInertiaS]
	}
	from, lastBeatS, reportedS := t.now(), t.stand.StopHeartbeat(), math.Inf(1)
	for silentS := 0.0; t.running() && silentS < afterS+t.want.FallBack.LateS+rampS; silentS = t.stand.TimeS() - lastBeatS {
		if flag, _ := t.stand.Shown(site.PointInFallback); flag != 0 {
			reportedS = min(reportedS, silentS)
		}
		t.hold(0.1)
	}
	toMW := t.restMW + t.dueMW()
	t.settle(t.now(), fromMW, toMW)
	if _, shown := t.stand.Shown(site.PointInFallback); shown {
		t.add(trial.Within("fall-back time", reportedS, between(afterS-earlyS, afterS+t.want.FallBack.LateS), "s", " from the last heartbeat until it is reported"))
	}

	command, leastMW, jumpMW := t.command(from), math.Inf(1), 0.0
	const windowS = 0.25
	for atS := 1.0; atS+windowS < command.LengthS(); atS += windowS {
		mw := command.Between(atS, atS+windowS).Mean()
		leastMW, jumpMW = min(leastMW, mw), max(jumpMW, math.Abs(mw-command.Between(atS-1, atS-1+windowS).Mean()))
	}
	floorMW := min(fromMW, toMW-t.want.Droop.DeadBandHz*t.mwPerHz(t.at.droopPct)) - lapsePU*t.ratedMW
	t.add(trial.WithinPower("support during the fall-back", leastMW, atLeast(floorMW), t.power(), " at its least"))
	t.add(trial.AtMost("jump during the fall-back", t.pct(jumpMW), t.want.FallBack.JumpPct, trial.OfRating, " in one second"))
}

// checkShown checks a setting's register, if the map can read it. The gateway relies on it when it returns.
func (t *test) checkShown(name string, p site.Point, want float64, unit string) {
	const share, least = 0.02, 0.051
	switch v, shown := t.stand.Shown(p); {
	case !shown:
	case site.IsNoDroop(want):
		t.add(trial.Check{Name: name, Passed: site.IsNoDroop(v), Value: site.Finite(v), Found: map[bool]string{true: "no droop", false: "a droop"}[site.IsNoDroop(v)], Expected: "no droop"})
	default:
		t.add(trial.Within(name, v, between(want-max(share*want, least), want+max(share*want, least)), unit, ""))
	}
}
