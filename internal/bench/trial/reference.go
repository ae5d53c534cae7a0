package trial

import (
	"fmt"
	"math"

	"nadir/internal/bench/curve"
	"nadir/internal/bench/scenario"
)

// reference compares at the reference's own times, so that a sparse one is not held to its straight lines.
func (j judge) reference() {
	signal, ref := j.trace.Signal(j.Reference.Signal), j.Signals.Reference
	ours := curve.Curve{TimeS: j.trace.TimeS, Value: signal.Values}
	name, tolerance := signal.Name+" against the reference", scenario.Range{Max: &j.Reference.Tolerance}
	worst, worstS, fromS, toS, points := math.NaN(), 0.0, math.Inf(1), 0.0, 0
	for i, t := range ref.TimeS {
		if t < 0 || t > j.trace.TimeS[len(j.trace.TimeS)-1] {
			continue
		}
		off := math.Abs(ours.At(t) - ref.Value[i])
		if math.IsNaN(off) {
			j.add(Check{Name: name, Found: "the run has no value" + at(t), Expected: describe(tolerance, signal.Unit)})
			return
		}
		if fromS, toS, points = min(fromS, t), t, points+1; !(off <= worst) {
			worst, worstS = off, t
		}
	}
	remark := fmt.Sprintf(" off%s, compared at %d points from %.4g to %.4g s", at(worstS), points, fromS, toS)
	if points == 0 {
		remark = " of its points can be compared"
	}
	j.within(name, &tolerance, worst, signal.Unit, remark)
}
