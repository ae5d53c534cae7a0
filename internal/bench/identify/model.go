package identify

import "math"

// The parameters, as indices of a candidate's theta. Those from deadBand on cannot be negative.
const (
	base = iota
	damping
	inertia
	deadBand
	lag
	delay
	filter // of the measured RoCoF
	parameters
)

// leadIn is how many samples give the steady state from before the recording.
const leadIn = 8

// candidate is one guess at the unit.
type candidate struct {
	theta [parameters]float64
	// following puts the inertia behind the lag.
	following bool
	// held marks the parameters that a descent leaves as they are.
	held [parameters]bool
	cost float64
}

// respond fills out with the candidate's power under the frequency x.
func (d *data) respond(out, x []float64, c candidate, minMW, maxMW float64) {
	th := &c.theta
	var decay, trail float64
	if th[lag] > 0 {
		decay = math.Exp(-d.stepS / th[lag])
		trail = (1 - decay) * th[lag] / d.stepS
	}
	whole, part := math.Modf(min(th[delay]/d.stepS, float64(len(x))))
	droop := func(x float64) float64 {
		e := 1 - x
		return th[base] + th[damping]*(e-clip(e, -th[deadBand], th[deadBand]))
	}
	var before float64
	for _, v := range x[:leadIn] {
		before += v / leadIn
	}
	past := func(i int) float64 {
		if i < 0 {
			return before
		}
		return x[i]
	}
	seen0 := before
	p := clip(droop(seen0), minMW, maxMW)
	last, rocof := len(x)-1, 0.0
	for k := range x {
		i := k - int(whole)
		seen1 := past(i)*(1-part) + past(i-1)*part
		var lagged, prompt float64
		if c.following {
			rocof += (seen1 - seen0 - rocof*d.stepS) / (th[filter] + d.stepS)
			lagged = -th[inertia] * rocof
		} else {
			prompt = -th[inertia] * x[k] * (x[min(k+1, last)] - x[max(k-1, 0)]) / (2 * d.stepS)
		}
		u0, u1 := clip(droop(seen0)+lagged, minMW, maxMW), clip(droop(seen1)+lagged, minMW, maxMW)
		p = u1 + decay*(p-u0) - trail*(u1-u0)
		out[k], seen0 = p+prompt, seen1
	}
}

func clip(v, low, high float64) float64 {
	switch {
	case v < low:
		return low
	case v > high:
		return high
	}
	return v
}

// smooth low-passes v in place: twice in the coarse search, where noise is to be ignored.
func (d *data) smooth(v []float64) {
	share := -math.Expm1(-d.stepS / d.smoothS)
	var once, twice float64
	for i := range v {
		once += share * (v[i] - once)
		twice += share * (once - twice)
		if v[i] = once; d.coarse {
			v[i] = twice
		}
	}
}

// residual fills out with the smoothed misfit, in units of the noise that the
// candidate would leave if it were right, and returns its sum of squares.
func (d *data) residual(out []float64, c candidate) float64 {
	scale := 1.0
	if !d.coarse {
		// Limits and dead bands pass less noise than is reckoned, which an unbounded gain would exploit.
		scale /= math.Sqrt(clip(d.noiseVariance(c), d.variance/2, d.variance*2))
	}
	d.respond(out, d.x, c, d.minMW, d.maxMW)
	for i, p := range d.power {
		out[i] = (p - out[i]) * scale
	}
	for _, k := range d.kinks {
		out[k] = 0
	}
	d.smooth(out)
	return sumOfSquares(out)
}

// noiseVariance is the variance that the two measurements' noise gives the smoothed misfit.
func (d *data) noiseVariance(c candidate) float64 {
	const (
		kick    = 1e-6
		longest = 1000
	)
	if d.impulse == nil {
		d.impulse = make([]float64, min(len(d.x), longest))
		for i := range d.impulse {
			d.impulse[i] = 1
		}
		d.impulse[leadIn+1] += kick
	}
	c.theta[base], c.theta[deadBand] = 0, 0
	c.theta[delay] = math.Mod(c.theta[delay], d.stepS)
	passed := d.scratchMW[:len(d.impulse)]
	d.respond(passed, d.impulse, c, math.Inf(-1), math.Inf(1))
	d.smooth(passed)
	share := -math.Expm1(-d.stepS / d.smoothS)
	return d.noiseMW*d.noiseMW*share/(2-share) + d.noiseX*d.noiseX*sumOfSquares(passed)/(kick*kick)
}

func sumOfSquares(v []float64) float64 { return dot(v, v) }

func dot(a, b []float64) float64 {
	var sum float64
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}
