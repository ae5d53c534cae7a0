package control

import (
	"context"
	"fmt"
	"math"
	"time"

	"nadir/optimizer"
	"nadir/site"
)

const (
	// startMarginS is how much earlier than it must a start is commanded.
	startMarginS = 30
	// unloadedShare is the load, as a share of the rating, under which a breaker may open.
	unloadedShare = 0.015
	// recheckS is how long a reduction that was found insecure rests before it is judged again.
	recheckS = 10
)

// progress is how far the plant has come towards the plan's present step.
type progress struct {
	planID int64
	k      int
	// arrived means that the setpoints are at their goals; dispatched, that they have been.
	arrived, dispatched bool
	// settled means that nothing is left to raise, move or stop.
	settled   bool
	steeredAt time.Time
	refusedAt time.Time
}

// execute makes before it breaks: it starts units, raises reserves, ramps the
// setpoints, opens an unloaded unit, and only then lowers reserves. Each stage
// waits until the devices have confirmed those before it.
func (g *Gateway) execute(ctx context.Context) {
	for _, u := range g.units {
		g.noticeChanges(u)
	}
	p, state := g.activePlan(), &g.progress
	if !g.command.held || !g.grid.live || p == nil && g.planOverdue() {
		state.arrived, state.settled = false, !g.wantsCommand()
		return
	}
	if p == nil {
		// While the first plan is being solved, the frequency is kept and nothing else is changed.
		g.steer(ctx, g.aimOf(g.holdingPlan()), false)
		state.settled = false
	} else {
		g.follow(ctx, g.aimOf(p))
	}
	for _, u := range g.units {
		g.refresh(ctx, u)
	}
}

func (g *Gateway) follow(ctx context.Context, a aim) {
	p, state := a.plan, &g.progress
	if state.planID != p.record.ID || state.k != a.k {
		*state = progress{planID: p.record.ID, k: a.k, steeredAt: state.steeredAt}
	}
	// An outdated plan still guides the balance, but changes nothing else. An
	// approved one stands until the operator approves another.
	current := g.mode == Advise || g.changeSince(p.situation) == "" && g.planner.job == nil
	for _, u := range g.generators {
		g.cancelRun(ctx, u)
		if current && !g.stopping {
			g.startIfDue(ctx, a, u)
		}
	}
	raises, reductions := g.reserveChanges(a)
	raised := true
	for _, c := range raises {
		raised = g.write(ctx, c.unit, c.point, c.value, "raise reserve for the plan") && raised
	}
	confirmed := raised && !g.grid.wavering
	g.steer(ctx, a, confirmed && (current || g.stopping))

	var leaving *unit
	for _, u := range g.generators {
		confirmed = confirmed && (u.running() || !a.step.Generators[u.index].Online) && u.record.State != site.StateStopping
		if leaving == nil && u.steerable() && g.leaving(a, u) {
			leaving = u
		}
	}
	for _, u := range g.units {
		confirmed = confirmed && !u.failedThisCycle
	}
	state.settled = confirmed && state.arrived && leaving == nil
	switch {
	case !confirmed || !state.arrived || !current || g.stopping || !g.calm() || g.since(state.refusedAt) < recheckS:
	case p.cancelled:
		g.planner.nag("a write failed")
	case leaving != nil:
		g.open(ctx, a, leaving)
	case len(reductions) > 0:
		g.reduce(ctx, a, reductions)
	}
}

// cancelRun withdraws the run command from a unit that has failed, so that it
// does not restart by itself, and from a start that the operator has ruled out.
// A failure must have been polled twice, since one wrong reading would else stop a sound unit.
func (g *Gateway) cancelRun(ctx context.Context, u *unit) {
	if !u.commandable() || u.supplyMW() > astrayShare*u.ratedMW {
		return
	}
	switch state := u.record.State; {
	case state == site.StateFailed && u.freshAt.After(u.record.Since) && (u.value(site.PointRun) != 0 || u.sent[site.PointRun].value != 0):
		g.write(ctx, u, site.PointRun, 0, "the unit "+u.failure)
	case state == site.StateStarting && u.record.Duty == DutyUnavailable:
		g.write(ctx, u, site.PointRun, 0, "marked unavailable while starting")
	}
}

// startIfDue starts a unit one lead time before the step that needs it, or at
// once if the present step is short and the plan wants the unit as soon as it can have it.
func (g *Gateway) startIfDue(ctx context.Context, a aim, u *unit) {
	reportsOff := u.valueOr(site.PointState, float64(site.StateOff)) == float64(site.StateOff)
	if u.record.State != site.StateOff || !reportsOff || !u.commandable() || u.record.Duty == DutyUnavailable || g.now.Before(u.freeAt()) {
		return
	}
	if a.record.Start.Before(u.droppedAt) {
		return // whoever approved this plan did not know that the unit would go down
	}
	steps, given := a.record.Plan.Steps, a.record.Problem.Generators[u.index]
	k := a.k
	for k < len(steps) && !steps[k].Generators[u.index].Online {
		k++
	}
	if k == len(steps) || given.Fixed != nil {
		return
	}
	neededAt := stepStart(a.record.Start, a.draft.step, k)
	reason := "needed from " + neededAt.UTC().Format("15:04 UTC")
	switch {
	case isShort(a.step) && k <= max(given.HoldSteps, a.k+1):
		reason = "the plant is short now"
	case u.record.Duty == DutyMustRun:
		reason = "must run"
	case neededAt.Sub(g.now).Seconds() > u.spec.StartS+startMarginS:
		return
	}
	set := func(p site.Point, v float64) bool {
		return same(u.value(p), v) || g.write(ctx, u, p, v, "prepare to start: "+reason)
	}
	if droopPct := steps[k].Generators[u.index].DroopPct; droopPct != nil && !set(site.PointDroopPct, g.encodeDroop(u, *droopPct)) {
		return
	}
	if set(site.PointSetpointMW, g.encode(u, site.PointSetpointMW, 0, nearest)) && g.write(ctx, u, site.PointRun, 1, "start: "+reason) {
		g.enter(u, site.StateStarting)
	}
}

// change is a setting to be written, already encoded.
type change struct {
	unit  *unit
	point site.Point
	value float64
}

// reserveChanges compares the droops and the inertia in the devices with the plan's.
func (g *Gateway) reserveChanges(a aim) (raises, reductions []change) {
	if !g.site.Security.Frequency {
		return nil, nil
	}
	compare := func(u *unit, p site.Point, want, more float64) {
		is, ok := u.get(p)
		switch {
		case !ok || same(is, want):
		case more*(want-is) > 0:
			raises = append(raises, change{u, p, want})
		case a.record.Source != PlanConservative:
			reductions = append(reductions, change{u, p, want})
		}
	}
	for _, u := range g.generators {
		if planned := a.step.Generators[u.index]; u.running() && u.commandable() && a.plans(u) && planned.DroopPct != nil {
			compare(u, site.PointDroopPct, g.encodeDroop(u, *planned.DroopPct), down)
		}
	}
	if u, planned := g.battery, a.step.Battery; planned != nil && u.running() && u.commandable() {
		compare(u, site.PointDroopPct, g.encodeDroop(u, droopOrNone(planned.DroopPct)), down)
		if u.canWrite(site.PointInertiaS) {
			compare(u, site.PointInertiaS, g.encode(u, site.PointInertiaS, planned.InertiaS, up), up)
		}
	}
	return raises, reductions
}

// open stops a leaving unit once it carries no load and the plant is secure without it.
func (g *Gateway) open(ctx context.Context, a aim, u *unit) {
	// A governor that takes no setpoint below some load has to shed that itself.
	floorMW := g.limits(u, site.PointSetpointMW).lo + unloadedShare*u.ratedMW
	if u.goalMW > floorMW {
		g.planner.nag(u.Name + " cannot be unloaded")
	}
	if u.value(site.PointSetpointMW) > floorMW || math.Abs(u.supplyMW()) > floorMW {
		return
	}
	without := g.liveStep()
	without.Generators[u.index] = optimizer.GeneratorStep{Name: u.Name}
	others := 0
	for _, gen := range without.Generators {
		if gen.Online {
			others++
		}
	}
	if others < g.site.Security.MinUnitsOnline || !g.holds(g.assess(without), max(a.boundMW, u.supplyMW())) {
		g.progress.refusedAt = g.now
		g.planner.nag(fmt.Sprintf("the plant would not be secure without %s", u.Name))
		return
	}
	if g.write(ctx, u, site.PointRun, 0, "stop: unloaded, and the plant is secure without it") {
		g.enter(u, site.StateStopping)
	} else {
		a.cancelled = true
	}
}

// reduce lowers reserves, if the encoded values still secure the step. The
// first failure cancels the rest.
func (g *Gateway) reduce(ctx context.Context, a aim, reductions []change) {
	after := g.liveStep()
	for _, c := range reductions {
		switch {
		case c.point == site.PointInertiaS:
			after.Battery.InertiaS = c.value
		case c.unit == g.battery:
			after.Battery.DroopPct = site.Finite(c.value)
		default:
			after.Generators[c.unit.index].DroopPct = site.Finite(c.value)
		}
	}
	if !g.holds(g.assess(after), a.boundMW) {
		g.progress.refusedAt = g.now
		return
	}
	for _, c := range reductions {
		if !g.write(ctx, c.unit, c.point, c.value, "lower reserve: its replacement is confirmed") {
			a.cancelled = true
			return
		}
	}
}
