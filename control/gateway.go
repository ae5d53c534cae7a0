// Package control is the gateway's loop. Each cycle it polls the devices,
// plans if something has changed, and takes the next safe step from the
// settings that the devices hold towards those of the plan.
//
// The loop keeps no hidden position in a sequence: what it writes follows from
// what it has just read. That is why taking control is bumpless, and why a
// restart or a rebooted device needs no special path.
package control

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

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
	// Clock is the wall clock unless set. With any other, a cycle waits for
	// every poll, solve and training, since no time passes meanwhile.
	Clock     Clock
	Store     Store
	Observers []Observer
	// History is what the forecaster knows beforehand, oldest first. The
	// Store's later samples follow it.
	History []site.Sample
	// Checks raise a warning under their key while they return an error. They must not block.
	Checks map[string]func() error
	// Solve takes the place of optimizer.Solve.
	Solve func(context.Context, optimizer.Problem, optimizer.Options) (optimizer.Plan, error)
	Log   *slog.Logger
}

// Gateway controls one site.
type Gateway struct {
	opt       Options
	simulated bool

	// Shared with other goroutines.
	status   atomic.Pointer[Status]
	requests chan func()
	wake     chan struct{}
	done     chan struct{}

	// The rest belongs to the loop.
	site          site.Site
	units         []*unit
	generators    []*unit // in the site's order, which is also that of a plan's steps
	battery       *unit
	stopListening context.CancelFunc

	now           time.Time
	mode          Mode
	overruledBy   *Action // an operator's last choice of mode, if more cautious than Options.Mode
	state         State
	stopping      bool
	grid          grid
	command       command
	planner       planner
	history       history
	progress      progress
	security      securityWatch
	doubtSince    time.Time
	meterOffSince time.Time
	alarms        []*alarm
	announcements []Announcement
	counters      Counters
	lastID        int64
}

// New prepares a gateway. It touches no device.
func New(s site.Site, opt Options) (*Gateway, error) {
	g := &Gateway{
		simulated: opt.Clock != nil,
		requests:  make(chan func(), maxQueuedRequests),
		wake:      make(chan struct{}, 1),
		done:      make(chan struct{}),
		state:     Starting,
		lastID:    time.Now().UnixMicro(),
	}
	if opt.Clock == nil {
		opt.Clock = wallClock{}
	}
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
	g.opt, g.mode, g.now = opt, opt.Mode, opt.Clock.Now()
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
	// Device calls outlive ctx: a write is never cut short, and the hand-over needs them.
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	g.listen()
	defer func() { g.stopListening() }()
	g.reportStart()
	for ctx.Err() == nil {
		g.cycle(work)
		if err := g.sleep(ctx); err != nil && ctx.Err() == nil {
			return err
		}
	}
	g.handOver(work)
	return nil
}

// Status returns the status at the end of the last cycle. Any goroutine may call it.
func (g *Gateway) Status() Status { return *g.status.Load() }

func (g *Gateway) cycle(ctx context.Context) {
	wallStart := time.Now()
	g.tick()
	g.serveRequests()
	g.poll(ctx)
	g.measure()
	for _, u := range g.generators {
		g.track(u)
	}
	g.keepCommand(ctx)
	g.crossCheck()
	g.recordHistory(ctx)
	g.replan(ctx)
	g.execute(ctx)
	g.judgeSecurity()
	g.watch()
	g.sweepAlarms()
	g.report(time.Since(wallStart))
}

// tick sets the cycle's time. Intervals use the monotonic clock, but plans are
// tied to the time of day, so they are remade if that is set back.
func (g *Gateway) tick() {
	now := g.opt.Clock.Now()
	if back := g.now.Round(0).Sub(now.Round(0)); back > g.period() {
		g.opt.Log.Warn("the clock was set back", "by", back)
		g.planner.forget()
		g.history.rewind(now, g.site)
	}
	g.now = now
}

func (g *Gateway) period() time.Duration { return site.Seconds(g.site.Control.CycleS) }

// since returns the seconds from t to the present cycle.
func (g *Gateway) since(t time.Time) float64 { return g.now.Sub(t).Seconds() }

func (g *Gateway) nextID() int64 {
	g.lastID++
	return g.lastID
}

func (g *Gateway) emit(e Event) {
	e.Time = g.now.UTC()
	if g.opt.Store != nil {
		g.opt.Store.Event(e)
	}
	for _, o := range g.opt.Observers {
		o.Event(e)
	}
}
