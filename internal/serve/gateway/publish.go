package gateway

import (
	"cmp"
	"context"
	"errors"
	"syscall"
	"time"

	"nadir/control"
	"nadir/internal/files/config"
	"nadir/internal/serve/history"
	"nadir/internal/serve/journal"
	"nadir/internal/serve/metrics"
	"nadir/internal/serve/orders"
	"nadir/internal/serve/standby"
	"nadir/internal/serve/telemetry"
	"nadir/internal/serve/web"
	"nadir/optimizer/forecast"
)

// keepHistory tallies what the plant does, for the journal and the metrics.
func (g *Gateway) keepHistory(store *journal.Store, loop *control.Options) {
	keep := func(history.Period) {}
	if store != nil {
		keep = store.AddMinute
	}
	g.meter = history.NewMeter(g.cfg.Site, g.cfg.Baseline, keep)
	g.closers, loop.Observers = append(g.closers, g.meter), append(loop.Observers, g.meter)
}

// publish starts MQTT and the dashboard, and adds them to the loop's observers.
func (g *Gateway) publish(store *journal.Store, loop *control.Options) error {
	if g.cfg.MQTT != nil {
		if err := g.startMQTT(store, loop); err != nil {
			return err
		}
	}
	if g.cfg.Web == nil {
		return nil
	}
	return g.startDashboard(store, loop)
}

func (g *Gateway) startMQTT(store *journal.Store, loop *control.Options) (err error) {
	options := telemetry.Options{Site: g.cfg.Site, Paired: g.cfg.Standby != nil, Dir: g.cfg.Dir, Log: g.opt.Log}
	if store != nil {
		options.Journal = store.Journal
	}
	if g.cfg.Forecast.AcceptOutside {
		options.Offer = lateLoop{g}.offer
	}
	if g.MQTT, err = telemetry.Start(*g.cfg.MQTT, options); err != nil {
		return err
	}
	g.closers = append(g.closers, g.MQTT)
	loop.Observers, loop.Checks["mqtt"] = append(loop.Observers, g.MQTT), g.MQTT.Health
	return nil
}

func (g *Gateway) startDashboard(store *journal.Store, loop *control.Options) (err error) {
	m := metrics.New()
	m.Watch(store, g.MQTT, g.meter)
	options := web.Options{
		Gateway: operated{lateLoop{g}}, Site: g.meter.Site, Metrics: m.Handler(), Ready: m.Ready, Healthy: m.Healthy,
		Disturbances: g.opt.Disturbances, Dir: g.cfg.Dir, Log: g.opt.Log, Console: g.opt.Console,
		// A simulation is there to be looked at, but a real plant must be watched with or without a dashboard.
		KeepTrying: g.opt.Clock == nil && !g.opt.WebOptional,
	}
	if store != nil {
		options.Archive, options.Records, options.SessionsFile = store, store, store.Path()+".sessions"
	}
	g.dashboard, err = web.New(*g.cfg.Web, options)
	if g.opt.WebOptional && errors.Is(err, syscall.EADDRINUSE) {
		g.opt.Log.Warn("running without the dashboard; choose another address with --listen", "error", err)
		return nil
	}
	if err != nil {
		return err
	}
	g.closers = append(g.closers, g.dashboard)
	loop.Observers, loop.Checks["dashboard"] = append(loop.Observers, m, g.dashboard), g.dashboard.Health
	return nil
}

// joinStandby links the gateway with the site's other one. The loop then begins
// in observe mode, which the link ends once it knows the operators' orders.
func (g *Gateway) joinStandby(store *journal.Store, loop *control.Options) error {
	link, err := standby.Start(*g.cfg.Standby, standby.Options{
		Site: g.cfg.Name, Dir: g.cfg.Dir, Loop: lateLoop{g}, Orders: store.Orders(), Mode: cmp.Or(loop.Mode, control.Observe), Forced: loop.ForceMode,
	})
	if err != nil {
		return err
	}
	if !loop.ForceMode {
		loop.Mode = control.Observe
	}
	g.follower, g.closers = link.Follower, append(g.closers, link)
	loop.Observers, loop.Checks["standby"] = append(loop.Observers, link, link.Follower), link.Health
	return nil
}

// awaitCheck ends the observe mode in which the loop begins while the journal is being checked.
func (g *Gateway) awaitCheck(store *journal.Store, loop *control.Options) {
	g.follower = orders.Follow(orders.FollowerOptions{
		Loop: lateLoop{g}, Book: store.Orders(), Mode: cmp.Or(loop.Mode, control.Observe), Via: "journal check", Until: store.Checking(),
	})
	g.closers, loop.Observers = append(g.closers, g.follower), append(loop.Observers, g.follower)
}

// republish passes on the parts of a site file that take effect on a reload.
func (g *Gateway) republish(cfg *config.File) {
	g.meter.Configure(cfg.Site, cfg.Baseline)
	if g.dashboard != nil {
		g.dashboard.SetUsers(cmp.Or(cfg.Web, &web.Config{}).Users)
	}
}

// lateLoop stands for the control loop before it exists: the loop needs its
// observers to be made, and they need the loop.
type lateLoop struct{ g *Gateway }

var errNotReady = errors.New("the gateway is still starting")

func (l lateLoop) Status() control.Status {
	if loop := l.g.loop.Load(); loop != nil {
		return loop.Status()
	}
	return control.Status{State: control.Starting}
}

func (l lateLoop) Perform(ctx context.Context, a control.Action) (control.Action, error) {
	if loop := l.g.loop.Load(); loop != nil {
		return loop.Perform(ctx, a)
	}
	return a, errNotReady
}

// operated is the loop as an operator reaches it.
type operated struct{ lateLoop }

func (o operated) Perform(ctx context.Context, a control.Action) (control.Action, error) {
	if o.g.follower != nil {
		return o.g.follower.Perform(ctx, a)
	}
	return o.lateLoop.Perform(ctx, a)
}

// offerPatience is how long an outside forecast waits for the loop's verdict.
const offerPatience = 30 * time.Second

// offer waits for the loop to exist, since a retained forecast arrives as soon as MQTT has connected.
func (l lateLoop) offer(outside forecast.Outside) error {
	<-l.g.opened
	loop := l.g.loop.Load()
	if loop == nil {
		return errNotReady
	}
	ctx, cancel := context.WithTimeout(context.Background(), offerPatience)
	defer cancel()
	return loop.OfferForecast(ctx, outside)
}
