package control

import (
	"context"
	"maps"
	"slices"
	"time"

	"nadir/control/internal/actuator"
	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/control/internal/health"
	"nadir/control/internal/lease"
	"nadir/control/internal/planning"
	"nadir/control/internal/sequence"
	"nadir/control/internal/supervise"
	"nadir/site"
)

// earlyPollsPerPeriod limits how often events may bring a poll forward.
const earlyPollsPerPeriod = 40

// cycle runs every stage once. It polls only if a poll is due: a cycle that a
// solver's answer or an operator's request has started works from the last one.
func (g *Gateway) cycle(ctx context.Context) {
	began := time.Now()
	g.crew.Awake()
	g.tick()
	g.serveRequests()
	if now := g.plant.Now; !now.Before(g.nextPoll) {
		g.told.Store(false)
		// Polls fall on multiples of the period, so that they do not drift, and meet the intervals' boundaries.
		g.polledAt, g.nextPoll = now, now.Truncate(g.period()).Add(g.period())
		health.Poll(ctx, g.crew, g.links, now, g.period())
	}
	g.observe()
	heartbeats := g.keepLease()
	g.supervise()
	g.plan(ctx)
	g.send(ctx, append(heartbeats, g.sequence()...))
	g.judgeSecurity()
	g.watchServices()
	g.alarms.Sweep(g.plant.Now)
	g.report(time.Since(began))
}

// tick sets the cycle's time. Durations use the monotonic clock, but plans are
// tied to the time of day, so they are remade if that is set back.
func (g *Gateway) tick() {
	now := g.crew.Now()
	if back := g.plant.Now.Round(0).Sub(now.Round(0)); back > g.period() {
		g.opt.Log.Warn("the clock was set back", "by", back)
		g.planner.Forget()
		g.planner.History.Rewind(now)
		g.nextPoll = time.Time{}
	}
	g.plant.Now = now
}

func (g *Gateway) period() time.Duration { return site.Seconds(g.plant.Site.Control.CycleS) }

func (g *Gateway) pollWithin(d time.Duration) {
	if at := g.polledAt.Add(d); at.Before(g.nextPoll) {
		g.nextPoll = at
	}
}

// rest waits for the next poll, or for something that cannot wait until then.
func (g *Gateway) rest(ctx context.Context) error {
	for {
		if g.told.Swap(false) {
			// Whatever else has woken the loop is seen to with that poll.
			g.pollWithin(g.period() / earlyPollsPerPeriod)
		}
		woken, err := g.crew.Rest(ctx, g.nextPoll)
		if !woken {
			g.nextPoll = time.Time{}
		}
		if !woken || !g.told.Load() {
			return err
		}
	}
}

// observe brings the plant up to the polls and the writes' replies that have come in.
func (g *Gateway) observe() {
	plant, tuning := &g.plant, g.plant.Site.Control
	for i, a := range plant.Units {
		u, channel := a.Base(), g.channels[i]
		u.View = g.links[i].Update(plant.Now, tuning, health.Rules{
			Judge: a, RatedMW: u.RatedMW, Steered: plant.InCommand && u.Trusted() && !u.SelfLoading,
			PowerPoint: u.PowerPoint, Written: channel.Written(u.PowerPoint),
		})
		if g.counters.PollErrors += int64(u.Errors); u.Recheck {
			g.pollWithin(g.period() / earlyPollsPerPeriod)
		}
		var ended []actuator.Record
		ended, u.Writes = channel.Confirm(plant.Now, &u.View, tuning.CycleS, g.lease.Claimed())
		g.emitWrites(ended)
		for _, w := range ended {
			if w.Lowers && (w.Result == actuator.Failed || w.Result == actuator.Mismatch) {
				g.progress.Cancelled = w.PlanID
			}
		}
	}
	plant.Update()
	for i, a := range plant.Units {
		g.raise(g.channels[i].Review(plant, a.Base())...)
	}
	g.emitUnitChanges()
}

func (g *Gateway) wantsCommand() bool {
	return g.mode == Control || g.mode == Advise && g.planner.Active() != nil
}

// unplanned reports whether the gateway has nothing to follow, and no plan is about to come.
func (g *Gateway) unplanned() bool { return g.planner.Active() == nil && g.planner.Overdue() }

func (g *Gateway) keepLease() (heartbeats []asset.Order) {
	claimed := g.lease.Claimed()
	if listening := g.wantsCommand() && !claimed && !g.stopping; listening != g.listening {
		if g.listening = listening; listening {
			g.opt.Log.Info("listening for another gateway's heartbeats before taking command", "until_quiet_for", site.Seconds(lease.ListenS(g.plant.Site.Control)))
		}
	}
	heartbeats, disputed := g.lease.Update(&g.plant, lease.Wish{Command: g.wantsCommand(), Stopping: g.stopping, Silence: g.unplanned()})
	if disputed != nil {
		disputed.Writes.Held = true
	}
	if claimed && !g.lease.Claimed() {
		g.release()
	}
	if g.lease.Held() && !g.plant.InCommand {
		g.plant.InCommand = true
		g.emitState("took command")
	}
	if g.lease.RivalPresent(g.plant.Now) && g.mode != Observe {
		g.raise(alarm.Critical(alarm.OtherGateway, "", "another gateway is writing the devices' heartbeats; this one writes nothing until it stops"))
	}
	return heartbeats
}

// release stops all writing, that which is queued too.
func (g *Gateway) release() {
	g.lease.Release()
	for _, c := range g.channels {
		c.Revoke()
	}
	if g.plant.InCommand {
		g.plant.InCommand = false
		g.emitState("gave up command")
	}
}

func (g *Gateway) supervise() {
	var found supervise.Findings
	for _, c := range g.checks {
		c.Check(&g.plant, &found)
	}
	if g.raise(found.Conditions...); found.Replan != "" {
		g.planner.Want(found.Replan)
	}
	if found.PollIn > 0 {
		g.pollWithin(found.PollIn)
	}
}

func (g *Gateway) plan(ctx context.Context) {
	if s, taken := g.planner.Sample(); taken {
		g.emitSample(s)
	}
	g.raise(g.planner.Train(ctx)...)
	if g.stopping {
		return
	}
	if made := g.planner.Update(ctx); made != nil {
		if g.counters.Plans++; made.Source != planning.Solved {
			g.counters.SolverFailures++
		}
		g.judge.Renew()
		g.emitPlan(made)
	}
	g.raise(g.planner.Conditions()...)
}

func (g *Gateway) sequence() []asset.Order {
	if !g.lease.Held() || !g.plant.Bus.Live || g.unplanned() {
		g.progress.Arrived, g.progress.Settled = false, !g.wantsCommand()
		return nil
	}
	out := sequence.Next(sequence.Input{
		Plant: &g.plant, Target: g.planner.Target(), Current: g.planner.Current(), Stopping: g.stopping,
		Unstable: g.judge.Report.Unstable,
	}, g.progress)
	g.progress = out.Progress
	g.planner.Suggest(out.Replan)
	return out.Orders
}

func (g *Gateway) send(ctx context.Context, orders []asset.Order) {
	if len(orders) == 0 || !g.wantsCommand() {
		return
	}
	permit := actuator.Permit{Heartbeats: g.lease.Claimed(), Settings: g.lease.Held(), Journal: g.intend}
	if plan := g.planner.Active(); plan != nil {
		permit.PlanID = plan.ID
	}
	actuator.Send(ctx, g.crew, &g.plant, g.channels, permit, orders)
}

func (g *Gateway) judgeSecurity() {
	plant, latest := &g.plant, g.planner.Latest
	if latest == nil { // no_plan is then the alarm
		g.judge.Update(plant, nil)
		return
	}
	newest := latest.TargetAt(plant.Now)
	g.judge.Update(plant, &newest.Bounds[0])
	report := &g.judge.Report
	if report.Secure {
		g.alarms.Clear(alarm.Insecure)
	} else if report.Known && !report.Holds(newest.Bounds...) && g.progress.Settled && plant.Calm() && !newest.Short {
		g.planner.Suggest("the settings no longer secure the step")
	}
	insecure := g.judge.Conditions(plant, !g.progress.Settled && !newest.Short)
	g.raise(insecure...)
	g.raise(latest.Slack(plant.Now, len(insecure) == 0, newest.Bridging(plant), plant.Power())...)
}

func (g *Gateway) watchServices() {
	if g.modeUnknown != nil {
		g.raise(alarm.Critical(alarm.ModeUnknown, "", "the journal cannot tell which mode an operator chose last, so the gateway observes until one is set: %v", g.modeUnknown))
	}
	if g.opt.Store != nil {
		if err := g.opt.Store.Health(); err != nil {
			g.raise(alarm.Warning(alarm.Journal, "", "control goes on, but the journal needs attention: %v", err))
		}
	}
	for _, code := range slices.Sorted(maps.Keys(g.opt.Checks)) {
		if err := g.opt.Checks[code](); err != nil {
			g.raise(alarm.Warning(code, "", "%v", err))
		}
	}
}

func (g *Gateway) raise(conditions ...alarm.Condition) { g.alarms.Raise(g.plant.Now, conditions...) }
