// Package control is the gateway's loop. Each cycle it polls the devices,
// plans if something has changed, and takes the next safe step from the
// settings that the devices hold towards those of the plan.
//
// The loop keeps no hidden position in a sequence: what it writes follows from
// what it has just read. That is why taking control is bumpless, and why a
// restart or a rebooted device needs no special path. It never waits for a
// device: a write is sent by the device's own worker, and confirmed by a later poll.
//
// This package holds the exported types and the wiring. The stages of the cycle
// are the packages under internal.
package control

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"nadir/control/internal/actuator"
	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/control/internal/health"
	"nadir/control/internal/lease"
	"nadir/control/internal/planning"
	"nadir/control/internal/security"
	"nadir/control/internal/sequence"
	"nadir/control/internal/supervise"
	"nadir/control/internal/work"
	"nadir/optimizer"
	"nadir/site"
)

// Options says what a Gateway runs on. Only Devices is required.
type Options struct {
	// Devices holds a device for each of the site's units, by name. One that
	// also has a method Changed() <-chan struct{} can start a cycle early.
	Devices map[string]Device
	// Mode is Observe unless set. If the Store shows that an operator last chose
	// a more cautious one, that holds instead, unless ForceMode is set.
	Mode      Mode
	ForceMode bool
	// Clock is the wall clock unless set. Any other is asked to sleep only when
	// every poll, write, solve and training has ended, so no time passes during them.
	Clock     Clock
	Store     Store
	Observers []Observer
	// History is what the forecaster knows beforehand, oldest first. The
	// Store's later samples follow it.
	History []site.Sample
	// Checks raise a warning under their key while they return an error. They must not block.
	Checks map[string]func() error
	// Recorder is asked in every cycle what a disturbance recorder, which is among the Observers, has found. It must not block.
	Recorder func() Findings
	// Solve takes the place of optimizer.Solve.
	Solve func(context.Context, optimizer.Problem, optimizer.Options) (optimizer.Plan, error)
	Log   *slog.Logger
}

// Gateway controls one site.
type Gateway struct {
	opt Options

	// Shared with other goroutines.
	crew     *work.Crew
	status   atomic.Pointer[Status]
	requests chan func()
	done     chan struct{}
	// told means that a device has told of a change since the last poll.
	told atomic.Bool

	// The rest belongs to the loop. links and channels are in the order of the plant's units.
	plant    asset.Plant
	links    []*health.Link
	channels []*actuator.Channel
	lease    lease.Lease
	checks   []supervise.Check
	lostLoad supervise.LostLoad
	// listening means that command is wanted, and not claimed yet.
	listening bool
	recorder  recorderCheck
	planner   planning.Planner
	progress  sequence.Progress
	judge     security.Judge
	alarms    alarm.List

	stopListening      context.CancelFunc
	polledAt, nextPoll time.Time
	mode               Mode
	// overruledBy is an operator's last choice of mode, if more cautious than Options.Mode.
	overruledBy *Action
	// modeUnknown is why the Store cannot tell that choice, until an operator makes a new one.
	modeUnknown error
	state       State
	stopping    bool
	counters    Counters
	lastID      int64
	// recorded has each generator's last UnitRecord, and records the plans that the status shows.
	recorded map[string]UnitRecord
	records  [2]*PlanRecord
}

// New prepares a gateway. It touches no device.
func New(s site.Site, opt Options) (*Gateway, error) {
	if opt.Mode == "" {
		opt.Mode = Observe
	}
	if opt.Solve == nil {
		opt.Solve = optimizer.Solve
	}
	if opt.Log == nil {
		opt.Log = slog.New(slog.DiscardHandler)
	}
	if err := errors.Join(opt.Mode.Validate(), checkSetup(s, opt.Devices)); err != nil {
		return nil, err
	}
	g := &Gateway{
		opt: opt, crew: work.NewCrew(opt.Clock), requests: make(chan func(), maxQueuedRequests), done: make(chan struct{}),
		state: Starting, lastID: time.Now().UnixMicro(), recorded: map[string]UnitRecord{}, recorder: recorderCheck{ask: opt.Recorder},
	}
	g.checks = []supervise.Check{&supervise.Oscillation{}, &supervise.Following{}, &g.lostLoad, &g.recorder, supervise.Plain{}}
	g.planner = planning.Planner{Plant: &g.plant, Crew: g.crew, Solve: opt.Solve, NextID: g.nextID}
	g.plant.Now = g.crew.Now()
	g.enterMode(opt.Mode)
	g.configure(s, opt.Devices)
	g.recall()
	g.opt.History = nil
	g.status.Store(g.snapshot(0))
	return g, nil
}

// Run cycles until ctx ends, then hands the plant over and returns nil. If the
// clock ends first, it returns the clock's error. It may be called once.
func (g *Gateway) Run(ctx context.Context) error {
	defer close(g.done)
	// The workers outlive ctx: a write is never cut short, and the hand-over needs them.
	working, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer g.crew.Wait()
	defer cancel()
	defer g.closeChannels()
	g.listen()
	defer func() { g.stopListening() }()
	g.reportStart()
	for ctx.Err() == nil {
		g.cycle(working)
		if err := g.rest(ctx); err != nil && ctx.Err() == nil {
			return err
		}
	}
	g.handOver(working)
	return nil
}

// handOver leaves the plant where the devices' own fall-back would take it, but
// in balance: reserves raised and the batteries at rest. It starts and stops nothing.
func (g *Gateway) handOver(ctx context.Context) {
	g.stopping = true
	g.tick()
	g.updateState()
	// In advise mode nobody has approved these writes.
	if g.lease.Held() && g.mode == Control && g.planner.Latest != nil {
		g.emitPlan(g.planner.HandOver())
		tuning := g.plant.Site.Control
		for began := g.plant.Now; tuning.HandoverS > 0; {
			g.cycle(ctx)
			if g.progress.Arrived || !g.lease.Held() || g.plant.Since(began)+tuning.CycleS >= tuning.HandoverS || g.rest(ctx) != nil {
				break
			}
		}
	}
	// One more poll confirms the last writes.
	if slices.ContainsFunc(g.channels, (*actuator.Channel).Busy) && g.rest(ctx) == nil {
		g.release()
		g.cycle(ctx)
	}
	g.release()
	g.closeChannels()
	g.emitState("stopped")
	g.report(0)
}

func (g *Gateway) closeChannels() {
	for _, c := range g.channels {
		g.emitWrites(c.Close())
	}
}

// Status returns the status at the end of the last cycle. Any goroutine may call it.
func (g *Gateway) Status() Status { return *g.status.Load() }

func (g *Gateway) nextID() int64 {
	g.lastID++
	return g.lastID
}

// AlarmCodes lists the codes that the loop raises itself; the keys of Options.Checks come on top.
func AlarmCodes() []string { return alarm.Codes() }
