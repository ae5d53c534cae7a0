package forecast

import (
	"math"

	"nadir/site"
)

const (
	// An exceedance widens the calibrated bound by about steadyGain, and any other
	// step narrows it by ε times that. The gain starts at firstGain and settles.
	steadyGain = 0.04
	firstGain  = 0.2
	// The scale stays within these limits, so that a long calm or a frozen meter
	// cannot wind the bound down to nothing, nor a storm wind it up for weeks.
	leastScale = 0.5
	mostScale  = 20.0

	// The risk window is long enough to expect this many exceedances, within these numbers of steps.
	expectedInWindow = 20
	minRiskSteps     = 100
	maxRiskSteps     = 10000
	// The alarm rises when a true rate of ε would give so many exceedances with less
	// than the first probability, and clears when it would with more than the second.
	raiseBelow = 1e-3
	clearAbove = 0.05
)

// calibrator is adaptive conformal inference (Gibbs and Candès, 2021) on the
// logarithm of a scale. While the scale is within its limits, the observed rate
// of exceedance converges to ε whatever the data do.
type calibrator struct {
	epsilon  float64
	logScale float64
	steps    float64
}

func (c *calibrator) scale() float64 { return math.Exp(c.logScale) }

func (c *calibrator) update(exceeded bool) {
	gain := max(steadyGain, firstGain/math.Sqrt(1+c.steps*c.epsilon))
	c.steps++
	c.logScale -= gain * c.epsilon
	if exceeded {
		c.logScale += gain
	}
	c.logScale = min(max(c.logScale, math.Log(leastScale)), math.Log(mostScale))
}

// Risk compares how often the bound was exceeded of late with how often it may be.
type Risk struct {
	Bound   site.Bound `json:"bound"`
	Epsilon float64    `json:"epsilon"`
	// Steps is the number of recent steps that were scored, about 20/ε at most.
	Steps    int `json:"steps"`
	Exceeded int `json:"exceeded"`
	// Alarming means that chance does not explain a rate so far above Epsilon.
	Alarming bool `json:"alarming"`
}

// Risk scores the bounds of the recent steps, floor included. Steps observed
// before the first Predict do not count, nor do those of the fixed bound once a model has replaced it.
func (f *Forecaster) Risk() Risk {
	r := Risk{Bound: f.config.Bound, Epsilon: f.config.Epsilon, Steps: len(f.risk.outcomes), Exceeded: f.risk.exceeded, Alarming: f.risk.alarming}
	if f.model == nil {
		r.Bound = site.BoundFixed
	}
	return r
}

type riskWindow struct {
	epsilon  float64
	limit    int
	outcomes []bool
	exceeded int
	alarming bool
}

func newRiskWindow(epsilon float64) riskWindow {
	return riskWindow{epsilon: epsilon, limit: int(min(max(expectedInWindow/epsilon, minRiskSteps), maxRiskSteps))}
}

func (w *riskWindow) reset() { *w = newRiskWindow(w.epsilon) }

func (w *riskWindow) add(exceeded bool) {
	if len(w.outcomes) == w.limit {
		if w.outcomes[0] {
			w.exceeded--
		}
		w.outcomes = w.outcomes[1:]
	}
	w.outcomes = append(w.outcomes, exceeded)
	if exceeded {
		w.exceeded++
	}
	chance := binomialTail(len(w.outcomes), w.exceeded, w.epsilon)
	w.alarming = chance < raiseBelow || w.alarming && chance <= clearAbove
}

// binomialTail is the probability of k or more events in n trials of probability p.
func binomialTail(n, k int, p float64) float64 {
	var fewer float64
	logTerm := float64(n) * math.Log1p(-p)
	for i := range k {
		fewer += math.Exp(logTerm)
		logTerm += math.Log(float64(n-i) / float64(i+1) * p / (1 - p))
	}
	return max(0, 1-fewer)
}
