package supervise

import (
	"math"
	"slices"
	"time"

	"nadir/control/internal/asset"
)

const (
	// The frequency oscillates when it turns swingsToCount times within swingWindowS,
	// each time after moving by swingShare of the steady limit.
	swingsToCount = 8
	swingWindowS  = 40
	swingShare    = 0.25
	// The load explains a turn if it has moved by forcingShare of what droop answers that turn with, and
	// by more than loadDamping percent for each percent of frequency, which no load does in sympathy.
	forcingShare = 0.2
	loadDamping  = 4
)

// swing counts the turns of the frequency, and tells a swing that a cyclic load forces
// from one that the controls keep up by themselves. The zero value is ready.
type swing struct {
	// extremePU is the furthest that the frequency has gone since it last turned, in direction.
	extremePU, direction float64
	// turnedPU is the extreme before that.
	turnedPU float64
	// loadMW spans the meter's values since the last turn was seen; nil if there were none.
	loadMW *asset.Span
	turns  []turn
}

type turn struct {
	at     time.Time
	forced bool
}

func (s *swing) observe(plant *asset.Plant) {
	bus := &plant.Bus
	// The sum of the units will not do for the meter, since it swings with them.
	if mw := bus.LoadMW.Value; bus.Metered && s.loadMW == nil {
		s.loadMW = &asset.Span{Lo: mw, Hi: mw}
	} else if bus.Metered {
		*s.loadMW = s.loadMW.Including(mw)
	}
	switch movedPU := bus.DeviationPU - s.extremePU; {
	case movedPU*s.direction > 0:
		s.extremePU = bus.DeviationPU
	case math.Abs(movedPU) >= swingShare*plant.Site.Limits.SteadyPU():
		s.turns = append(s.turns, turn{plant.Now, s.loadExplains(bus, math.Abs(s.extremePU-s.turnedPU))})
		s.turnedPU, s.extremePU, s.direction, s.loadMW = s.extremePU, bus.DeviationPU, math.Copysign(1, movedPU), nil
		if bus.Metered {
			s.loadMW = &asset.Span{Lo: bus.LoadMW.Value, Hi: bus.LoadMW.Value}
		}
	}
	s.turns = slices.DeleteFunc(s.turns, func(t turn) bool { return plant.Since(t.at) > swingWindowS })
}

func (s *swing) loadExplains(bus *asset.Bus, movedPU float64) bool {
	return s.loadMW != nil && s.loadMW.Hi-s.loadMW.Lo > movedPU*max(forcingShare*bus.Primary.DampingMW, loadDamping*s.loadMW.Hi)
}

func (s *swing) oscillates() bool { return len(s.turns) >= swingsToCount }

// take reports whether the load explains three turns in four, and begins a new count.
func (s *swing) take() (forced bool) {
	all := len(s.turns)
	explained := len(slices.DeleteFunc(s.turns, func(t turn) bool { return !t.forced }))
	s.turns = nil
	return 4*explained >= 3*all
}
