package modelcheck

import (
	"fmt"
	"math"
	"slices"

	"nadir/internal/serve/disturbance"
)

const (
	// longestGapS is the most that may lie between two new readings while the units respond.
	longestGapS = 0.55
	// A reading is wrong if it lies this far from the median of those around it: in Hz, and as a share of a unit's rating.
	wrongHz, wrongShare = 0.05, 0.25
	// For handOverS after the onset a unit's power can truly peak like that, as the machines' inertia hands the step to the converters.
	handOverS = 0.5
)

// despiked returns a series in which each lone value that is further than a limit from those around it has their median.
func (w *window) despiked(s, readAtS disturbance.Series, limit float64) disturbance.Series {
	// A reading shapes the series for one interval either side of it, and must be outnumbered.
	intervalS := min(w.StepS*float64(len(s))/float64(len(readAtS)), longestGapS)
	half, out := w.samples(max(2*intervalS, 0.2)), slices.Clone(s)
	for i := half; i < len(s)-half; i++ {
		// NaN sorts first.
		if around := slices.Sorted(slices.Values(s[i-half : i+half+1])); !math.IsNaN(around[0]) && math.Abs(s[i]-around[half]) > limit {
			out[i] = around[half]
		}
	}
	return out
}

// despikedPower is a unit's power without wrong readings.
func (w *window) despikedPower(u unit) disturbance.Series {
	out := w.despiked(u.PowerMW, u.ReadAtS, wrongShare*u.ratedMW())
	copy(out[w.onset-w.samples(guardS):], u.PowerMW[w.onset-w.samples(guardS):w.onset+w.samples(handOverS)])
	return out
}

// readOften refuses a series that the recorder read too seldom while the units responded.
func (w *window) readOften(what string, atS []float64) error {
	fromS, untilS := w.TimeS(w.onset)-guardS, w.TimeS(w.until)
	for _, t := range atS {
		if t > fromS+longestGapS || fromS >= untilS {
			break
		}
		fromS = max(fromS, t)
	}
	if fromS < untilS {
		return fmt.Errorf("%s was not read often enough during the event", what)
	}
	return nil
}

// renewedOften refuses a series that more than once stood still and then jumped, as does that of
// a device which measures less often than it is read. Its late values would pass for a slow response.
func (w *window) renewedOften(what string, s disturbance.Series, jump float64) error {
	stairs := 0
	for i, since := w.onset+1, w.onset; i < w.last; i++ {
		if s[i] == s[i-1] {
			continue
		}
		if w.TimeS(i-1)-w.TimeS(since) > longestGapS && math.Abs(s[i+1]-s[i-1]) > jump {
			stairs++
		}
		since = i
	}
	if stairs > 1 {
		return fmt.Errorf("%s is not renewed often enough in its device", what)
	}
	return nil
}
