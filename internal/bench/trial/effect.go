package trial

import (
	"fmt"
	"slices"

	"nadir/hil"
	"nadir/site"
)

// effects fails each event that found nothing to act on, since the checks after it would pass untested.
func (j judge) effects() {
	for i, e := range j.Events {
		if e.AtS > j.result.SimulatedS {
			continue
		}
		name := fmt.Sprintf("events[%d]", i)
		switch {
		case e.Kind == hil.Trip && !j.before(e.AtS, e.Unit, site.PointBreakerClosed):
			j.add(Check{Name: name, Found: e.Unit + " was not online to be tripped" + at(e.AtS), Expected: "a unit that is online"})
		case e.Kind == hil.WindCutOut && !slices.ContainsFunc(j.site.Wind, func(w site.Wind) bool {
			return (e.Unit == "" || e.Unit == w.Name) && j.before(e.AtS, w.Name, site.PointPowerMW)
		}):
			j.add(Check{Name: name, Found: "no wind power to cut out" + at(e.AtS), Expected: "wind, from plant.wind_mw or a replay"})
		}
	}
}

// before reports whether a unit's signal was above 0 at the last sample that precedes atS.
func (j judge) before(atS float64, unit string, p site.Point) bool {
	// An event takes place at the step of the plant that is nearest to its time.
	if i, _ := slices.BinarySearch(j.trace.TimeS, atS-j.Plant.StepS/2); i > 0 {
		return j.trace.of(unit, p)[i-1] > 0
	}
	return j.trace.Signal(SignalOf(unit, p)).read(&j.undisturbed) > 0
}
