package control

import (
	"fmt"
	"time"

	"nadir/site"
)

// track follows a generator through off, starting, online, stopping and failed.
// Only a closed breaker makes it online, and a failure stands until an operator
// acknowledges it, so that a tripped turbine is never restarted unseen.
func (g *Gateway) track(u *unit) {
	if !u.fresh {
		return
	}
	closed := u.value(site.PointBreakerClosed) != 0
	run := u.value(site.PointRun) != 0
	reportedValue, reports := u.get(site.PointState)
	says := func(s site.UnitState) bool { return reports && reportedValue == float64(s) }
	was := u.record.State
	u.faulted = closed && says(site.StateFailed)
	// A trip may reset run itself. While this gateway commands, any stop that it did not ask for is one.
	unbidden := g.command.held && u.isRemote() && !u.stopAsked

	switch {
	case closed && !run && (was == site.StateStopping || says(site.StateStopping)):
		g.enter(u, site.StateStopping)
	case closed:
		g.enter(u, site.StateOnline)
	case was == site.StateFailed:
		if u.acknowledged && !says(site.StateFailed) && !run {
			g.enter(u, site.StateOff)
		}
	case says(site.StateFailed), was == site.StateOnline && run && u.isRemote() && !says(site.StateStopping),
		unbidden && (was == site.StateOnline || was == site.StateStarting && !run):
		g.fail(u, was)
	case was == site.StateStarting && g.since(u.record.Since) > u.spec.StartTimeoutS:
		g.enter(u, site.StateFailed)
		u.failure = fmt.Sprintf("did not close its breaker within %g s of the start", u.spec.StartTimeoutS)
	case says(site.StateStarting), run && (was == site.StateStarting || !reports):
		g.enter(u, site.StateStarting)
	default:
		g.enter(u, site.StateOff)
	}
	u.tracked = true
}

func (g *Gateway) fail(u *unit, was site.UnitState) {
	g.enter(u, site.StateFailed)
	switch was {
	case site.StateOnline:
		u.failure = "tripped"
	case site.StateStarting:
		u.failure = "failed to start"
	default:
		u.failure = "reports a failure"
	}
}

// enter moves a generator to a state. Since is what minimum times count from:
// the closing of the breaker while online, and its opening while down.
func (g *Gateway) enter(u *unit, state site.UnitState) {
	was := u.record.State
	if state == was {
		return
	}
	if (was == site.StateOnline || was == site.StateStarting) && state != site.StateOnline && !u.stopAsked {
		u.droppedAt = g.now
	}
	u.record.State, u.acknowledged = state, false
	u.stopAsked = false
	switch {
	case !u.tracked && u.record.Since.IsZero() && was == site.StateOff && state == site.StateOnline:
		// Found running with no record: for how long is unknown.
	case was == site.StateFailed && state == site.StateOff:
	default:
		u.record.Since = g.now
	}
	g.emitRecord(u)
}

func (g *Gateway) emitRecord(u *unit) {
	record := u.record
	record.Since = record.Since.UTC()
	g.opt.Log.Info("unit", "name", u.Name, "state", record.State, "duty", record.Duty)
	g.emit(Event{Kind: EventUnit, Unit: &record})
}

// freeAt is when the generator's minimum up or down time ends.
func (u *unit) freeAt() time.Time {
	minutes := u.spec.MinDownMinutes
	if u.record.State == site.StateOnline {
		minutes = u.spec.MinUpMinutes
	}
	return u.record.Since.Add(site.Seconds(60 * minutes))
}
