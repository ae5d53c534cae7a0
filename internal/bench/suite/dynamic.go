package suite

import (
	"cmp"
	"fmt"
	"math"

	"nadir/internal/bench/trial"
	"nadir/site"
)

// withoutInertia leaves the droop to be seen alone.
func (t *test) withoutInertia() string {
	if t.writable[site.PointInertiaS] {
		t.at.inertiaS = 0
	}
	return ""
}

// step times the response to a step of frequency, and to its end.
func (t *test) step() {
	// The edge is as steep as a measurement of frequency can follow. The command has begun to move at onset of its change.
	const edgeS, onset = 0.04, 0.05
	fromMW, stepHz := t.restMW, -t.spanHz(t.at.droopPct)/2
	for _, d := range []direction{up, down} {
		name, offHz := d.pick("fall", "return"), max(0, float64(d))*stepHz
		before := t.command(0).Last(1).Ripple()
		dueBeforeMW := t.dueMW()
		from := t.ramp(offHz, edgeS)
		dueMW := t.dueMW() - dueBeforeMW
		mw := t.settle(from, fromMW, fromMW+dueMW)
		if t.generator != nil {
			t.hold(3*t.generator.LagS - t.since(from))
		}
		if !((mw-fromMW)/dueMW > 2*onset) {
			t.checkResponse("response to the "+name, mw)
			return
		}
		// The first sample holds the step, so a controller that answers at once has no delay.
		threshold := max(onset, 4*before.Peak/math.Abs(mw-fromMW))
		delayS := reachS(progress(t.command(from), fromMW, mw), min(threshold, 0.5)) - t.cycleS
		t.add(trial.AtMost("delay after the "+name, delayS, rounded(t.delayS+t.want.Step.DelayS), "s", ""))
		made := progress(t.delivered(from), fromMW, mw)
		t.add(trial.AtMost("rise time after the "+name, reachS(made, t.want.Step.RisePct/100), rounded(t.delayS+t.want.Step.RiseS), "s", fmt.Sprintf(" to %g %% of the response", t.want.Step.RisePct)))
		if t.battery == nil || t.at.inertiaS == 0 {
			t.add(trial.AtMost("overshoot after the "+name, overshootPct(made), t.want.Step.OvershootPct, "%", " of the response"))
		}
		fromMW = mw
	}
}

// prepareRamps weakens the droop if the unit has no room for the ramp that the limits state.
func (t *test) prepareRamps() string {
	if neededPct := t.at.droopPct * t.want.Ramps.ToHz * t.mwPerHz(t.at.droopPct) / (0.8 * t.roomMW()); neededPct > t.at.droopPct && t.writable[site.PointDroopPct] {
		t.at.droopPct = math.Ceil(neededPct)
	}
	return t.withoutInertia()
}

// ramps judges how much of its response the unit has delivered some time into a ramp, each way.
func (t *test) ramps() {
	want := t.want.Ramps
	// The suite's own ramp is over in half of the time that is judged.
	toHz := cmp.Or(want.ToHz, min(t.spanHz(t.at.droopPct)/2, want.HzPerS*want.AfterS/2))
	for _, d := range []direction{up, down} {
		name := d.pick("falling ramp", "rising ramp")
		fromMW := t.restMW
		if want.FromHz != 0 || t.offHz != 0 {
			fromMW = t.moveTo(-float64(d) * want.FromHz)
		}
		if t.generator != nil {
			t.hold(3 * t.generator.LagS)
		}
		beforeMW, dueBeforeMW := t.delivered(t.hold(1)).Mean(), t.dueMW()
		from := t.ramp(-float64(d)*toHz, (toHz-want.FromHz)/want.HzPerS)
		dueMW := t.dueMW() - dueBeforeMW
		mw := t.settle(t.now(), fromMW, fromMW+dueMW)
		t.hold(want.AfterS - t.since(from))

		made := progress(t.delivered(from), beforeMW, beforeMW+dueMW).Between(0, want.AfterS)
		after := fmt.Sprintf(" after %g s", want.AfterS)
		t.add(trial.Within(name+" power", 100*made.Last(0.1).Mean(), atLeast(want.PowerPct), "%", " of "+t.power().Signed(dueMW)+after))
		t.add(trial.Within(name+" energy", made.Mean()*made.LengthS(), atLeast(want.EnergyS), "s", " of that power"+after))
		// A ramp from inside the dead band loses the part that lies within it, or gains what the site file overstates.
		lostPct := 100 * max(0, t.allowedDeadBandHz()-max(want.FromHz, t.deadBandHz)) * t.mwPerHz(t.at.droopPct) / math.Abs(dueMW)
		gainedPct := 100 * max(0, t.deadBandHz-want.FromHz) * t.mwPerHz(t.at.droopPct) / math.Abs(dueMW)
		t.add(trial.Within(name+" settled", 100*(mw-fromMW)/dueMW, between(100-want.ShortfallPct-lostPct, 100+want.ExcessPct+gainedPct), "%", " of that power"))
	}
}

func (t *test) prepareInertia() string {
	if t.battery.InertiaMaxS == 0 {
		return "the site file gives the battery no virtual inertia"
	}
	t.at.inertiaS = 0
	return t.needs(site.PointInertiaS)
}

// swing is what a converter commands as the frequency ramps through nominal, in MW for each Hz/s.
// Both values are positive for inertia. A droop that lags makes them negative.
type swing struct{ falling, rising float64 }

// slowRampS is the length of a ramp through nominal, which leaves 1.2 s for filters to settle before the window.
const slowRampS = 4

// slowHzPerS is a RoCoF at which the droop and the greatest inertia each take under half of the room.
func (t *test) slowHzPerS() float64 {
	return min(t.spanHz(t.at.droopPct)/slowRampS, 0.4*t.roomMW()/t.mwPerHzPerS(t.battery.InertiaMaxS), t.limits.RocofHzPerS)
}

// swing ramps down through nominal and up again. It takes the mean command in a window about each crossing, where the droop cancels.
func (t *test) swing(hzPerS, lengthS float64) swing {
	const windowShare = 0.4
	endHz := hzPerS * lengthS / 2
	through := func(d direction) float64 {
		from := t.ramp(-float64(d)*endHz, lengthS)
		fromS, toS := lengthS*(1-windowShare)/2, lengthS*(1+windowShare)/2
		offHz := t.frequency(from).Between(fromS, toS).Mean() - t.limits.NominalHz
		return float64(d) * (t.command(from).Between(fromS, toS).Mean() - t.restMW + offHz*t.mwPerHz(t.at.droopPct)) / hzPerS
	}
	t.ramp(endHz, lengthS/2)
	s := swing{through(up), through(down)}
	t.ramp(0, lengthS/2)
	return s
}

// leastInertiaS is the inertia on which a smaller one's error is reckoned.
const leastInertiaS = 5

// checkInertia checks a swing against the inertia that must be in effect. without is the swing of the droop alone.
func (t *test) checkInertia(name string, with, without swing) {
	errorS := t.want.Inertia.ErrorPct / 100 * max(t.at.inertiaS, leastInertiaS)
	for _, d := range []direction{up, down} {
		power := with.falling - without.falling
		if d == down {
			power = with.rising - without.rising
		}
		remark := fmt.Sprintf(", for an inertia of %.3g s", t.at.inertiaS)
		t.add(trial.Within(name+d.pick(", falling", ", rising"), power/t.mwPerHzPerS(1), between(t.at.inertiaS-errorS, t.at.inertiaS+errorS), "s", remark))
	}
}

// inertia measures the virtual inertia as what it adds to the same ramps without it, so that no filter or delay of the droop is taken for inertia.
func (t *test) inertia() {
	const fastRampS = 2.5
	slowHzPerS := t.slowHzPerS()
	without := t.swing(slowHzPerS, slowRampS)
	t.add(trial.AtMost("inertia when none is written", max(0, without.falling+without.rising)/2/t.mwPerHzPerS(1), t.want.Inertia.ErrorPct/100*leastInertiaS, "s", ""))

	t.write(site.PointInertiaS, t.battery.InertiaMaxS)
	t.hold(t.want.Settings.EffectS)
	t.checkInertia("greatest inertia", t.swing(slowHzPerS, slowRampS), without)

	t.write(site.PointInertiaS, t.usual.inertiaS)
	t.hold(t.want.Settings.EffectS)
	t.checkInertia("inertia", t.swing(slowHzPerS, slowRampS), without)

	fastHzPerS := min(2*t.spanHz(t.at.droopPct)/fastRampS, 0.4*t.roomMW()/t.mwPerHzPerS(t.at.inertiaS), t.limits.RocofHzPerS)
	t.checkInertia(fmt.Sprintf("inertia at %.2g Hz/s", fastHzPerS), t.swing(fastHzPerS, fastRampS), without)
	t.settle(t.now(), t.restMW, t.restMW)
}
