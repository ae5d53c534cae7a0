package control

import (
	"context"
	"fmt"
	"maps"
	"math"
	"time"

	"nadir/site"
)

// link is the health of the way to one device. A device is fresh, lost, or in
// between: it has missed a poll, but not for long enough to plan around it.
type link struct {
	inFlight chan pollResult
	readings site.Readings
	quality  site.Quality
	problem  string // why the device is not fresh

	// fresh means that this cycle brought a good, living value of every required point.
	fresh   bool
	lost    bool
	freshAt time.Time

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
			g.receive(u, patience.Done())
		}
	}
	for _, u := range g.units {
		if !g.simulated && u.lost && u.inFlight != nil {
			g.receive(u, alreadyClosed())
		}
	}
}

func alreadyClosed() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}

func (g *Gateway) receive(u *unit, giveUp <-chan struct{}) {
	var answer pollResult
	answered := true
	select {
	case answer = <-u.inFlight:
	case <-giveUp:
		select {
		case answer = <-u.inFlight:
		default:
			answered = false
		}
	}
	clear(u.held)
	u.failedThisCycle = false
	if answered {
		u.inFlight = nil
		u.readings = answer.readings
		if answer.err != nil {
			g.counters.PollErrors++
		}
		u.quality, u.problem = g.judge(u, answer)
	} else if u.quality == site.Good {
		u.quality, u.problem = site.Stale, "no answer yet"
	}
	if u.quality == site.Stale {
		u.readings = markStale(u.readings)
	}
	if u.fresh = u.quality == site.Good; u.fresh {
		u.freshAt = g.now
		if !u.described {
			u.describe()
		}
	}
	u.described = u.fresh
	u.lost = !u.fresh && g.since(u.freshAt) >= g.site.Control.StaleAfterS
}

// judge gives the quality of a poll as a whole, and the cause if it is not good.
func (g *Gateway) judge(u *unit, answer pollResult) (site.Quality, string) {
	for _, p := range u.required {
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
	staleAfterS := g.site.Control.StaleAfterS
	if g.since(answer.askedAt) >= staleAfterS {
		return site.Stale, "the answer came too late to use"
	}
	if !u.has(site.PointAlive) {
		return site.Good, ""
	}
	if count, ok := answer.readings[site.PointAlive].Get(); ok && (count != u.aliveCount || u.aliveAt.IsZero()) {
		u.aliveCount, u.aliveAt = count, g.now
	}
	if g.since(u.aliveAt) >= staleAfterS {
		u.freshAt = u.aliveAt
		return site.Stale, "its alive counter stands still, so its values are frozen"
	}
	return site.Good, ""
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
