// Package modelcheck replays a recorded event through the verification model.
//
// It asks two questions. Did the frequency swing further than the model does under
// the measured net load? And which unit gave less than its own model does under the
// measured frequency? The second needs no other unit's model, so it can name one.
package modelcheck

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"nadir/control"
	"nadir/internal/display"
	"nadir/internal/serve/disturbance"
	"nadir/optimizer"
	"nadir/site"
)

const (
	// An event is checked if its load step is this share of the required one, or its swing this share of the
	// transient limit. In smaller ones, dead bands that a site file may well leave out decide the response.
	leastStepShare, leastSwingShare = 0.25, 0.2
	// leastSwingHz is what a swing must be in any case.
	leastSwingHz = 0.05
	// A load step under this share of the online units' rating may be noise. A large swing without one is the meter's and not the plant's.
	noiseShare = 0.01
	// A unit is short if it gives less than shortShare of what is expected, and if what it
	// lacks is at least lackShare of the load step and wanderTimes its wander.
	shortShare, lackShare, wanderTimes = 0.8, 0.03, 2
	// The plant did worse if its swing is worseShare more than predicted and a unit is short, or muchWorseShare more.
	worseShare, muchWorseShare = 0.03, 0.25
	// mostOptimism leaves a plan something to work with.
	mostOptimism = 0.75
)

// Run checks a record against a site's figures, and enters the outcome in it.
// before is the plant as it was judged before the event, and may be nil.
func Run(s site.Site, r *disturbance.Record, before *control.Situation) {
	w, err := findWindow(s, r)
	if err != nil {
		r.Verdict, r.Conclusion = disturbance.Unchecked, "not checked: "+err.Error()
		return
	}
	power := display.For(s).Power
	c := &disturbance.Check{OnsetS: w.TimeS(w.onset), UntilS: w.TimeS(w.until), StepMW: w.stepMW(), FrequencyHz: w.predicted()}
	c.MeasuredHz, _ = w.swing(w.FrequencyHz)
	c.PredictedHz, _ = w.swing(c.FrequencyHz)
	large := r.Security.RequiredMW > 0 && w.sign*c.StepMW >= leastStepShare*r.Security.RequiredMW || c.MeasuredHz >= leastSwingShare*s.Limits.TransientHz
	switch {
	case !large || c.MeasuredHz < leastSwingHz:
		r.Verdict, r.Conclusion = disturbance.Unchecked, "not checked: "+errTooSmall.Error()
		return
	case w.sign*c.StepMW < noiseShare*w.ratedMW() || math.IsNaN(c.PredictedHz):
		r.Verdict, r.Conclusion = disturbance.Unchecked, "not checked: no change of the units' load explains the swing"
		return
	}

	var short []string
	for _, u := range w.units {
		response := w.compare(u, c.StepMW)
		if c.Responses = append(c.Responses, response); response.Short {
			short = append(short, u.Name)
		}
	}
	r.Check, r.Verdict = c, disturbance.Held
	r.Conclusion = fmt.Sprintf("a load %s of %s moved the frequency by %.2f Hz, and the model predicts %.2f Hz",
		map[float64]string{1: "rise", -1: "fall"}[w.sign], power.Format(math.Abs(c.StepMW)), c.MeasuredHz, c.PredictedHz)
	excessHz := c.MeasuredHz - c.PredictedHz
	unexplained := excessHz > max(muchWorseShare*c.PredictedHz, leastSwingHz, wanderTimes*w.wander(c.FrequencyHz, w.FrequencyHz))
	if !unexplained && (len(short) == 0 || excessHz <= worseShare*c.PredictedHz) {
		return
	}
	r.Verdict, r.Named = disturbance.Worse, short
	if len(short) > 0 {
		r.Conclusion += "; too little came from " + strings.Join(short, ", ")
	}
	slowness := map[string]float64{}
	for i, u := range w.units {
		if response := &c.Responses[i]; response.Short {
			slowness[u.Name] = w.slowness(u, response.DeliveredMW)
			response.SiteFile, response.Advice = w.refit(u, slowness[u.Name])
		}
	}
	c.Optimism = min(mostOptimism, max(excessHz/c.MeasuredHz, w.lostShare(before, slowness)))
}

// stepMW is the change of the net load once the event has begun.
func (w *window) stepMW() float64 {
	return mean(w.netLoadMW[w.onset+w.samples(guardS):w.onset+w.samples(sharpS)]) - w.before(w.netLoadMW)
}

func (w *window) compare(u unit, stepMW float64) disturbance.Response {
	// When and how fast a unit follows a new setpoint is not known well, so it gets the benefit of the doubt.
	model := w.expected(u, true)
	r := disturbance.Response{Unit: u.Name, PowerMW: model, DeliveredMW: w.response(u.PowerMW), ExpectedMW: w.response(model)}
	leastMW := min(r.ExpectedMW, w.response(w.expected(u, false)))
	r.Short = leastMW > 0 && r.DeliveredMW < shortShare*leastMW &&
		leastMW-r.DeliveredMW > max(lackShare*math.Abs(stepMW), wanderTimes*w.wander(model, u.PowerMW))
	return r
}

// lostShare is how much less the plant would hold with its short units slowed. At the
// largest step a slow governor costs more than in a small one, where others make up for it.
func (w *window) lostShare(before *control.Situation, slowness map[string]float64) float64 {
	if before == nil {
		return 0
	}
	p, step := before.Problem, before.Step
	p.Generators = slices.Clone(p.Generators)
	batteries := slices.Clone(step.AllBatteries())
	for _, u := range w.units {
		times, short := slowness[u.Name]
		if i := slices.IndexFunc(p.Generators, func(g optimizer.Generator) bool { return g.Name == u.Name }); short && i >= 0 {
			g := u.slowed(times).generator
			p.Generators[i].LagS, p.Generators[i].Governor = g.LagS, g.Governor
		}
		for i := range batteries {
			if b := &batteries[i]; short && u.battery != nil && (b.Name == u.Name || b.Name == "") {
				if b.InertiaS /= times; b.DroopPct != nil {
					b.DroopPct = new(*b.DroopPct * times)
				}
			}
		}
	}
	step.SetBatteries(batteries)
	was, is := optimizer.Assess(before.Problem, before.Step), optimizer.Assess(p, step)
	lost := func(wasMW, isMW float64) float64 { return (wasMW - isMW) / max(wasMW, 1e-9) }
	return max(lost(was.RiseMW, is.RiseMW), lost(was.FallMW, is.FallMW))
}
