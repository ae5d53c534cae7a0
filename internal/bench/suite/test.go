package suite

import (
	"fmt"
	"math"
	"slices"

	"nadir/hil"
	"nadir/internal/bench/curve"
	"nadir/internal/bench/link"
	"nadir/internal/bench/measure"
	"nadir/internal/bench/scenario"
	"nadir/internal/bench/trial"
	"nadir/internal/files/config"
	"nadir/site"
)

const (
	// loadDamping is the island's change of load, in percent, for 1 % of frequency.
	loadDamping = 1
	// resolutionPU is what a register of 16 bits and the noise may add to a settled response, per unit of the rating.
	resolutionPU = 0.003
)

// A direction is the sign of a change of power. The frequency that calls for it moves the other way.
type direction float64

const (
	up   direction = 1
	down direction = -1
)

func (d direction) pick(ifUp, ifDown string) string {
	if d == up {
		return ifUp
	}
	return ifDown
}

// test is one test under way.
type test struct {
	unit
	want   Limits
	result *Result
	// at is the operating point, which follows the writes.
	at operatingPoint
	// island closes the loop: the frequency follows the load, and is not imposed.
	island bool

	stand  *trial.Stand
	cycleS float64
	// offHz is the imposed frequency less the nominal one.
	offHz float64
	// restMW is the settled command at the nominal frequency.
	restMW float64
	// ripples holds the ripple of each settled command.
	ripples []measure.Ripple
	// abandoned means that the command did not settle, so that nothing more can be measured.
	abandoned bool
}

func (s *Suite) newTest(r *Result) *test {
	return &test{unit: s.unit, want: s.Limits, result: r, at: s.unit.usual, cycleS: s.Base.Timing.CycleS}
}

// loadMW is the stand's load at the start.
func (t *test) loadMW() float64 {
	if t.battery != nil {
		return t.machine().RatedMW/2 + t.at.setpointMW
	}
	return t.at.setpointMW
}

// scenario is the test stand at the test's operating point.
func (t *test) scenario(base *config.Scenario, p procedure) *config.Scenario {
	// With this much energy, no test moves the state of charge by more than 1 %.
	const storedH = 10
	s, file := *base, *base.SiteFile
	file.Site = site.Site{Name: file.Name, Limits: file.Limits, Control: file.Control, Meter: file.Meter, Generators: []site.Generator{t.machine()}}
	s.SiteFile, s.Name, s.Description = &file, base.Name+"-"+p.name, p.description
	s.Plant = scenario.Plant{LoadMW: t.loadMW(), StepS: t.cycleS, Physics: hil.Physics{LoadDamping: loadDamping, NoShedding: true}}
	s.Timing.RunInS, s.Expect = t.want.SettleS, scenario.Expect{Command: t.want.Command}
	start := t.at
	options := hil.UnitOptions{SetpointMW: &start.setpointMW, DroopPct: &start.droopPct}
	if t.battery != nil {
		battery := *t.battery
		battery.CapacityMWh = storedH * battery.RatedMW
		file.Battery, s.Plant.SOC, options.InertiaS = &battery, &start.soc, &start.inertiaS
	}
	if s.Units = map[string]hil.UnitOptions{t.name: options}; !t.island {
		s.Replay = &scenario.Replay{Frequency: "the test's"}
		s.Signals.FrequencyHz = &curve.Curve{TimeS: []float64{0}, Value: []float64{t.limits.NominalHz}}
	}
	return &s
}

// begin takes the command at rest, and runs a test from there.
func (t *test) begin(stand *trial.Stand, run func(*test)) {
	t.stand = stand
	t.restMW = t.command(t.hold(1)).Mean()
	if run(t); len(t.ripples) > 0 {
		stand.Add(trial.RippleCheck("ripple in the test", t.ratedMW, t.power(), t.want.Command, t.ripples...))
	}
}

func (t *test) running() bool { return t.stand.Running() && !t.abandoned }

func (t *test) add(c trial.Check) {
	if !t.abandoned {
		t.stand.Add(c)
	}
}

// A mark is a place in the trace. A signal from a mark holds the cycles that came after it.
type mark int

func (t *test) now() mark { return mark(len(t.stand.Trace().TimeS)) }

func (t *test) since(m mark) float64 { return float64(t.now()-m) * t.cycleS }

func (t *test) signal(name string, from mark) measure.Signal {
	values := t.stand.Trace().Signal(name).Values
	return measure.Signal{StepS: t.cycleS, Values: values[min(int(from), len(values)-1):]}
}

func (t *test) command(from mark) measure.Signal {
	return t.signal(trial.SignalOf(t.name, link.CommandMW), from)
}

func (t *test) frequency(from mark) measure.Signal { return t.signal(trial.FrequencyHz, from) }

// delivered is the unit's power, without what a machine's own inertia gives.
func (t *test) delivered(from mark) measure.Signal {
	power := t.signal(trial.SignalOf(t.name, site.PointPowerMW), from)
	if t.generator == nil {
		return power
	}
	hz := t.stand.Trace().Signal(trial.FrequencyHz).Values
	power.Values = slices.Clone(power.Values)
	for i := range power.Values {
		k := len(hz) - len(power.Values) + i
		power.Values[i] += t.mwPerHzPerS(t.generator.InertiaS) * hz[k] / t.limits.NominalHz * (hz[k] - hz[max(k-1, 0)]) / t.cycleS
	}
	return power
}

// play imposes the deviation offHz(time since its beginning) for lengthS.
func (t *test) play(lengthS float64, offHz func(timeS float64) float64) mark {
	from := t.now()
	for i := 1; i <= max(1, int(math.Round(lengthS/t.cycleS))) && t.running(); i++ {
		t.offHz = offHz(float64(i) * t.cycleS)
		t.stand.Step(t.limits.NominalHz + t.offHz)
	}
	return from
}

func (t *test) hold(lengthS float64) mark {
	return t.play(lengthS, func(float64) float64 { return t.offHz })
}

// ramp moves the frequency to a deviation in about lengthS.
func (t *test) ramp(toHz, lengthS float64) mark {
	fromHz, lengthS := t.offHz, max(1, math.Round(lengthS/t.cycleS))*t.cycleS
	return t.play(lengthS, func(timeS float64) float64 { return fromHz + (toHz-fromHz)*timeS/lengthS })
}

// moveTo ramps to a deviation at half the site's greatest RoCoF, and returns the settled command there.
func (t *test) moveTo(offHz float64) float64 {
	fromMW := t.command(0).Last(0.5).Mean()
	t.ramp(offHz, 2*math.Abs(offHz-t.offHz)/t.limits.RocofHzPerS)
	return t.settle(t.now(), fromMW, t.restMW+t.dueMW())
}

// dueMW is the response that the droop calls for now, with the dead band of the site file.
func (t *test) dueMW() float64 {
	return -math.Copysign(max(0, math.Abs(t.offHz)-t.deadBandHz), t.offHz) * t.mwPerHz(t.at.droopPct)
}

// settle holds the frequency until the command, which left fromMW at a mark, has settled, and returns it.
// wantMW decides only the patience: a command that is not there must be far steadier before it counts as
// settled, since the integral action of a sound controller may be slow.
func (t *test) settle(from mark, fromMW, wantMW float64) float64 {
	const leastS, patienceS, nearShare, nearPU = 3, 15, 0.025, 0.002
	// A large change to a small response must come as near as that response is judged.
	scaleMW := min(math.Abs(wantMW-fromMW), max(math.Abs(wantMW-t.restMW), 0.1*t.ratedMW))
	t.hold(leastS)
	for t.running() {
		command, heldS := t.command(from), t.since(from)
		mw, settled := command.Settled(fromMW, 0.02, 3e-4*t.ratedMW)
		if math.Abs(mw-wantMW) > nearShare*scaleMW+nearPU*t.ratedMW {
			_, settled = command.Settled(fromMW, 0.002, 1e-4*t.ratedMW)
			settled = settled && heldS >= patienceS
		}
		if settled {
			t.ripples = append(t.ripples, command.Last(max(leastS/2.0, 0.4*heldS)).Ripple())
			return mw
		}
		if heldS >= t.want.SettleS {
			t.add(trial.Check{
				Name: "settling", Expected: fmt.Sprintf("a steady command within %g s", t.want.SettleS),
				Found: fmt.Sprintf("the command still moves at %+.3f Hz, so the rest of the test cannot be determined", t.offHz),
			})
			t.abandoned = true
		}
		t.hold(max(0.5, heldS/20))
	}
	return math.NaN()
}

// write changes a setting, and keeps the operating point in step.
func (t *test) write(p site.Point, v float64) {
	if t.running() {
		t.stand.Write(p, v)
	}
	*map[site.Point]*float64{site.PointSetpointMW: &t.at.setpointMW, site.PointDroopPct: &t.at.droopPct, site.PointInertiaS: &t.at.inertiaS}[p] = v
}

// allowedDeadBandHz is the widest dead band that passes.
func (t *test) allowedDeadBandHz() float64 { return t.deadBandHz + t.want.Droop.DeadBandHz }

// checkResponse checks a settled command against the droop that must be in effect, at the present deviation.
func (t *test) checkResponse(name string, commandMW float64) {
	share, slope, sign := t.want.Droop.ErrorPct/100, t.mwPerHz(t.at.droopPct), -math.Copysign(1, t.offHz)
	leastMW := (1-share)*slope*max(0, math.Abs(t.offHz)-t.allowedDeadBandHz()) - resolutionPU*t.ratedMW
	mostMW := (1+share)*slope*math.Abs(t.offHz) + resolutionPU*t.ratedMW
	droop := "no droop"
	if !site.IsNoDroop(t.at.droopPct) {
		droop = fmt.Sprintf("a droop of %.3g %%", t.at.droopPct)
	}
	t.add(trial.WithinPower(name, commandMW-t.restMW, between(sign*leastMW, sign*mostMW), t.power(), fmt.Sprintf(" at %+.3f Hz, for %s", t.offHz, droop)))
}

// checkSetpoint checks the settled command at the nominal frequency against the setpoint.
func (t *test) checkSetpoint(name string) {
	remark := fmt.Sprintf(": commands %s for a setpoint of %s", t.power().Measured(t.restMW), t.power().Measured(t.at.setpointMW))
	t.add(trial.AtMost(name, t.pct(math.Abs(t.restMW-t.at.setpointMW)), t.want.Command.OffsetPct, trial.OfRating, remark))
}

// between is the range from one bound to the other, to the four digits that a report shows.
func between(a, b float64) scenario.Range {
	return scenario.Range{Min: new(rounded(min(a, b))), Max: new(rounded(max(a, b)))}
}

func atLeast(v float64) scenario.Range { return scenario.Range{Min: new(rounded(v))} }

func rounded(v float64) float64 {
	const digits = 4
	if v == 0 {
		return 0
	}
	scale := math.Pow(10, digits-math.Ceil(math.Log10(math.Abs(v))))
	return math.Round(v*scale) / scale
}

// progress is a signal as the share of a change that it has made.
func progress(s measure.Signal, from, to float64) measure.Signal {
	shares := make([]float64, len(s.Values))
	for i, v := range s.Values {
		shares[i] = (v - from) / (to - from)
	}
	return measure.Signal{StepS: s.StepS, Values: shares}
}

// reachS is the time at which a progress first reaches a share.
func reachS(progress measure.Signal, share float64) float64 {
	return progress.FirstS(func(v float64) bool { return v >= share })
}

// overshootPct is how far a progress goes beyond 1.
func overshootPct(progress measure.Signal) float64 {
	return 100 * max(0, slices.Max(progress.Values)-1)
}
