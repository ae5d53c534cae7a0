package site

import (
	"fmt"
	"slices"
)

// Disturbance bounds how far the net load may rise and fall in one interval.
// Both depend on how much wind and solar power is curtailed: a lull takes only
// the power that is in use, and a gust stops at the cap.
type Disturbance struct {
	// Rise bounds a rise of the net load, as points of [MW curtailed, MW of load step].
	Rise StepCurve `json:"rise_mw"`
	// Fall bounds a fall, likewise.
	Fall StepCurve `json:"fall_mw"`
	// SpinningMW is the spinning reserve to plan for: how far above its forecast the
	// net load may climb, at any pace, before a start could answer.
	SpinningMW float64 `json:"spinning_mw,omitempty"`
}

// StepCurve lists [curtailed MW, load step MW] points from no curtailment
// upwards. It is convex and never rises. Past its last point it stays level.
type StepCurve [][2]float64

// FreeCapShare is how far the cap stands above wind or solar power that is not
// curtailed, as a share of the rating. It is the most that a gust can add at once.
const FreeCapShare = 0.05

// EvenDisturbance is a load step of the same size either way, whatever is curtailed.
func EvenDisturbance(mw float64) Disturbance {
	return Disturbance{Rise: StepCurve{{0, mw}}, Fall: StepCurve{{0, mw}}}
}

// AtLeast raises the bounds to a floor in each direction, such as an announced motor start.
func (d Disturbance) AtLeast(riseMW, fallMW float64) Disturbance {
	d.Rise, d.Fall = d.Rise.atLeast(riseMW), d.Fall.atLeast(fallMW)
	return d
}

// WithMargin widens the bounds by a share of themselves, and then by marginMW.
func (d Disturbance) WithMargin(share, marginMW float64) Disturbance {
	widened := func(c StepCurve) StepCurve {
		c = slices.Clone(c)
		for i := range c {
			c[i][1] = c[i][1]*(1+share) + marginMW
		}
		return c
	}
	d.Rise, d.Fall = widened(d.Rise), widened(d.Fall)
	return d
}

// At is the load step to be withstood with that much curtailed.
func (c StepCurve) At(curtailedMW float64) float64 {
	if len(c) == 0 {
		return 0
	}
	for i := 1; i < len(c); i++ {
		if a, b := c[i-1], c[i]; curtailedMW < b[0] {
			return a[1] + (b[1]-a[1])*max(0, curtailedMW-a[0])/(b[0]-a[0])
		}
	}
	return c[len(c)-1][1]
}

func (c StepCurve) atLeast(floorMW float64) StepCurve {
	above := slices.IndexFunc(c, func(point [2]float64) bool { return point[1] <= floorMW })
	switch {
	case len(c) == 0, above == 0:
		return StepCurve{{0, floorMW}}
	case above < 0:
		return c
	}
	a, b := c[above-1], c[above]
	meetsMW := a[0] + (b[0]-a[0])*(a[1]-floorMW)/(a[1]-b[1])
	if meetsMW <= a[0] {
		return c[:above]
	}
	return append(slices.Clone(c[:above]), [2]float64{meetsMW, floorMW})
}

// Validate returns a FieldError for each impossible value, joined.
func (d Disturbance) Validate() error {
	var c Checks
	c.Nest("rise_mw", d.Rise.validate())
	c.Nest("fall_mw", d.Fall.validate())
	c.Within("spinning_mw", d.SpinningMW, 0, 100*maxMW)
	return c.Err()
}

func (c StepCurve) validate() error {
	const roundingMW, largestMW = 1e-6, 100 * maxMW
	var checks Checks
	checks.Require(len(c) >= 1 && len(c) <= maxCurvePoints && c[0][0] == 0, "",
		"needs 1 to %d points, each [curtailed MW, load step MW], and the first at 0 MW curtailed", maxCurvePoints)
	for i, point := range c {
		ordered := point[1] >= 0 && point[1] <= largestMW && point[0] <= largestMW &&
			(i == 0 || point[0] > c[i-1][0] && point[1] <= c[i-1][1]+roundingMW)
		convex := i < 2 || c[i-1][1] <= StepCurve{c[i-2], point}.At(c[i-1][0])+roundingMW
		if !ordered || !convex {
			checks.Require(false, fmt.Sprintf("[%d]", i), "is %v; as more is curtailed the load step must fall ever more slowly, and stay at or above 0", point)
		}
	}
	return checks.Err()
}
