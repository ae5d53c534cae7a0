package control

import (
	"time"

	"nadir/control/internal/asset"
	"nadir/site"
)

func (g *Gateway) updateState() {
	state, reason := Normal, "every device answers, and can be commanded"
	for _, a := range g.plant.Units {
		if u := a.Base(); u.Lost || u.Fresh && u.PowerPoint != "" && !u.Commandable() {
			state, reason = Degraded, u.Name+" is not counted on"
			break
		}
	}
	switch {
	case g.stopping:
		state, reason = Stopping, "asked to stop"
	case g.state == Starting && (g.planner.Latest == nil || g.mode == Control && !g.lease.Held()):
		state = Starting
	case g.plant.Bus.Blind():
		state, reason = Fallback, "the bus is dead or its frequency is unknown"
	case g.planner.SolverError != "":
		state, reason = Fallback, g.planner.SolverError
	case g.wantsCommand() && g.lease.RivalPresent(g.plant.Now):
		state, reason = Starting, "another gateway is in command"
	case g.plant.Bus.Overdue && g.state != Starting:
		state = g.state
	}
	if state != g.state {
		g.state = state
		g.emitState(reason)
	}
}

func (g *Gateway) report(took time.Duration) {
	g.emitAlarmChanges()
	g.updateState()
	if g.counters.Cycles++; g.crew.Now().Sub(g.plant.Now) > g.period() {
		g.counters.Overruns++
	}
	status := g.snapshot(took)
	g.status.Store(status)
	if g.opt.Store != nil {
		g.opt.Store.Cycle(*status)
	}
	for _, o := range g.opt.Observers {
		o.Cycle(*status)
	}
}

func (g *Gateway) snapshot(took time.Duration) *Status {
	plant, risk, verdict := &g.plant, g.planner.History.Forecaster.Risk(), &g.judge.Report
	s := &Status{
		Site: plant.Site.Name, Time: plant.Now.UTC(), Mode: g.mode, State: g.state, Limits: plant.Site.Limits,
		InCommand: plant.InCommand, FrequencyHz: plant.Bus.FrequencyHz, LoadMW: plant.Bus.LoadMW, LostLoadMW: plant.LostLoadMW,
		Security: Security{
			Known: verdict.Known, Secure: verdict.Secure, Unstable: verdict.Unstable, TripSecure: verdict.TripSecure, Why: verdict.Why,
			SecuredMW: verdict.SecuredMW, RiseMW: verdict.RiseMW, FallMW: verdict.FallMW,
			RequiredMW:     max(verdict.RequiredRiseMW, verdict.RequiredFallMW),
			RequiredRiseMW: verdict.RequiredRiseMW, RequiredFallMW: verdict.RequiredFallMW,
		},
		Units: make([]UnitStatus, len(plant.Units)), Alarms: []Alarm{}, Announcements: []Announcement{},
		Plan: g.recordOfPlan(g.planner.Active()), Proposal: g.recordOfPlan(g.planner.Proposal()),
		Risk:     Risk{Bound: risk.Bound, Epsilon: risk.Epsilon, Steps: risk.Steps, Exceeded: risk.Exceeded},
		Counters: g.counters, CycleS: plant.Site.Control.CycleS, CycleWallS: took.Seconds(),
	}
	g.recorder.reduce(&s.Security, plant)
	if verdict.Known {
		s.Situation = &Situation{verdict.Case.Problem, verdict.Case.Step}
	}
	for _, a := range g.alarms.All() {
		s.Alarms = append(s.Alarms, alarmOf(a))
	}
	for _, a := range g.planner.Announcements {
		s.Announcements = append(s.Announcements, Announcement(a))
	}
	for i, a := range plant.Units {
		u := a.Base()
		s.Units[i] = UnitStatus{
			Name: u.Name, Kind: u.Kind, RatedMW: u.RatedMW, State: u.State, Link: u.Quality, Error: u.Problem,
			Commandable: u.Commandable(), LockedOut: asset.LockedOut(a), Points: u.Readings, PointUnits: u.PointUnits,
		}
		if u.Readings == nil {
			s.Units[i].Points = site.Readings{}
		}
	}
	for _, u := range plant.Generators {
		s.Units[u.Index].Duty = Duty(u.Duty)
	}
	for _, t := range verdict.Trips {
		s.Units[plant.Unit(t.Name).Base().Index].Trip = &TripStatus{
			LostMW: t.LostMW, Secure: t.Secure, ArmMW: t.ArmMW, Blocks: t.Blocks, NadirHz: t.Response.NadirHz, RocofHzPerS: t.Response.RocofHzPerS,
		}
	}
	return s
}
