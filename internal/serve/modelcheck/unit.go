package modelcheck

import (
	"math"
	"slices"

	"nadir/internal/physics/swing"
	"nadir/internal/serve/disturbance"
	"nadir/site"
)

// substeps is the number of the model's steps to each sample.
const substeps = 10

// unit is a recorded generator or battery with its figures from the site file. One of the two is set.
type unit struct {
	*disturbance.Unit
	generator *site.Generator
	battery   *site.Battery
	// gain multiplies the droop and the virtual inertia of a battery.
	gain float64
}

// modelled returns the recorded unit with its figures, if it is of a kind that has a model.
func modelled(s site.Site, u *disturbance.Unit) (unit, bool) {
	if i := slices.IndexFunc(s.Generators, func(g site.Generator) bool { return g.Name == u.Name }); i >= 0 {
		return unit{Unit: u, generator: &s.Generators[i], gain: 1}, true
	}
	batteries := s.AllBatteries()
	if i := slices.IndexFunc(batteries, func(b site.Battery) bool { return b.Name == u.Name }); i >= 0 {
		return unit{Unit: u, battery: &batteries[i], gain: 1}, true
	}
	return unit{}, false
}

func (u unit) ratedMW() float64 {
	if u.generator != nil {
		return u.generator.RatedMW
	}
	return u.battery.RatedMW
}

// slowed returns the unit with a governor that is so many times slower, or a converter so many times weaker.
func (u unit) slowed(times float64) unit {
	if u.generator == nil {
		u.gain /= times
		return u
	}
	g := *u.generator
	if g.RateMWPerS /= times; g.PI == nil {
		g.LagS *= times
	} else {
		g.PI = new(*g.PI)
		g.PI.Kp, g.PI.KiPerS = g.PI.Kp/times, g.PI.KiPerS/times
	}
	u.generator = &g
	return u
}

// valueOr is a series' value, or another where it has none.
func valueOr(s disturbance.Series, i int, otherwise float64) float64 {
	if i >= len(s) || math.IsNaN(s[i]) {
		return otherwise
	}
	return s[i]
}

// motion is a unit's model on a bus, following the recorded settings.
type motion struct {
	unit
	swing.Source
	// setpointMW is where the unit has got to on the way to its recorded setpoint; NaN if it follows none.
	setpointMW float64
}

// start puts the model at rest, at the power and the frequency with which the window begins.
func (w *window) start(u unit, followSetpoint bool) *motion {
	var r swing.Responder
	if u.generator != nil {
		r = swing.Generator(*u.generator, w.Limits.NominalHz)
	} else {
		r = swing.Battery(*u.battery, w.Limits.NominalHz)
	}
	m := &motion{unit: u, Source: r.Source(w.initial(u.PowerMW)), setpointMW: math.NaN()}
	if followSetpoint {
		m.setpointMW = valueOr(u.SetpointMW, w.first, math.NaN())
	}
	m.set(w.first, 0)
	fall := 1 - w.initial(w.FrequencyHz)/w.Limits.NominalHz
	m.BaseMW -= m.DampingMW * (fall - min(max(fall, -m.DeadBandPU), m.DeadBandPU))
	return m
}

// set gives the model the settings of sample i, for a step of stepS.
func (m *motion) set(i int, stepS float64) {
	u := m.unit
	m.DampingMW = u.gain * site.Damping(u.ratedMW(), valueOr(u.DroopPct, i, math.Inf(1)))
	m.RocofGainMWs = u.gain * site.Inertia(u.ratedMW(), valueOr(u.InertiaS, i, 0))
	// A unit that is already past a limit is taken to stay there, as verification does.
	m.MinMW = min(valueOr(u.MinMW, i, m.MinMW), m.PowerMW)
	m.MaxMW = max(valueOr(u.MaxMW, i, m.MaxMW), m.PowerMW)
	if moveMW := valueOr(u.SetpointMW, i, m.setpointMW) - m.setpointMW; !math.IsNaN(moveMW) {
		if g := u.generator; g != nil && g.RampMWPerS > 0 {
			moveMW = min(max(moveMW, -g.RampMWPerS*stepS), g.RampMWPerS*stepS)
		}
		m.setpointMW += moveMW
		m.BaseMW += moveMW
	}
}

// run takes some models through the window. advance makes one step of the bus, which
// ends at a fractional sample, and observe is called at each sample.
func (w *window) run(models []*motion, advance func(bus *swing.Bus, at float64), observe func(bus *swing.Bus, i int)) {
	stepS, delayS := w.StepS/substeps, 0.0
	var sources []*swing.Source
	for _, m := range models {
		sources, delayS = append(sources, &m.Source), max(delayS, m.DelayS)
	}
	bus := swing.NewBus(stepS, int(delayS/stepS)+1)
	bus.Sources = sources
	bus.Reset(w.initial(w.FrequencyHz) / w.Limits.NominalHz)
	observe(bus, w.first)
	for i := w.first + 1; i <= w.last; i++ {
		for k := substeps - 1; k >= 0; k-- {
			for _, m := range models {
				m.set(i, stepS)
			}
			advance(bus, float64(i)-float64(k)/substeps)
		}
		observe(bus, i)
	}
}

// between interpolates a series at a fractional sample.
func between(s disturbance.Series, at float64) float64 {
	i := int(math.Ceil(at))
	return s[i] + (s[i-1]-s[i])*(float64(i)-at)
}

// expected is the power at a unit's terminals if its model met the measured frequency.
// It is aligned with the measured power, in level and in trend, before the event, but never moved past the unit's limits for that.
func (w *window) expected(u unit, followSetpoint bool) disturbance.Series {
	m, hz := w.start(u, followSetpoint), w.FrequencyHz
	model, downMW, upMW := disturbance.Blank(len(hz)), make([]float64, len(hz)), make([]float64, len(hz))
	w.run([]*motion{m},
		func(bus *swing.Bus, at float64) { bus.Impose(between(hz, at) / w.Limits.NominalHz) },
		func(bus *swing.Bus, i int) {
			model[i], downMW[i], upMW[i] = bus.OutputMW(&m.Source), max(0, m.PowerMW-m.MinMW), max(0, m.MaxMW-m.PowerMW)
		})
	out := w.detrended(slices.Clone(model), u.PowerMW)
	for i := range out {
		out[i] = min(max(out[i], model[i]-downMW[i]), model[i]+upMW[i])
	}
	return out
}

// predicted is the frequency if the units' models met the net load that the units really carried.
func (w *window) predicted() disturbance.Series {
	var models []*motion
	for _, u := range w.units {
		models = append(models, w.start(u, true))
	}
	out := disturbance.Blank(len(w.FrequencyHz))
	w.run(models,
		func(bus *swing.Bus, at float64) { bus.Step(between(w.netLoadMW, at-0.5/substeps), 0) },
		func(bus *swing.Bus, i int) { out[i] = bus.X() * w.Limits.NominalHz })
	return w.aligned(out, w.FrequencyHz)
}
