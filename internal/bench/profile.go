package bench

import (
	"math"
	"time"

	"nadir/internal/bench/curve"
	"nadir/site"
)

// Interpolate returns a profile that moves linearly between samples in order of
// time. It bridges gaps, and holds the first and the last value beyond the ends.
func Interpolate(samples []site.Sample) func(time.Time) (loadMW, windMW float64) {
	if len(samples) == 0 {
		return func(time.Time) (float64, float64) { return math.NaN(), math.NaN() }
	}
	origin := samples[0].Time
	var load, wind curve.Curve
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
