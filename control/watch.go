package control

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"nadir/site"
)

// Points by which a driver tells whether a device's events are arriving.
const (
	pointReportOK site.Point = "report_ok"
	pointGooseOK  site.Point = "goose_ok"
)

// watch raises the alarm of every abnormal condition that holds in this cycle.
func (g *Gateway) watch() {
	for _, u := range g.units {
		g.watchUnit(u)
	}
	g.watchBus()
	g.watchPlan()
	if g.rivalPresent() && g.mode != Observe {
		g.raise(codeOtherGateway, "", Critical, "another gateway is writing the devices' heartbeats; this one writes nothing until it stops")
	}
	if risk := g.history.forecaster.Risk(); risk.Alarming {
		g.raise(codeRisk, "", Warning, fmt.Sprintf("the disturbance bound was exceeded in %d of the last %d steps; %g %% is accepted",
			risk.Exceeded, risk.Steps, 100*risk.Epsilon))
	}
	if g.opt.Store != nil {
		if err := g.opt.Store.Health(); err != nil {
			g.raise(codeJournal, "", Warning, "control goes on, but the journal is not being written: "+err.Error())
		}
	}
	for _, code := range slices.Sorted(maps.Keys(g.opt.Checks)) {
		if err := g.opt.Checks[code](); err != nil {
			g.raise(code, "", Warning, err.Error())
		}
	}
}

func (g *Gateway) watchUnit(u *unit) {
	switch {
	case u.lost:
		g.raise(codeDeviceLost, u.Name, Critical, fmt.Sprintf("%s is not counted on: %s", u.Name, u.problem))
	case u.astray != "":
		g.raise(codeNotFollowing, u.Name, Critical, u.astray+"; it is not counted on until this is acknowledged")
	case !u.fresh:
	case !u.isRemote():
		g.raise(codeLocalMode, u.Name, Warning, u.Name+" is in local mode and is not counted on for changes")
	case u.benched:
		g.raise(codeWritesRefused, u.Name, Critical, fmt.Sprintf("%s is not counted on for changes: %s", u.Name, u.benchCause))
	case g.command.held && u.Kind != site.KindMeter && !u.canWrite(site.PointHeartbeat):
		g.raise(codeNoHeartbeat, u.Name, Warning, u.Name+" has no heartbeat point, so it will keep its last settings if the gateway is lost")
	}
	// Reports are subscribed to only while in command, since that takes a write.
	if u.valueOr(pointGooseOK, 1) == 0 || g.command.held && u.valueOr(pointReportOK, 1) == 0 {
		g.raise(codeEventsLost, u.Name, Warning, "events from "+u.Name+" have stopped, so a trip is seen only at the next poll")
	}
	switch state := u.state(); {
	case u.faulted:
		g.raise(codeUnitFailed, u.Name, Critical, u.Name+" reports a failure with its breaker closed; its reserve is not counted on")
	case state == site.StateFailed && u.Kind == site.KindGenerator:
		g.raise(codeUnitFailed, u.Name, Critical, fmt.Sprintf("%s %s; acknowledge to make it available again", u.Name, u.failure))
	case state == site.StateFailed:
		g.raise(codeUnitFailed, u.Name, Critical, u.Name+" reports a failure")
	case state == site.StateStopping && u.Kind == site.KindGenerator && g.since(u.record.Since) > u.spec.StartTimeoutS:
		g.raise(codeStopFailed, u.Name, Warning, u.Name+" was told to stop, but its breaker is still closed")
	}
	if b := g.site.Battery; u == g.battery && u.fresh {
		if soc := u.value(site.PointSOC); soc < b.SOCMin-socDrift || soc > b.SOCMax+socDrift {
			g.raise(codeSOCOutside, u.Name, Warning, fmt.Sprintf("the state of charge is %.0f %%, outside %.0f to %.0f %%", 100*soc, 100*b.SOCMin, 100*b.SOCMax))
		}
	}
}

func (g *Gateway) watchBus() {
	hz, known := g.grid.frequencyHz.Get()
	limits := g.site.Limits
	switch deviationHz := math.Abs(hz - limits.NominalHz); {
	case !known && !g.grid.wavering:
		g.raise(codeNoFrequency, "", Critical, "no device gives the frequency; nothing is written, and the devices will fall back")
	case !known:
	case !g.grid.live:
		g.raise(codeDeadBus, "", Critical, fmt.Sprintf("the frequency reads %.1f Hz; nothing is written to a dead bus", hz))
	case deviationHz > limits.TransientHz:
		g.raise(codeFrequency, "", Critical, fmt.Sprintf("the frequency is %.2f Hz, beyond the transient limit", hz))
	case deviationHz > limits.SteadyHz:
		g.raise(codeFrequency, "", Warning, fmt.Sprintf("the frequency is %.2f Hz, beyond the steady limit", hz))
	}
}

// watchPlan alarms on any slack that the newest plan needed: critical in the
// present step, a warning in a later one.
func (g *Gateway) watchPlan() {
	if g.planOverdue() {
		g.raise(codeNoPlan, "", Critical, "a plan is overdue")
	}
	p := g.planner.latest
	if p == nil {
		return
	}
	if g.planner.solverError != "" {
		g.raise(codeSolverFailed, "", Critical, fmt.Sprintf("the plan is %s: %s", p.record.Source, g.planner.solverError))
	}
	if g.mode == Advise && g.activePlan() == nil && g.planner.approved != nil {
		g.raise(codeApprovalExpired, "", Warning, "the approved plan has run out; nothing is written, and the devices will fall back")
	}
	present := g.aimOf(p).k
	var raised []string
	for k := present; k < len(p.record.Plan.Steps); k++ {
		s := p.record.Plan.Steps[k]
		for _, slack := range [...]struct {
			code, text string
			amount     float64
		}{
			{codePlanUnsecured, "%.2f MW of the disturbance is not secured %s", s.UnsecuredMW},
			{codePlanShed, "generation is %.2f MW short of the load %s; Nadir sheds no load", s.ShedMW},
			{codePlanSurplus, "%.2f MW of generation has nowhere to go %s", s.SurplusMW},
			{codePlanDump, "the load bank takes %.2f MW %s", s.DumpMW},
			{codePlanMissingUnits, "%.0f too few generators are online %s", s.MissingUnits},
		} {
			if slack.amount <= shortfallMW || slices.Contains(raised, slack.code) {
				continue
			}
			raised = append(raised, slack.code)
			severity, when := Warning, "now"
			if k > present {
				when = "from " + stepStart(p.record.Start, p.step, k).UTC().Format("15:04 UTC")
			} else if slack.code != codePlanDump {
				severity = Critical
			}
			g.raise(slack.code, "", severity, fmt.Sprintf(slack.text, slack.amount, when))
		}
	}
}
