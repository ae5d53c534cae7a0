package control

import (
	"maps"
	"time"

	"nadir/site"
)

func (g *Gateway) updateState() {
	state, reason := Normal, "every device is in hand"
	for _, u := range g.units {
		if u.lost || u.fresh && u.Kind != site.KindMeter && !u.commandable() {
			state, reason = Degraded, u.Name+" is not counted on"
			break
		}
	}
	blind := !g.grid.live && !g.grid.wavering
	switch {
	case g.stopping:
		state, reason = Stopping, "asked to stop"
	case g.state == Starting && (g.planner.latest == nil || g.mode == Control && !g.command.held):
		state = Starting
	case blind:
		state, reason = Fallback, "the bus is dead or its frequency is unknown"
	case g.planner.solverError != "":
		state, reason = Fallback, g.planner.solverError
	case g.wantsCommand() && g.rivalPresent():
		state, reason = Starting, "another gateway is in command"
	case g.grid.wavering && g.state != Starting:
		state = g.state
	}
	if state != g.state {
		g.state = state
		g.emitState(reason)
	}
}

func (g *Gateway) emitState(reason string) {
	g.opt.Log.Info("gateway", "state", g.state, "mode", g.mode, "reason", reason)
	g.emit(Event{Kind: EventState, State: &StateChange{State: g.state, Mode: g.mode, Reason: reason}})
}

func (g *Gateway) report(took time.Duration) {
	g.updateState()
	g.counters.Cycles++
	if !g.simulated && took > g.period() {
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
	risk := g.history.forecaster.Risk()
	s := &Status{
		Site: g.site.Name, Time: g.now.UTC(), Mode: g.mode, State: g.state, Limits: g.site.Limits,
		InCommand: g.command.held, FrequencyHz: g.grid.frequencyHz, LoadMW: g.grid.loadMW, Security: g.security.now,
		Units:         make([]UnitStatus, len(g.units)),
		Alarms:        make([]Alarm, len(g.alarms)),
		Announcements: append([]Announcement{}, g.announcements...),
		Risk:          Risk{Bound: risk.Bound, Epsilon: risk.Epsilon, Steps: risk.Steps, Exceeded: risk.Exceeded},
		Counters:      g.counters, CycleS: g.site.Control.CycleS, CycleWallS: took.Seconds(),
	}
	if p := g.activePlan(); p != nil {
		s.Plan = &p.record
	}
	if p := g.proposal(); p != nil {
		s.Proposal = &p.record
	}
	for i, a := range g.alarms {
		s.Alarms[i] = a.Alarm
	}
	for i, u := range g.units {
		s.Units[i] = UnitStatus{
			Name: u.Name, Kind: u.Kind, RatedMW: u.ratedMW, State: u.state(), Link: u.quality, Error: u.problem,
			Commandable: u.commandable(), Points: u.readings, PointUnits: u.pointUnits,
		}
		if u.Kind == site.KindGenerator {
			s.Units[i].Duty = u.record.Duty
		}
		if len(u.held) > 0 && u.fresh || u.readings == nil {
			s.Units[i].Points = make(site.Readings, len(u.readings))
			maps.Copy(s.Units[i].Points, u.readings)
			for p, v := range u.held {
				s.Units[i].Points[p] = site.Reading{Value: v.value, Quality: site.Good, Time: v.at}
			}
		}
	}
	return s
}
