// Package gateway assembles a running gateway from a site file: the devices,
// the control loop, and the journal, MQTT, dashboard and metrics around it.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"nadir/control"
	"nadir/internal/config"
	"nadir/internal/field"
	"nadir/internal/journal"
	"nadir/internal/metrics"
	"nadir/internal/telemetry"
	"nadir/optimizer"
	"nadir/optimizer/forecast"
	"nadir/site"
)

// Options says how a gateway runs. The zero value observes in real time, and
// neither stores nor publishes anything.
type Options struct {
	Mode      control.Mode
	Clock     control.Clock
	History   []site.Sample
	Observers []control.Observer
	// Journal keeps the journal that the site file names.
	Journal bool
	// Publish starts MQTT and the dashboard, where the site file has their sections.
	Publish bool
	Solve   func(context.Context, optimizer.Problem, optimizer.Options) (optimizer.Plan, error)
	Trace   io.Writer
	Log     *slog.Logger
}

// Gateway is a control loop with everything that it needs, open and ready to Run.
type Gateway struct {
	*control.Gateway
	// MQTT is nil unless the gateway publishes to a broker.
	MQTT *telemetry.Publisher

	opt     Options
	cfg     *config.File
	devices *field.Set
	closers []io.Closer
	// loop lets services that start before the control loop reach it.
	loop        atomic.Pointer[control.Gateway]
	reloadError atomic.Pointer[error]
}

// Open prepares a gateway. No device is touched until Run.
func Open(cfg *config.File, opt Options) (_ *Gateway, err error) {
	if opt.Log == nil {
		opt.Log = slog.New(slog.DiscardHandler)
	}
	g := &Gateway{opt: opt, cfg: cfg}
	defer func() {
		if err != nil {
			err = errors.Join(err, g.Close())
		}
	}()
	if g.devices, err = g.openDevices(cfg); err != nil {
		return nil, err
	}
	loop := control.Options{
		Devices: g.devices.Devices, Mode: opt.Mode, Clock: opt.Clock, History: opt.History,
		Observers: slices.Clone(opt.Observers), Solve: opt.Solve, Log: opt.Log,
		Checks: map[string]func() error{"config_rejected": g.reloadHealth},
	}
	g.opt.History = nil
	var store *journal.Journal
	if opt.Journal {
		if store, err = g.openJournal(); err != nil {
			return nil, err
		}
		loop.Store = store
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

func (g *Gateway) openDevices(cfg *config.File) (*field.Set, error) {
	now := time.Now
	if g.opt.Clock != nil {
		now = g.opt.Clock.Now
	}
	return field.Open(cfg, field.Options{Now: now, Trace: g.opt.Trace})
}

func (g *Gateway) openJournal() (*journal.Journal, error) {
	store, err := journal.Open(g.cfg.Journal)
	if err != nil {
		return nil, err
	}
	held, err := lock(store.Path())
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	g.closers = append(g.closers, held, store)
	return store, nil
}

func (g *Gateway) publish(store *journal.Journal, loop *control.Options) (err error) {
	if g.cfg.MQTT != nil {
		options := telemetry.Options{Site: g.cfg.Site, Journal: store, Dir: g.cfg.Dir, Log: g.opt.Log}
		if g.cfg.Forecast.AcceptOutside {
			options.Offer = g.offer
		}
		if g.MQTT, err = telemetry.Start(*g.cfg.MQTT, options); err != nil {
			return err
		}
		g.closers = append(g.closers, g.MQTT)
		loop.Observers, loop.Checks["mqtt"] = append(loop.Observers, g.MQTT), g.MQTT.Health
	}
	m := metrics.New()
	m.Watch(store, g.MQTT)
	return nil
}

var errNotReady = errors.New("the gateway is still starting")

func (g *Gateway) offer(outside forecast.Outside) error {
	if loop := g.loop.Load(); loop != nil {
		return loop.OfferForecast(outside)
	}
	return errNotReady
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
		return errors.Join(err, devices.Close())
	}
	if err := g.devices.Close(); err != nil {
		g.opt.Log.Warn("closing the old connections", "error", err)
	}
	g.devices = devices
	if !reflect.DeepEqual(cfg.MQTT, g.cfg.MQTT) || cfg.Journal != g.cfg.Journal {
		g.opt.Log.Warn("the journal, mqtt and web sections in force differ from the file's; they are read only at the start")
	}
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
	if g.devices != nil {
		errs = append(errs, g.devices.Close())
	}
	for _, c := range slices.Backward(g.closers) {
		errs = append(errs, c.Close())
	}
	g.devices, g.closers = nil, nil
	return errors.Join(errs...)
}
