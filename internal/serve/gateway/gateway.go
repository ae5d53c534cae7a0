// Package gateway assembles a running gateway from a site file: the devices,
// the control loop, and the journal, MQTT, dashboard and metrics around it.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"nadir/control"
	"nadir/internal/files/config"
	"nadir/internal/serve/field"
	"nadir/internal/serve/history"
	"nadir/internal/serve/journal"
	"nadir/internal/serve/orders"
	"nadir/internal/serve/recorder"
	"nadir/internal/serve/telemetry"
	"nadir/internal/serve/web"
	"nadir/optimizer"
	"nadir/site"
)

// Options says how a gateway runs. The zero value observes in real time, and
// neither stores nor publishes anything.
type Options struct {
	Mode control.Mode
	// ForceMode overrides an operator's more cautious choice in the journal.
	ForceMode bool
	Clock     control.Clock
	History   []site.Sample
	Observers []control.Observer
	// Journal keeps the journal that the site file names.
	Journal bool
	// Publish starts MQTT and the dashboard, where the site file has their sections.
	Publish bool
	// WebOptional lets the gateway run without its dashboard, and with no alarm, if the port is taken.
	WebOptional bool
	// Console is told the dashboard's address and the operator's one-time link.
	Console io.Writer
	// Disturbances are the dashboard's buttons for a simulated plant.
	Disturbances []web.Disturbance
	Solve        func(context.Context, optimizer.Problem, optimizer.Options) (optimizer.Plan, error)
	Trace        io.Writer
	Log          *slog.Logger
}

// Gateway is a control loop with everything that it needs, open and ready to Run.
type Gateway struct {
	*control.Gateway
	// MQTT is nil unless the gateway publishes to a broker.
	MQTT *telemetry.Publisher

	opt     Options
	cfg     *config.File
	devices *field.Set
	// polled is devices, for the loop's goroutine.
	polled    atomic.Pointer[field.Set]
	closers   []io.Closer
	meter     *history.Meter
	recorder  *recorder.Recorder
	dashboard *web.Server
	// follower is nil unless orders can come after the loop has started.
	follower *orders.Follower
	// loop lets services that start before the control loop reach it.
	loop        atomic.Pointer[control.Gateway]
	opened      chan struct{}
	reloadError atomic.Pointer[error]
}

// Open prepares a gateway. No device is touched until Run.
func Open(cfg *config.File, opt Options) (_ *Gateway, err error) {
	if opt.Log == nil {
		opt.Log = slog.New(slog.DiscardHandler)
	}
	g := &Gateway{opt: opt, cfg: cfg, opened: make(chan struct{})}
	defer func() {
		close(g.opened)
		if err != nil {
			err = errors.Join(err, g.Close())
		}
	}()
	if g.devices, err = g.openDevices(cfg); err != nil {
		return nil, err
	}
	loop := control.Options{
		Devices: g.devices.Devices, Mode: opt.Mode, ForceMode: opt.ForceMode, Clock: opt.Clock, History: opt.History,
		Observers: slices.Clone(opt.Observers), Solve: opt.Solve, Log: opt.Log,
		Checks: map[string]func() error{"config_rejected": g.reloadHealth},
	}
	g.polled.Store(g.devices)
	maps.Copy(loop.Checks, field.Checks(g.polled.Load))
	g.opt.History = nil
	var store *journal.Store
	if opt.Journal {
		if store, err = g.openJournal(); err != nil {
			return nil, err
		}
		loop.Store = store
		g.startRecorder(store, &loop)
	}
	g.keepHistory(store, &loop)
	if g.paired() {
		if err := g.joinStandby(store, &loop); err != nil {
			return nil, err
		}
	} else if store != nil && store.Checking() != nil {
		g.awaitCheck(store, &loop)
	}
	if opt.Publish {
		if err := g.publish(store, &loop); err != nil {
			return nil, err
		}
	}
	if g.Gateway, err = control.New(cfg.Site, loop); err != nil {
		return nil, err
	}
	g.loop.Store(g.Gateway)
	return g, nil
}

// paired is false in a simulation, which must not exchange orders with the plant's other gateway.
func (g *Gateway) paired() bool { return g.cfg.Standby != nil && g.opt.Journal && g.opt.Clock == nil }

// Perform carries out an operator's action, as the dashboard does.
func (g *Gateway) Perform(ctx context.Context, a control.Action) (control.Action, error) {
	return operated{lateLoop{g}}.Perform(ctx, a)
}

func (g *Gateway) openDevices(cfg *config.File) (*field.Set, error) {
	now := time.Now
	if g.opt.Clock != nil {
		now = g.opt.Clock.Now
	}
	return field.Reopen(g.devices, cfg, field.Options{Now: now, Trace: g.opt.Trace, MayWrite: g.inCommand, Log: g.opt.Log})
}

func (g *Gateway) inCommand() bool {
	loop := g.loop.Load()
	return loop != nil && loop.Status().InCommand
}

func (g *Gateway) openJournal() (*journal.Store, error) {
	held, err := lock(g.cfg.Journal.File())
	if err != nil {
		return nil, err
	}
	g.closers = append(g.closers, held)
	store, err := journal.OpenStore(g.cfg.Journal)
	if err == nil {
		g.closers = append(g.closers, store)
	}
	return store, err
}

// Reload reads the site file again and moves the running loop to it. After an
// error the old configuration stays, and an alarm stands until a reload succeeds.
// Only one goroutine may call it, and not at the same time as Close.
func (g *Gateway) Reload(ctx context.Context) error {
	err := g.reload(ctx)
	if err != nil {
		err = fmt.Errorf("the old configuration stays in force: %w", err)
	}
	g.reloadError.Store(&err)
	return err
}

func (g *Gateway) reload(ctx context.Context) error {
	cfg, err := config.Load(g.cfg.Path)
	if err != nil {
		return err
	}
	if cfg.Name != g.cfg.Name {
		return fmt.Errorf("%s: a new site name needs a restart", cfg.Path)
	}
	devices, err := g.openDevices(cfg)
	if err != nil {
		return err
	}
	if err := g.Reconfigure(ctx, cfg.Site, devices.Devices); err != nil {
		return errors.Join(err, devices.CloseExcept(g.devices))
	}
	if g.recorder != nil {
		g.recorder.Configure(g.recorderSetup(cfg, devices))
	}
	if err := g.devices.CloseExcept(devices); err != nil {
		g.opt.Log.Warn("closing the old connections", "error", err)
	}
	g.devices = devices
	g.polled.Store(devices)
	g.republish(cfg)
	g.opt.Log.Info("reloaded; but for web.users, the journal, mqtt, web and standby sections are read only at the start", "file", cfg.Path)
	return nil
}

func (g *Gateway) reloadHealth() error {
	if err := g.reloadError.Load(); err != nil {
		return *err
	}
	return nil
}

// Close releases everything, the journal last. Call it after Run has returned.
func (g *Gateway) Close() error {
	var errs []error
	if g.recorder != nil {
		errs = append(errs, g.recorder.Close())
	}
	if g.devices != nil {
		errs = append(errs, g.devices.Close())
	}
	for _, c := range slices.Backward(g.closers) {
		errs = append(errs, c.Close())
	}
	g.devices, g.closers = nil, nil
	return errors.Join(errs...)
}
