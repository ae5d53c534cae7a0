package bench

import (
	"math"
	"slices"
	"time"

	"nadir/site"
)

// Interpolate returns a profile that moves linearly between samples in order of
// time. It bridges gaps, and holds the first and the last value beyond the ends.
func Interpolate(samples []site.Sample) func(time.Time) (loadMW, windMW float64) {
	if len(samples) == 0 {
		return func(time.Time) (float64, float64) { return math.NaN(), math.NaN() }
	}
	origin := samples[0].Time
	var load, wind Curve
	for _, s := range samples {
		atS := s.Time.Sub(origin).Seconds()
		load.Add(atS, s.LoadMW)
		wind.Add(atS, s.WindMW)
	}
	return func(t time.Time) (float64, float64) {
		atS := t.Sub(origin).Seconds()
		return load.At(atS), wind.At(atS)
	}
}

// Curve is a signal given at points in order of time.
type Curve struct{ TimeS, Value []float64 }

// Add appends a point, unless its value is NaN.
func (c *Curve) Add(atS, value float64) {
	if !math.IsNaN(value) {
		c.TimeS, c.Value = append(c.TimeS, atS), append(c.Value, value)
	}
}

// At interpolates linearly and holds the ends. Without points it is NaN.
func (c *Curve) At(atS float64) float64 {
	n := len(c.TimeS)
	switch {
	case n == 0:
		return math.NaN()
	case atS <= c.TimeS[0]:
		return c.Value[0]
	case atS >= c.TimeS[n-1]:
		return c.Value[n-1]
	}
	// Most curves are evenly spaced, so try that place before searching.
	i := min(n-1, 1+int((atS-c.TimeS[0])/(c.TimeS[n-1]-c.TimeS[0])*float64(n-1)))
	if !(c.TimeS[i-1] < atS && atS <= c.TimeS[i]) {
		i, _ = slices.BinarySearch(c.TimeS, atS)
	}
	return c.Value[i-1] + (c.Value[i]-c.Value[i-1])*(atS-c.TimeS[i-1])/(c.TimeS[i]-c.TimeS[i-1])
}
