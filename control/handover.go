package control

import (
	"context"

	"nadir/optimizer"
)

// handOver leaves the plant where the devices' own fall-back would take it, but
// in balance: reserves raised and the battery at rest. It starts and stops nothing.
func (g *Gateway) handOver(ctx context.Context) {
	g.stopping = true
	g.tick()
	g.updateState()
	if job := g.planner.job; job != nil {
		job.cancel()
	}
	// In advise mode nobody has approved these writes.
	if p := g.planner.latest; g.command.held && g.mode == Control && p != nil {
		last := &plan{draft: g.draftProblem("hand-over")}
		last.record.ID, last.record.Source = g.nextID(), PlanConservative
		step := g.conservativeStep()
		last.record.Plan = optimizer.Plan{Status: "conservative", Solver: "none", Steps: []optimizer.Step{step, step}}
		g.planner.latest = last
		g.emit(Event{Kind: EventPlan, Plan: &last.record})
		for began := g.now; g.since(began) < g.site.Control.HandoverS; {
			g.cycle(ctx)
			if g.progress.arrived || !g.command.held || g.sleep(ctx) != nil {
				break
			}
		}
	}
	g.release()
	g.emitState("stopped")
	g.report(0)
}
