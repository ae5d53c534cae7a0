package suite

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"nadir/internal/bench/trial"
	"nadir/site"
)

// prepareIsland closes the loop. Loads that the limits state may lie below the unit's least load, which is then lifted.
func (t *test) prepareIsland() string {
	want := t.want.LoadSteps
	if t.island = true; want.DroopMaxPct > 0 && want.DroopMaxPct < t.at.droopPct {
		if t.at.droopPct = want.DroopMaxPct; !t.writable[site.PointDroopPct] {
			return fmt.Sprintf("it needs a droop of %g %%, and %s", want.DroopMaxPct, t.needs(site.PointDroopPct))
		}
	}
	if len(want.LoadsPct) > 0 {
		g := *t.generator
		g.FuelCurve = site.FuelCurve{{0, 0}, {t.maxMW, 1}}
		t.generator, t.at.setpointMW = &g, min(want.LoadsPct[0]/100*t.ratedMW, t.maxMW)
	}
	return ""
}

// lagS is the time constant of the stand's machine, from its command to its power.
func (u unit) lagS() float64 {
	g := u.machine()
	if g.PI != nil {
		return max(g.PI.ActuatorLagS+g.PI.TurbineLagS, 0.1)
	}
	return max(g.LagS, 0.1)
}

// naturalRadPerS is the frequency at which a generator swings alone under a proportional governor.
func (t *test) naturalRadPerS() float64 {
	return math.Sqrt(t.mwPerHz(t.at.droopPct) / (t.mwPerHzPerS(t.generator.InertiaS) * t.lagS()))
}

// loadStepsMW lists the changes of load. The suite's own step takes a proportional controller to half of the site's transient limit.
func (t *test) loadStepsMW() (steps []float64) {
	if loads := t.want.LoadSteps.LoadsPct; len(loads) > 0 {
		for i := range loads[1:] {
			steps = append(steps, (loads[i+1]-loads[i])/100*t.ratedMW)
		}
		return steps
	}
	hzPerMW := 1 / t.mwPerHz(t.at.droopPct)
	if t.generator != nil {
		hzPerMW += 1 / (t.mwPerHzPerS(t.generator.InertiaS) * t.naturalRadPerS())
	}
	mw := min(0.3*t.roomMW(), t.limits.TransientHz/2/hzPerMW)
	return []float64{mw, -mw}
}

// loadSteps judges the frequency after each step of load: how far it goes, when it recovers, and where it ends.
func (t *test) loadSteps() {
	// The frequency has ended its swing when it stays in half of the band for calmS.
	const calmS, patienceS = 8, 30
	want, nominalHz, power := t.want.LoadSteps, t.limits.NominalHz, t.power()
	bandHz, loadMW := want.BandPct/100*nominalHz, t.loadMW()
	for _, mw := range t.loadStepsMW() {
		d := direction(math.Copysign(1, mw))
		name := fmt.Sprintf("%s %.4g to %.4g %s", d.pick("acceptance", "rejection"), power.Factor*loadMW, power.Factor*(loadMW+mw), power.Name)
		fromHz := t.frequency(0).Last(0.5).Mean()
		t.stand.StepLoad(mw)
		loadMW += mw
		from := t.hold(2 * calmS)
		var settled bool
		for ; t.running(); t.hold(1) {
			hz := t.frequency(from)
			calm := hz.Last(calmS).Values
			_, settled = hz.Settled(fromHz, 0.01, 5e-4)
			if settled = settled && slices.Max(calm)-slices.Min(calm) <= bandHz/2; settled || t.since(from) >= want.RecoveryS+patienceS {
				break
			}
		}
		hz := t.frequency(from)
		finalHz, awayHz, allowedPct := hz.Last(calmS/2).Mean(), fromHz-slices.Min(hz.Values), want.DipPct
		if d == down {
			awayHz, allowedPct = slices.Max(hz.Values)-fromHz, want.RisePct
		}
		t.add(trial.AtMost(name+d.pick(", dip", ", rise"), awayHz, rounded(cmp.Or(allowedPct/100*nominalHz, t.limits.TransientHz)), "Hz", ""))
		recoveryS := hz.LastS(func(v float64) bool { return math.Abs(v-finalHz) > bandHz/2 })
		recovery := trial.AtMost(name+", recovery", recoveryS, want.RecoveryS, "s", fmt.Sprintf(" to stay within ±%.3g Hz", bandHz/2))
		if recoveryS > t.since(from)-calmS {
			recovery.Found = fmt.Sprintf("the frequency still hunts by more than ±%.3g Hz after %.0f s", bandHz/2, t.since(from))
		}
		if t.add(recovery); !recovery.Passed && !settled {
			return
		}
		t.offHz = finalHz - nominalHz
		t.checkResponse(name+", settled response", t.command(from).Last(calmS/2).Mean())
	}
}

// sweepHz lists the frequencies of the sines. They lie about the frequency at which the island's loop gain is 1.
func (t *test) sweepHz() []float64 {
	all := []float64{0.1, 0.2, 0.5, 1, 2, 4}
	if t.generator != nil {
		all = []float64{0.25, 0.5, 0.75, 1, 1.4, 2, 4}
		for i := range all {
			all[i] *= t.naturalRadPerS() / (2 * math.Pi)
		}
	}
	// A sine needs ten samples.
	return slices.DeleteFunc(all, func(hz float64) bool { return hz*t.cycleS > 0.1 })
}

// sweep measures the unit's response to sines of frequency.
func (t *test) sweep() {
	// A valve is not asked to move faster than valvePUPerS, unless the sine would then drown in a dead band.
	const leastS, valvePUPerS, aboveDeadBand = 3, 0.1, 3
	var points []BodePoint
	var peak, distortion trial.Check
	for _, hz := range t.sweepHz() {
		omega := 2 * math.Pi * hz
		due := cmplx.Abs(complex(t.mwPerHz(t.at.droopPct), omega*t.mwPerHzPerS(t.at.inertiaS)))
		amplitudeHz := min(0.3*t.roomMW()/due, t.limits.RocofHzPerS/omega, t.limits.TransientHz)
		if t.generator != nil {
			amplitudeHz = min(amplitudeHz, max(valvePUPerS*t.ratedMW/omega/due, aboveDeadBand*t.allowedDeadBandHz()))
		}
		// Both parts last whole half periods, so that the next sine begins at nominal.
		leadS, measuredS := math.Ceil(2*hz*max(leastS, t.lagS()))/(2*hz), math.Ceil(2*max(hz*leastS, 1.5))/(2*hz)
		from := t.play(leadS+measuredS, func(timeS float64) float64 { return -amplitudeHz * math.Sin(omega*timeS) })
		if !t.running() {
			return
		}
		input, _ := t.frequency(from).Last(measuredS).Phasor(hz)
		power, _ := t.delivered(from).Last(measuredS).Phasor(hz)
		command, restMW := t.command(from).Last(measuredS).Phasor(hz)
		points = append(points, bodePoint(hz, -power/input, points))

		remark := fmt.Sprintf(" at %.2g Hz", hz)
		peak = worse(peak, trial.AtMost("peak gain", cmplx.Abs(command)/(due*amplitudeHz), t.want.Sweep.PeakGain, "×", " the written gain"+remark))
		distortion = worse(distortion, trial.AtMost("distortion", 100*restMW/(due*amplitudeHz), t.want.Sweep.DistortionPct, "%", " of the amplitude"+remark))
	}
	if len(points) < 3 {
		t.add(trial.Undetermined("margins", "the cycle is too long for the sines that this unit needs", "a stable island"))
		return
	}
	t.result.Bode = points
	t.checkMargins(t.loop(points))
	t.add(peak)
	t.add(distortion)
}

// worse is the check with the greater value.
func worse(a, b trial.Check) trial.Check {
	if a.Value == nil || b.Value == nil || *b.Value > *a.Value {
		return b
	}
	return a
}

// bodePoint unwraps the phase on the assumption that it gains under 90° from one point to the next.
func bodePoint(hz float64, response complex128, before []BodePoint) BodePoint {
	var lastDeg float64
	if len(before) > 0 {
		lastDeg = before[len(before)-1].PhaseDeg
	}
	deg := cmplx.Phase(response) * 180 / math.Pi
	return BodePoint{hz, cmplx.Abs(response), deg - 360*math.Ceil((deg-lastDeg-90)/360)}
}

// loop is the island's open loop, in fine steps between the measured points: all that answers
// the frequency, over the inertia and the damping of the load. Its gain has no unit.
func (t *test) loop(measured []BodePoint) (loop []BodePoint) {
	const steps = 50
	g, nominalHz := t.machine(), t.limits.NominalHz
	for i, b := range measured[1:] {
		a := measured[i]
		for k := range steps + 1 {
			share := float64(k) / steps
			hz := a.Hz * math.Pow(b.Hz/a.Hz, share)
			s := complex(0, 2*math.Pi*hz)
			answer := cmplx.Rect(math.Pow(a.Gain, 1-share)*math.Pow(b.Gain, share), (a.PhaseDeg+share*(b.PhaseDeg-a.PhaseDeg))*math.Pi/180)
			if t.battery != nil {
				answer += complex(site.Damping(g.RatedMW, g.FallbackDroopPct)/nominalHz, 0) / (1 + complex(g.LagS, 0)*s)
			}
			plant := complex(site.Inertia(g.RatedMW, g.InertiaS)/nominalHz, 0)*s + complex(loadDamping*t.loadMW()/nominalHz, 0)
			loop = append(loop, bodePoint(hz, answer/plant, loop))
		}
	}
	return loop
}

func (t *test) checkMargins(loop []BodePoint) {
	want, top := t.want.Sweep, loop[len(loop)-1]
	// Beyond the sweep the gain is taken to fall, so the last point bounds the gain margin.
	gain, gainRemark := 1/top.Gain, fmt.Sprintf(" or more: the phase does not reach -180° up to %.2g Hz", top.Hz)
	phaseDeg, phaseRemark, crossed := math.Inf(1), "", false
	for i, b := range loop[1:] {
		a := loop[i]
		if (a.Gain > 1) != (b.Gain > 1) && 180+b.PhaseDeg < phaseDeg {
			phaseDeg, phaseRemark = 180+b.PhaseDeg, fmt.Sprintf(" at %.2g Hz", b.Hz)
		}
		if math.Floor((a.PhaseDeg+180)/360) != math.Floor((b.PhaseDeg+180)/360) && (!crossed || 1/b.Gain < gain) {
			gain, gainRemark, crossed = 1/b.Gain, fmt.Sprintf(" at %.2g Hz", b.Hz), true
		}
	}
	margins := []trial.Check{
		trial.Within("gain margin", gain, atLeast(want.GainMargin), "×", gainRemark),
		trial.Within("phase margin", phaseDeg, atLeast(want.PhaseMarginDeg), "degrees", phaseRemark),
	}
	if !crossed && !margins[0].Passed {
		margins[0] = trial.Undetermined("gain margin", fmt.Sprintf("the loop gain is still %.2f at the end of the sweep", top.Gain), margins[0].Expected)
	}
	if phaseRemark == "" {
		margins[1] = trial.Undetermined("phase margin", "the loop gain does not pass through 1 within the sweep", margins[1].Expected)
	}
	for _, c := range margins {
		t.add(c)
	}
}
