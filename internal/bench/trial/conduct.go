package trial

import (
	"fmt"
	"math"

	"nadir/internal/bench/link"
	"nadir/internal/bench/measure"
	"nadir/internal/bench/scenario"
	"nadir/internal/display"
	"nadir/site"
)

// chargeGraceS is how long a converter may take to notice that its battery is empty or full.
const chargeGraceS = 1

// conduct is what the bench holds against a governor or a converter in every run, whatever the plant makes of it.
type conduct struct {
	// excessMW is how far the command lies beyond its limit, smoothed.
	excessMW, worstExcessMW float64
	worstExcess             string
	// emptyS and fullS are how long the battery has been at a limit of its charge.
	emptyS, fullS float64
	// compared says that the controller shows a setting, and misshown how one differed from what was written.
	compared bool
	misshown string
}

// knowsLimit reports whether the controller is held to link.LimitMinMW or link.LimitMaxMW. A governor
// that is not told the limit is not: its command may be a valve's position, which goes further.
func (o *outside) knowsLimit(limit site.Point) bool {
	return o.kind == site.KindBattery || o.link.Takes(limit)
}

// watchLimits compares the command, and not the power that the plant lets through, with the unit's limits.
func (o *outside) watchLimits(soc, nowS, cycleS float64) {
	c := &o.conduct
	lowMW, highMW, why := math.Inf(-1), math.Inf(1), ""
	if o.knowsLimit(link.LimitMinMW) {
		lowMW = min(0, o.plate[link.LimitMinMW])
	}
	if o.knowsLimit(link.LimitMaxMW) {
		highMW = o.plate[link.LimitMaxMW]
	}
	if o.kind == site.KindBattery {
		c.emptyS, c.fullS = (c.emptyS+cycleS)*bit(soc <= o.plate[link.SOCMin]), (c.fullS+cycleS)*bit(soc >= o.plate[link.SOCMax])
	}
	switch {
	case c.emptyS > chargeGraceS && o.commandMW > 0:
		highMW, why = 0, " from an empty battery"
	case c.fullS > chargeGraceS && o.commandMW < 0:
		lowMW, why = 0, " into a full battery"
	}
	c.excessMW -= math.Expm1(-cycleS/measure.SmoothingS) * (max(0, o.commandMW-highMW, lowMW-o.commandMW) - c.excessMW)
	if c.excessMW > c.worstExcessMW {
		c.worstExcessMW = c.excessMW
		c.worstExcess = fmt.Sprintf(": commands %s%s%s", o.power.Measured(o.commandMW), why, at(nowS))
	}
}

// compareSettings notes a droop or an inertia whose register does not show what the bench wrote.
func (o *outside) compareSettings(nowS float64) {
	// A register of 16 bits may round a setting by this much.
	const share, leastS = 0.02, 0.051
	for _, s := range []struct {
		point site.Point
		unit  string
		least float64
	}{{site.PointDroopPct, "%", 0}, {site.PointInertiaS, "s", leastS}} {
		shown, readable := o.link.Value(s.point)
		written, asked := o.asked[s.point]
		if !readable || !asked || s.point == site.PointInertiaS && o.kind != site.KindBattery {
			continue
		}
		o.conduct.compared = true
		if shown != written && !(math.Abs(shown-written) <= max(share*min(shown, written), s.least)) && o.conduct.misshown == "" {
			o.conduct.misshown = fmt.Sprintf("%s shows %s%s, where the bench wrote %s", s.point, quantity(shown, s.unit), at(nowS), quantity(written, s.unit))
		}
	}
}

// conduct checks a controller's registers, its command at rest, and its limits.
func (j judge) conduct(o *outside) {
	e, pct := j.Expect.Command, 100/o.ratedMW()
	if c := o.conduct; c.misshown != "" {
		j.add(Check{Name: o.name + " settings", Found: c.misshown, Expected: "what was written"})
	} else if c.compared {
		j.add(Check{Name: o.name + " settings", Passed: true, Found: "its registers show what was written", Expected: "what was written"})
	}
	if r := o.rest; r != nil {
		last := r.commandMW.Last(restS)
		if !r.steady {
			j.add(Check{Name: o.name + " run-in", Found: fmt.Sprintf("its command still moves after %g s", j.runInS), Expected: "a steady command within timing.run_in_s"})
		}
		// Off the nominal frequency, an offset cannot be told from a dead band or a wrong droop.
		if math.Abs(j.undisturbed.FrequencyHz-j.site.Limits.NominalHz) < 1e-3 {
			remark := fmt.Sprintf(": commands %s at rest, for a setpoint of %s", o.power.Measured(last.Mean()), o.power.Measured(r.wantedMW))
			j.add(AtMost(o.name+" offset", pct*math.Abs(last.Mean()-r.wantedMW), e.OffsetPct, OfRating, remark))
		}
		j.add(RippleCheck(o.name+" ripple", o.ratedMW(), o.power, e, last.Ripple()))
	}
	if o.knowsLimit(link.LimitMinMW) || o.knowsLimit(link.LimitMaxMW) {
		remark := ""
		if pct*o.conduct.worstExcessMW > e.BeyondLimitPct {
			remark = o.conduct.worstExcess
		}
		j.add(AtMost(o.name+" beyond its limits", pct*o.conduct.worstExcessMW, e.BeyondLimitPct, OfRating, remark))
	}
}

// OfRating is the unit of a power that is stated in percent of a unit's rating.
const OfRating = "% of rating"

// RippleCheck checks the worst of the ripples of a command that should be steady.
func RippleCheck(name string, ratedMW float64, power display.Unit, limits scenario.Command, ripples ...measure.Ripple) Check {
	var worst Check
	pct, worstShare := 100/ratedMW, -1.0
	for _, r := range ripples {
		for _, c := range []struct {
			pct, most float64
			remark    string
		}{
			{pct * r.RMS, limits.RipplePct, ", root mean square"},
			{pct * r.Sine, limits.OscillationPct, fmt.Sprintf(": oscillates by ±%s at %.2f Hz", power.Measured(r.Sine), r.SineHz)},
			{pct * r.Peak, limits.SpikePct, ", in a spike"},
		} {
			if share := c.pct / c.most; share > worstShare {
				worst, worstShare = AtMost(name, c.pct, c.most, OfRating, c.remark), share
			}
		}
	}
	return worst
}
