package control

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"nadir/site"
)

const (
	// carryPeriods is how old a good poll may be and still count, while the next is on its way.
	carryPeriods = 4
	// A device that drops out flapsToLose times, at more than once in flapDecayS,
	// is lost until it has calmed down; it would otherwise hold up every plan.
	flapsToLose = 6
	flapDecayS  = 30
)

// link is the health of the way to one device. A device is fresh, lost, or in
// between: it has missed a poll, but not for long enough to plan around it.
type link struct {
	inFlight chan pollResult
	readings site.Readings
	quality  site.Quality
	problem  string // why the device is not fresh

	// fresh means that there is a recent, good, living value of every required point.
	fresh bool
	lost  bool
	// freshAt is when the last good poll was asked for.
	freshAt time.Time

	flaps    float64
	flapsAt  time.Time
	flapping bool

	aliveCount float64
	aliveAt    time.Time
}

type pollResult struct {
	askedAt  time.Time
	readings site.Readings
	err      error
}

func (l *link) wavering() bool { return !l.fresh && !l.lost }

// poll asks all devices at once. In real time it waits half a period for them,
// and not at all for those that are lost; a late answer counts in a later cycle.
func (g *Gateway) poll(ctx context.Context) {
	for _, u := range g.units {
		if len(u.inFlight) > 0 {
			g.receive(u, <-u.inFlight)
		}
		if u.inFlight != nil {
			continue
		}
		answer, device, askedAt := make(chan pollResult, 1), u.device, g.now
		u.inFlight = answer
		go func() {
			readings, err := device.Poll(ctx)
			answer <- pollResult{askedAt, readings, err}
		}()
	}
	patience := ctx
	if !g.simulated {
		var cancel context.CancelFunc
		patience, cancel = context.WithTimeout(ctx, g.period()/2)
		defer cancel()
	}
	for _, u := range g.units {
		if g.simulated || !u.lost {
			select {
			case answer := <-u.inFlight:
				g.receive(u, answer)
			case <-patience.Done():
			}
		}
	}
	for _, u := range g.units {
		if len(u.inFlight) > 0 {
			g.receive(u, <-u.inFlight)
		}
		g.rate(u)
	}
}

func (g *Gateway) receive(u *unit, answer pollResult) {
	u.inFlight, u.readings = nil, answer.readings
	// What was read back while this poll was on its way is newer than the poll.
	maps.DeleteFunc(u.held, func(_ site.Point, v sentValue) bool { return v.at.Before(answer.askedAt) })
	if answer.err != nil {
		g.counters.PollErrors++
	}
	wasGood := u.quality == site.Good
	if u.quality, u.problem = g.judge(u, answer); u.quality == site.Good {
		u.freshAt = answer.askedAt
	} else if wasGood {
		u.flaps = min(u.flaps+1, 1.5*flapsToLose)
	}
}

// rate decides whether a device is fresh or lost in this cycle.
func (g *Gateway) rate(u *unit) {
	tuning := g.site.Control
	ageS := g.since(u.freshAt)
	if u.quality == site.Good && ageS >= min(carryPeriods*tuning.CycleS, tuning.StaleAfterS) {
		u.quality, u.problem = site.Stale, "its answers come too late to use"
		u.flaps = min(u.flaps+1, 1.5*flapsToLose)
	}
	if u.quality == site.Stale {
		u.readings = markStale(u.readings)
	}
	u.flapping = u.flaps >= flapsToLose || u.flapping && u.flaps > flapsToLose/2
	if !u.flapsAt.IsZero() {
		u.flaps = max(0, u.flaps-g.since(u.flapsAt)/flapDecayS)
	}
	u.flapsAt = g.now
	if u.flapping && u.quality == site.Good {
		u.problem = "it keeps dropping out"
	}
	u.fresh = u.quality == site.Good && !u.flapping
	u.lost = !u.fresh && (u.flapping || ageS >= tuning.StaleAfterS)
	u.failedThisCycle = false
	if u.fresh && !u.described {
		u.describe()
	}
	u.described = u.fresh
}

// judge gives the quality of a poll as a whole, and the cause if it is not good.
func (g *Gateway) judge(u *unit, answer pollResult) (site.Quality, string) {
	for _, p := range u.needed(answer.readings) {
		r := answer.readings[p]
		switch {
		case r.Quality == site.NoLink && answer.err != nil:
			return site.NoLink, answer.err.Error()
		case r.Quality != site.Good:
			return r.Quality, fmt.Sprintf("%s has the quality %s", p, r.Quality)
		case !u.plausible(p, r.Value):
			return site.Bad, fmt.Sprintf("%s reads %g, which cannot be true", p, r.Value)
		}
	}
	if count, ok := answer.readings[site.PointAlive].Get(); ok && (count != u.aliveCount || u.aliveAt.IsZero()) {
		u.aliveCount, u.aliveAt = count, g.now
	}
	if u.has(site.PointAlive) && g.since(u.aliveAt) >= g.site.Control.StaleAfterS {
		u.freshAt = u.aliveAt
		return site.Stale, "its alive counter stands still, so its values are frozen"
	}
	if cause := g.doubt(u, answer.readings); cause != "" {
		return site.Bad, cause
	}
	return site.Good, ""
}

// needed lists the points without which a poll is of no use: those of the unit's
// kind, and any mapped one for which only a guess could stand in.
func (u *unit) needed(readings site.Readings) []site.Point {
	points := slices.Clip(u.required)
	// A generator's state follows from its breaker.
	if u.has(site.PointState) && u.Kind != site.KindGenerator && u.Kind != site.KindMeter {
		points = append(points, site.PointState)
	}
	if u.has(site.PointMaxMW) && (u.Kind == site.KindBattery || readings[site.PointBreakerClosed].Value != 0) {
		points = append(points, site.PointMaxMW)
	}
	return points
}

// plausible catches a wrong scale or word order before it is taken for a measurement.
func (u *unit) plausible(p site.Point, v float64) bool {
	switch p {
	case site.PointDroopPct:
		return v > 0
	case site.PointSOC:
		return v >= 0 && v <= 1.05
	case site.PointPowerMW, site.PointAvailableMW, site.PointSetpointMW:
		if u.ratedMW > 0 {
			return math.Abs(v) <= 2*u.ratedMW
		}
	}
	return !math.IsNaN(v) && !math.IsInf(v, 0)
}

func markStale(readings site.Readings) site.Readings {
	marked := maps.Clone(readings)
	for p, r := range marked {
		if r.Quality == site.Good {
			r.Quality = site.Stale
			marked[p] = r
		}
	}
	return marked
}
