package config

import (
	"fmt"
	"math"
	"slices"

	"nadir/internal/bench/curve"
	"nadir/internal/bench/scenario"
	"nadir/internal/files/series"
	"nadir/site"
)

const (
	// responseS is how long after an event a reference must go on.
	responseS = 5
	// A reference's points may lie mostGapS apart there, or mostGapShare of the run if that is less.
	mostGapS     = 1
	mostGapShare = 0.1
	// suspectRuns is how many runs long a reference may be before the unit of its time is in doubt.
	suspectRuns = 100

	timeUnitHint = "if its time is not in seconds, state the unit with --reference-time-unit or reference.time_unit"
	shiftHint    = "if it starts at another time, move it with --reference-shift or reference.shift_s"
)

func (s *Scenario) loadReference() error {
	r := s.Reference
	var columns []string
	if r.Column != "" {
		columns = []string{r.Column}
	}
	layout := r.Layout
	if r.TimeUnit != "" {
		layout.TimeFormat = "seconds" // the bare numbers, whatever the header states
	}
	trace, err := s.loadTrace("reference", r.File, layout, columns...)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(trace.Columns, func(c series.TraceColumn) bool { return len(trace.Columns) == 1 || c.Name == r.Signal })
	if at < 0 {
		for _, c := range trace.Columns {
			columns = append(columns, c.Name)
		}
		return &site.FieldError{Path: "column", Cause: fmt.Sprintf("is needed to choose among %q", columns)}
	}
	for i := range trace.Seconds {
		trace.Seconds[i] = r.TimeUnit.Seconds(trace.Seconds[i])
	}
	signal := curve.Of(trace.Seconds, trace.Columns[at].Values, r.ShiftS, r.Scale, r.Offset)
	if len(signal.TimeS) == 0 {
		return fmt.Errorf("the column %q of %s has no values", trace.Columns[at].Name, r.File)
	}
	fromS, toS := signal.TimeS[0], slices.Max(signal.TimeS)
	if r.TimeUnit == "" && trace.Start.IsZero() && toS-fromS >= suspectRuns*s.DurationS {
		return fmt.Errorf("%s would last %g s, and the run lasts %g s; state the unit of its time, such as ms or s, with --reference-time-unit or reference.time_unit", r.File, toS-fromS, s.DurationS)
	}
	if err := s.checkCover(signal.TimeS); err != nil {
		return fmt.Errorf("%s runs from %g to %g s and %w; %s; %s", r.File, fromS, toS, err, timeUnitHint, shiftHint)
	}
	s.Signals.Reference = signal
	return nil
}

// stretch is a part of the run in which something happens.
type stretch struct {
	fromS, toS float64
	of         string
}

// responses lists the stretches that follow the events and their ends. Under a replay, or without events, it is the whole run.
func responses(s *scenario.Scenario) (all []stretch) {
	if s.Replay != nil || len(s.Events) == 0 {
		return []stretch{{0, s.DurationS, "the whole run"}}
	}
	for _, e := range s.Events {
		add := func(atS float64, of string) {
			all = append(all, stretch{atS, min(s.DurationS, atS+e.RampS+responseS), fmt.Sprintf("the response to %s at %g s", of, atS)})
		}
		add(e.AtS, "the "+string(e.Kind))
		if e.ForS > 0 && e.AtS+e.ForS < s.DurationS {
			add(e.AtS+e.ForS, "the end of the "+string(e.Kind))
		}
	}
	return all
}

// checkCover says which response a reference with points at timeS would leave uncompared.
func (s *Scenario) checkCover(timeS []float64) error {
	const slackS = 1e-6
	gapS := min(mostGapS, mostGapShare*s.DurationS)
	for _, r := range responses(&s.Scenario) {
		first, _ := slices.BinarySearch(timeS, r.fromS+slackS)
		lastS, nextS := r.fromS, r.toS
		for _, t := range timeS[first:] {
			if t > r.toS+slackS || t-lastS > gapS+slackS {
				nextS = math.Min(t, r.toS)
				break
			}
			lastS = t
		}
		if lastS == r.fromS || nextS-lastS > gapS+slackS {
			return fmt.Errorf("has no point between %g and %g s, so it misses %s, which needs one every %g s until %g s", lastS, nextS, r.of, gapS, r.toS)
		}
	}
	return nil
}
