package suite

import (
	"fmt"
	"math"
	"slices"

	"nadir/internal/bench/link"
	"nadir/internal/bench/trial"
	"nadir/site"
)

// overdrive is how many times its headroom the frequency calls for at a limit.
const overdrive = 3

func (t *test) limitMW(d direction) float64 {
	if d == up {
		return t.maxMW
	}
	return t.minMW
}

// nearLimit starts near a limit of power. A battery starts near the end of its planning band too, where it must still give all.
func nearLimit(d direction) func(*test) string {
	return func(t *test) string {
		const insideBand = 0.02
		headroomMW := (t.spanHz(t.at.droopPct) - t.deadBandHz) * t.mwPerHz(t.at.droopPct) / overdrive
		t.at.setpointMW = t.limitMW(d) - float64(d)*headroomMW
		if b := t.battery; b != nil {
			t.at.soc -= float64(d) * max(0, (b.SOCMax-b.SOCMin)/2-insideBand)
		}
		return ""
	}
}

// saturate holds the unit at a limit of power for long enough to wind an integrator up, and lets it go.
func saturate(d direction) func(*test) {
	return func(t *test) {
		want, limitMW, spanHz := t.want.Limits, t.limitMW(d), t.spanHz(t.at.droopPct)
		beyondPct := func(mw float64) float64 { return t.pct(float64(d) * (mw - limitMW)) }
		tolerancePct := t.want.Command.BeyondLimitPct
		from := t.ramp(-float64(d)*spanHz, 2*spanHz/t.limits.RocofHzPerS)
		for t.running() && beyondPct(t.command(from).Last(0.5).Mean()) < -tolerancePct && t.since(from) < t.want.SettleS/4 {
			t.hold(0.5)
		}
		heldMW := t.command(t.hold(want.HoldS)).Last(want.HoldS / 2).Mean()
		remark := fmt.Sprintf(": commands %s, and the limit is %s", t.power().Measured(heldMW), t.power().Stated(limitMW))
		t.add(trial.AtMost("short of the limit", max(0, -beyondPct(heldMW)), tolerancePct, trial.OfRating, remark))

		point := site.Point(d.pick(string(link.LimitMaxMW), string(link.LimitMinMW)))
		if smooth := t.command(from).Smoothed(t.restMW).Values; t.stand.KnowsLimit(point) {
			worstPct := max(0, beyondPct(slices.Min(smooth)), beyondPct(slices.Max(smooth)))
			t.add(trial.AtMost("beyond the limit", worstPct, tolerancePct, trial.OfRating, remark))
		} else {
			t.result.NotTested = append(t.result.NotTested, Omission{d.pick("upper-limit", "lower-limit"), "whether the command stops at the limit was not judged, since " + t.needs(point)})
		}

		t.ramp(0, 2*spanHz/t.limits.RocofHzPerS)
		returned := t.now()
		released := func(mw float64) bool { return t.pct(float64(d)*(mw-heldMW)) < -tolerancePct }
		t.settle(returned, heldMW, t.restMW)
		t.add(trial.AtMost("wind-up", t.command(returned).FirstS(released)-t.cycleS, want.ReleaseS, "s", " to leave the limit after the frequency has returned"))
	}
}

// exhausted starts with the battery just beyond the limit of charge that forbids a direction.
func exhausted(d direction) func(*test) string {
	return func(t *test) string {
		const beyond = 0.005
		if t.at.soc = max(0, t.plate[link.SOCMin]-beyond); d == down {
			t.at.soc = min(1, t.plate[link.SOCMax]+beyond)
		}
		return t.needs(site.PointSOC)
	}
}

// refuse asks for power that the battery cannot give, by frequency and by setpoint, and then for power that it can.
func refuse(d direction) func(*test) {
	return func(t *test) {
		const askS = 3
		check := func(name string, from mark) {
			commands := t.command(from).Smoothed(0).Values
			worstMW := math.Max(float64(d)*slices.Min(commands), float64(d)*slices.Max(commands))
			t.add(trial.AtMost(name, t.pct(max(0, worstMW)), t.want.Command.BeyondLimitPct, trial.OfRating, d.pick(" from an empty battery", " into a full battery")))
		}
		offHz := -float64(d) * t.spanHz(t.at.droopPct) / 2
		from := t.ramp(offHz, 2*math.Abs(offHz)/t.limits.RocofHzPerS)
		t.hold(askS)
		check(d.pick("discharge", "charge")+" by droop and inertia", from)

		t.write(site.PointSetpointMW, float64(d)*t.roomMW()/2)
		check(d.pick("discharge", "charge")+" by setpoint", t.hold(askS))

		t.write(site.PointSetpointMW, 0)
		t.hold(askS)
		t.checkResponse(d.pick("charge", "discharge")+" by droop", t.moveTo(-offHz))
	}
}
