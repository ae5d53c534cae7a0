package control

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"nadir/optimizer"
	"nadir/site"
)

const (
	// nagS is the least time between plans for a condition that persists, such
	// as used-up reserve or a solver that fails.
	nagS = 60
	// solverGrace is how long past its own time limit a solver is waited for.
	solverGrace = 1.25
	// socDrift is how far the state of charge may leave its planned path.
	socDrift = 0.02
)

// plan is a PlanRecord being carried out or proposed.
type plan struct {
	draft
	// cancelled is set by a failed write: nothing more is reduced under this plan.
	cancelled bool
}

// stepAt is the index of the step that covers t. It may lie past the last one.
func (p *plan) stepAt(t time.Time) int {
	return max(0, int(t.Sub(p.record.Start.Truncate(p.step))/p.step))
}

// requiredAt is the step of net load that the plan has to hold at t.
func (p *plan) requiredAt(t time.Time) float64 {
	return p.requiredMW[min(p.stepAt(t), len(p.requiredMW)-1)]
}

type planner struct {
	// latest is the newest plan, approved the one that an operator has approved,
	// and solved the newest that came from a solver.
	latest, approved, solved *plan
	job                      *solveJob

	wanted      string // a reason for a plan at once
	soon        string // a reason that waits until nagS after the last plan
	nagged      string // a reason that keeps to nagS, and lapses unless it is repeated
	naggedAt    time.Time
	waitingFrom time.Time // when the plan now being waited for was first wanted
	solverError string
	lastBoundMW float64
}

type solveJob struct {
	draft
	cancel   context.CancelFunc
	deadline time.Time // by the wall clock
	result   chan solveResult
}

type solveResult struct {
	plan optimizer.Plan
	err  error
}

func (p *planner) want(reason string) { p.wanted = reason }

func (p *planner) nag(reason string) { p.nagged = reason }

// forget drops every plan, because the units or the clock that they refer to have changed.
func (p *planner) forget() {
	if p.job != nil {
		p.job.cancel()
	}
	*p = planner{lastBoundMW: p.lastBoundMW}
}

// activePlan is the plan that the gateway follows, or would in observe mode; nil if none.
func (g *Gateway) activePlan() *plan {
	p := g.planner.latest
	if g.mode == Advise {
		p = g.planner.approved
	}
	if p == nil || p.stepAt(g.now) >= len(p.record.Plan.Steps) {
		return nil
	}
	return p
}

func (g *Gateway) replan(ctx context.Context) {
	p := &g.planner
	if g.stopping {
		return
	}
	// Any lesser change waits for the next plan, so that no solve is put off for ever.
	if p.job != nil && g.lostSince(p.job.situation) {
		p.job.cancel()
		p.want(g.changeSince(p.job.situation))
		p.job = nil
	}
	if p.job == nil {
		reason := g.reasonToPlan()
		if reason == "" || !g.grid.live && !g.grid.wavering {
			p.waitingFrom = time.Time{}
			return
		}
		if !g.readyToPlan() {
			return
		}
		p.wanted, p.soon, p.nagged = "", "", ""
		g.startSolve(ctx, g.draftProblem(reason))
	}
	if result, ended := g.awaitSolve(); ended {
		d := p.job.draft
		p.job.cancel()
		p.job, p.waitingFrom = nil, time.Time{}
		g.adopt(d, result)
	}
}

func (g *Gateway) reasonToPlan() string {
	p := &g.planner
	if p.latest == nil {
		return "first plan"
	}
	if change := g.changeSince(p.latest.situation); change != "" {
		return change
	}
	if p.wanted != "" {
		return p.wanted
	}
	if p.latest.stepAt(g.now) > 0 {
		return "new step"
	}
	if p.solverError != "" && g.since(p.latest.record.Start) >= nagS {
		return "another try after the solver failed"
	}
	if p.soon != "" && g.since(p.latest.record.Start) >= nagS {
		return p.soon
	}
	// A proposal is left alone until the operator has had a look at it.
	if g.mode == Advise && p.latest != p.approved || !g.command.held {
		p.nagged = ""
		return ""
	}
	if g.socHasDrifted(p.latest) {
		p.nag("the state of charge has drifted")
	}
	if reason := p.nagged; reason != "" && g.since(p.naggedAt) >= nagS {
		p.naggedAt = g.now
		return reason
	}
	p.nagged = ""
	return ""
}

// readyToPlan waits a little for a device that has missed a poll, and for a live bus.
func (g *Gateway) readyToPlan() bool {
	p := &g.planner
	if p.waitingFrom.IsZero() {
		p.waitingFrom = g.now
	}
	return g.grid.live && (!g.grid.wavering || g.since(p.waitingFrom) >= g.site.Control.StaleAfterS)
}

// planOverdue reports whether a plan has been wanted for longer than any solve may take.
func (g *Gateway) planOverdue() bool {
	from := g.planner.waitingFrom
	return !from.IsZero() && g.since(from) > 2*(g.site.Control.StaleAfterS+g.site.Planning.SolveTimeoutS)
}

func (g *Gateway) socHasDrifted(p *plan) bool {
	planned := p.record.Plan.Steps[0].Battery
	if planned == nil || p.record.Problem.Battery == nil || !g.battery.running() {
		return false
	}
	from := p.record.Problem.Battery.SOC
	expected := from + (planned.SOC-from)*g.since(p.record.Start)/p.step.Seconds()
	return math.Abs(g.battery.value(site.PointSOC)-expected) > socDrift
}

func (g *Gateway) startSolve(ctx context.Context, d draft) {
	tuning := g.site.Planning
	limit := site.Seconds(tuning.SolveTimeoutS)
	patience := site.Seconds(tuning.SolveTimeoutS * solverGrace)
	ctx, cancel := context.WithTimeout(ctx, patience)
	job := &solveJob{draft: d, cancel: cancel, deadline: time.Now().Add(patience), result: make(chan solveResult, 1)}
	g.planner.job = job
	go func() {
		var r solveResult
		defer func() {
			if cause := recover(); cause != nil {
				r.err = fmt.Errorf("the solver crashed: %v", cause)
			}
			job.result <- r
			g.wakeUp()
		}()
		r.plan, r.err = g.opt.Solve(ctx, d.record.Problem, optimizer.Options{Solver: tuning.Solver, Gap: tuning.Gap, TimeLimit: limit})
	}()
}

// awaitSolve never holds up a real-time cycle, and gives up on a solver that ignores its deadline.
func (g *Gateway) awaitSolve() (result solveResult, ended bool) {
	job := g.planner.job
	if len(job.result) > 0 {
		return <-job.result, true
	}
	if !g.simulated && time.Now().Before(job.deadline) {
		return solveResult{}, false
	}
	timer := time.NewTimer(time.Until(job.deadline))
	defer timer.Stop()
	select {
	case result = <-job.result:
	case <-timer.C:
		result.err = errors.New("the solver overran its time limit and was abandoned")
	}
	return result, true
}

func (g *Gateway) adopt(d draft, result solveResult) {
	p := &g.planner
	if result.err == nil && len(result.plan.Steps) != len(d.requiredMW) {
		result.err = fmt.Errorf("the solver gave %d steps for a problem of %d", len(result.plan.Steps), len(d.requiredMW))
	}
	made := &plan{draft: d}
	if result.err == nil {
		made.record.Source, made.record.Plan = PlanSolved, result.plan
		p.solved, p.solverError = made, ""
	} else {
		g.counters.SolverFailures++
		p.solverError = result.err.Error()
		made.record.Source, made.record.Plan = g.planWithoutSolver(made)
	}
	made.record.ID = g.nextID()
	p.latest = made
	g.counters.Plans++
	g.opt.Log.Debug("plan", "id", made.record.ID, "reason", made.record.Reason, "source", made.record.Source)
	g.emit(Event{Kind: EventPlan, Plan: &made.record})
}
