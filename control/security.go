package control

import (
	"fmt"
	"math"
	"time"

	"nadir/optimizer"
	"nadir/site"
)

const (
	// The alarm for an insecure plant waits this long, and longer while the
	// sequence is still bringing in a plan. Status.Security never waits.
	insecureDelayS   = 10
	transitionDelayS = 90
	// The verdict is renewed when a setting changes, when a unit's power moves by
	// this share of its rating, and after reassessS.
	reassessShare = 0.005
	reassessS     = 20
)

// securityWatch keeps the last verdict on the settings that the devices hold.
type securityWatch struct {
	now           Security
	judged        optimizer.Step
	judgedAt      time.Time
	verdict       optimizer.Assessment
	insecureSince time.Time
}

// liveStep is the plant as measured, in the form of a plan's step. A unit that
// is not seen to be running adds nothing.
func (g *Gateway) liveStep() optimizer.Step {
	step := optimizer.Step{Generators: make([]optimizer.GeneratorStep, len(g.generators))}
	for i, u := range g.generators {
		step.Generators[i].Name = u.Name
		if u.running() {
			step.Generators[i] = optimizer.GeneratorStep{
				Name: u.Name, Online: true, PowerMW: u.supplyMW(), DroopPct: u.countedDroop(),
			}
		}
	}
	if u := g.battery; u != nil && u.responds() {
		step.Battery = &optimizer.BatteryStep{
			PowerMW: u.supplyMW(), SOC: min(u.value(site.PointSOC), 1),
			DroopPct: site.Finite(u.value(site.PointDroopPct)), InertiaS: max(0, u.valueOr(site.PointInertiaS, 0)),
		}
	}
	return step
}

// countedDroop is a running generator's droop, or none if it cannot be counted on.
func (u *unit) countedDroop() *float64 {
	if !u.responds() {
		return nil
	}
	return site.Finite(u.value(site.PointDroopPct))
}

func (g *Gateway) assess(step optimizer.Step) optimizer.Assessment {
	p := g.baseProblem()
	if p.Battery == nil || step.Battery == nil {
		p.Battery, step.Battery = nil, nil
	}
	return optimizer.Assess(p, step)
}

func (g *Gateway) holds(verdict optimizer.Assessment, requiredMW float64) bool {
	want := g.site.Security
	return !want.Frequency || verdict.SecuredMW >= requiredMW && (verdict.TripSecure || !want.UnitTrip)
}

func (g *Gateway) judgeSecurity() {
	w := &g.security
	latest := g.planner.latest
	w.now = Security{Why: "too little is measured to judge"}
	if latest != nil {
		w.now.RequiredMW = latest.requiredAt(g.now)
	}
	if latest != nil && g.grid.live && !g.grid.wavering {
		live := g.liveStep()
		// A verdict of insecure is renewed every cycle, since it starts timers and plans.
		if g.since(w.judgedAt) >= reassessS || w.judgedAt.Before(latest.record.Start) || !g.holds(w.verdict, w.now.RequiredMW) || g.differs(live, w.judged) {
			w.judged, w.judgedAt, w.verdict = live, g.now, g.assess(live)
		}
		w.now.Known, w.now.Secure = true, g.holds(w.verdict, w.now.RequiredMW)
		w.now.SecuredMW, w.now.TripSecure, w.now.Why = w.verdict.SecuredMW, w.verdict.TripSecure, w.verdict.Why
	}
	if w.now.Secure || latest == nil { // without any plan, no_plan is the alarm
		w.insecureSince = time.Time{}
		return
	}
	if w.insecureSince.IsZero() {
		w.insecureSince = g.now
	}
	lastedS := g.since(w.insecureSince)
	short := g.aimOf(latest).short
	if w.now.Known && g.progress.settled && g.calm() && !short {
		g.planner.nag("the settings no longer secure the step")
	}
	if lastedS < insecureDelayS || lastedS < transitionDelayS && !g.progress.settled && !short {
		return
	}
	message := "security cannot be judged: " + w.now.Why
	switch {
	case w.now.Known && w.now.SecuredMW >= w.now.RequiredMW:
		message = "the plant would not hold the trip of a generator"
	case w.now.Known:
		message = fmt.Sprintf("the plant holds a step of %.1f MW, not the %.1f MW required: %s", w.now.SecuredMW, w.now.RequiredMW, w.now.Why)
	}
	g.raise(codeInsecure, "", Critical, message)
}

func (g *Gateway) differs(a, b optimizer.Step) bool {
	if len(a.Generators) != len(b.Generators) || (a.Battery == nil) != (b.Battery == nil) {
		return true
	}
	for i, x := range a.Generators {
		y := b.Generators[i]
		if x.Online != y.Online || droopOrNone(x.DroopPct) != droopOrNone(y.DroopPct) ||
			math.Abs(x.PowerMW-y.PowerMW) > reassessShare*g.generators[i].ratedMW {
			return true
		}
	}
	x, y := a.Battery, b.Battery
	return x != nil && (x.InertiaS != y.InertiaS || droopOrNone(x.DroopPct) != droopOrNone(y.DroopPct) ||
		math.Abs(x.PowerMW-y.PowerMW) > reassessShare*g.battery.ratedMW)
}
