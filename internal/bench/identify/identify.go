// Package identify estimates, from a recording of frequency and power, the
// droop, dead band, lag, delay and inertia that a unit really delivers.
//
// It fits the unit of the detailed swing model by least squares. Frequency is
// an input that is itself measured with noise, which would bias a plain fit of
// inertia towards zero, so the residual is divided by the noise that each
// candidate would pass through.
package identify

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"nadir/site"
)

const (
	minSamples = 50
	// maxSamples bounds the work: a longer recording is averaged down to it.
	maxSamples = 20000
	// leastSwing is how many times its noise the frequency must move.
	leastSwing = 10
	// significant is how many standard errors from zero a value must lie to count.
	significant = 3
)

// Recording is a unit's power at its terminals and the frequency, in order of
// time. It begins in a steady state, and the unit's settings do not change in it.
type Recording struct{ TimeS, FrequencyHz, PowerMW []float64 }

// Nameplate is what must be known of the unit.
type Nameplate struct {
	RatedMW, NominalHz float64
	// MinMW and MaxMW are its power limits. If they are equal, it has none.
	MinMW, MaxMW float64
	// LagS, if above 0, is taken as known.
	LagS float64
}

// Value is an estimate with its standard error.
type Value struct {
	Value float64 `json:"value"`
	Error float64 `json:"standard_error"`
}

// Significant reports whether the value is clearly not zero.
func (v Value) Significant() bool { return math.Abs(v.Value) > significant*v.Error }

// Estimate is what a unit delivers. Damping and inertia are negative if it pushes the wrong way.
type Estimate struct {
	// DampingMW is in MW per unit of frequency.
	DampingMW  Value
	DeadBandHz Value
	LagS       Value
	DelayS     Value
	InertiaS   Value
	// GridFollowing means that the inertia acts through the lag and the delay.
	GridFollowing bool
	// RocofFilterS is a further lag of that inertia alone; 0 unless the recording shows one.
	RocofFilterS float64
	// ResidualMW is the root mean square of what the fit leaves.
	ResidualMW float64
	// Explained is the share of the power's variance, noise aside, that the fit accounts for.
	Explained float64
	// TimeS and FittedMW are the fitted response.
	TimeS, FittedMW []float64
}

// DroopPct converts the damping to a droop on a rating.
func (e Estimate) DroopPct(ratedMW float64) Value {
	droop := 100 * ratedMW / e.DampingMW.Value
	return Value{droop, math.Abs(droop * e.DampingMW.Error / e.DampingMW.Value)}
}

// Fit estimates what the unit delivered in the recording.
func Fit(r Recording, n Nameplate) (Estimate, error) {
	d, err := prepare(r, n)
	if err != nil {
		return Estimate{}, err
	}
	best := d.search()
	errs := d.standardErrors(best)
	value := func(i int, scale float64) Value { return Value{best.theta[i] * scale, errs[i] * scale} }
	e := Estimate{
		DampingMW: value(damping, 1), DeadBandHz: value(deadBand, n.NominalHz), LagS: value(lag, 1), DelayS: value(delay, 1),
		InertiaS: value(inertia, site.InertiaS(n.RatedMW, 1)),
		TimeS:    make([]float64, len(d.x)), FittedMW: make([]float64, len(d.x)),
	}
	if best.following && e.InertiaS.Significant() {
		e.GridFollowing, e.RocofFilterS = true, best.theta[filter]
	}
	d.respond(e.FittedMW, d.x, best, d.minMW, d.maxMW)
	for i := range d.x {
		e.TimeS[i] = d.startS + float64(i)*d.stepS
		e.ResidualMW += (d.power[i] - e.FittedMW[i]) * (d.power[i] - e.FittedMW[i])
	}
	e.ResidualMW = math.Sqrt(e.ResidualMW / float64(len(d.x)))
	e.Explained = d.explained(e.FittedMW)
	return e, nil
}

// data is a recording on an even grid, with frequency per unit.
type data struct {
	startS, stepS      float64
	x, power           []float64
	noiseX, noiseMW    float64
	swingX, swingMW    float64
	minMW, maxMW       float64
	knownLagS          float64
	smoothS            float64
	impulse, scratchMW []float64
	// kinks are the samples at which the frequency turns so sharply that they have no RoCoF.
	kinks []int
	// variance is that of the noise in the smoothed misfit, as the coarse search finds it.
	variance float64
	coarse   bool
}

func prepare(r Recording, n Nameplate) (*data, error) {
	var timeS, x, power []float64
	for i, t := range r.TimeS {
		if sum := t + r.FrequencyHz[i] + r.PowerMW[i]; math.IsNaN(sum) || math.IsInf(sum, 0) || len(timeS) > 0 && t <= timeS[len(timeS)-1] {
			continue
		}
		timeS, x, power = append(timeS, t), append(x, r.FrequencyHz[i]/n.NominalHz), append(power, r.PowerMW[i])
	}
	if len(timeS) < minSamples {
		return nil, fmt.Errorf("%d usable samples are too few; at least %d are needed", len(timeS), minSamples)
	}
	if middle := median(slices.Clone(x)); math.Abs(middle-1) > 0.1 {
		return nil, fmt.Errorf("the frequency is about %.4g, which is far from the nominal %g Hz", middle*n.NominalHz, n.NominalHz)
	}
	d := &data{startS: timeS[0], minMW: n.MinMW, maxMW: n.MaxMW, knownLagS: n.LagS}
	if n.MinMW == n.MaxMW {
		d.minMW, d.maxMW = math.Inf(-1), math.Inf(1)
	}
	block := (len(timeS) + maxSamples - 1) / maxSamples
	even := min(len(timeS), maxSamples*block)
	d.stepS = (timeS[len(timeS)-1] - timeS[0]) / float64(even-1)
	d.x, d.power = regrid(timeS, x, d.stepS, even, block), regrid(timeS, power, d.stepS, even, block)
	d.stepS *= float64(block)
	d.swingX, d.swingMW = slices.Max(d.x)-slices.Min(d.x), max(slices.Max(d.power)-slices.Min(d.power), 1e-6*n.RatedMW)
	d.noiseX, d.noiseMW = noise(d.x), max(noise(d.power), 1e-4*d.swingMW)
	if d.swingX <= max(leastSwing*d.noiseX, 1e-6) {
		return nil, errors.New("the frequency does not move by more than its noise; record a larger step")
	}
	d.kinks, d.scratchMW = kinks(d.x, d.noiseX), make([]float64, len(d.x))
	return d, nil
}

// regrid interpolates n evenly spaced values, and returns the mean of each block of them.
func regrid(timeS, values []float64, stepS float64, n, block int) []float64 {
	out := make([]float64, n/block)
	j := 1
	for i := range len(out) * block {
		t := timeS[0] + float64(i)*stepS
		for j < len(timeS)-1 && timeS[j] < t {
			j++
		}
		out[i/block] += (values[j-1] + (values[j]-values[j-1])*(t-timeS[j-1])/(timeS[j]-timeS[j-1])) / float64(block)
	}
	return out
}

// noise estimates the standard deviation of white noise on a smooth signal from
// the median of its second differences, which a step does not move.
func noise(v []float64) float64 {
	const medianOfNormal = 0.6745
	differences := make([]float64, len(v)-2)
	for i := range differences {
		differences[i] = math.Abs(v[i] - 2*v[i+1] + v[i+2])
	}
	return median(differences) / medianOfNormal / math.Sqrt(6)
}

// kinks finds the bends of v that stand far out of its noise and of the bends nearby.
func kinks(v []float64, noise float64) (at []int) {
	const aboveNoise, aboveNeighbours = 25, 4
	bend := func(i int) float64 { return math.Abs(v[i-1] - 2*v[i] + v[i+1]) }
	for i := 3; i < len(v)-3; i++ {
		if bend(i) > max(aboveNoise*noise, aboveNeighbours*bend(i-2), aboveNeighbours*bend(i+2)) {
			at = append(at, i)
		}
	}
	return at
}

func median(v []float64) float64 {
	slices.Sort(v)
	return v[len(v)/2]
}

// explained compares power and fit after smoothing both, so that noise does not count against the fit.
func (d *data) explained(fittedMW []float64) float64 {
	const smoothS = 0.25
	var mean, total, left, signal, residual float64
	for _, p := range d.power {
		mean += p / float64(len(d.power))
	}
	share := -math.Expm1(-d.stepS / smoothS)
	for i, p := range d.power {
		signal += share * (p - mean - signal)
		residual += share * (p - fittedMW[i] - residual)
		total, left = total+signal*signal, left+residual*residual
	}
	if left <= 1e-12*d.swingMW*d.swingMW {
		return 1
	}
	return max(0, 1-left/total)
}
