package trial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"nadir/hil"
	"nadir/internal/bench/link"
	"nadir/internal/bench/pace"
	"nadir/internal/bench/scenario"
	"nadir/site"
)

// outside is a unit whose controller is on the far side of a link.
type outside struct {
	name   string
	index  int // in a snapshot's units
	config scenario.Controller
	link   *link.Link
	device *hil.Device
	// builtin is the reference controller, if the bench runs it.
	builtin io.Closer
	// written holds the settings that the bench gave, for a map that cannot read them back.
	written   link.Values
	commandMW float64
	roundTrip pace.Histogram
}

func (r *run) openOutside(name string, index int) (err error) {
	o := &outside{name: name, index: index, config: r.Controllers[name], device: r.platform.Device(name)}
	opts := link.Options{
		URL: o.config.URL, Listen: o.config.Listen, Unit: o.config.Unit(), Map: r.Maps[name],
		Lockstep: r.Timing.Mode == scenario.Lockstep, Timeout: site.Seconds(r.Timing.TimeoutS), Trace: r.opts.Frames,
	}
	if opts.URL == scenario.Builtin {
		server, err := link.ServeDevice("127.0.0.1:0", opts.Unit, opts.Map, link.Flaws{})
		if err != nil {
			return err
		}
		o.builtin, opts.URL = server, link.URLOf(server.Addr())
	}
	if o.link, err = link.Open(name, opts); err != nil {
		return errors.Join(fmt.Errorf("the controller of %s: %w", name, err), o.Close())
	}
	r.outside = append(r.outside, o)
	return nil
}

// Close ends the link.
func (o *outside) Close() (err error) {
	if o.link != nil {
		err = o.link.Close()
	}
	if o.builtin != nil {
		err = errors.Join(err, o.builtin.Close())
	}
	return err
}

func (o *outside) endpoint() string {
	switch {
	case o.builtin != nil:
		return "Nadir's reference controller, a Modbus TCP server inside the bench"
	case o.config.Listen != "":
		return fmt.Sprintf("a client of the bench at %s, unit %d", o.link.URL(), o.config.Unit())
	}
	return fmt.Sprintf("%s, unit %d", o.link.URL(), o.config.Unit())
}

func (o *outside) measured(s *hil.Snapshot) link.Values {
	u := &s.Units[o.index]
	return link.Values{
		site.PointFrequencyHz: s.FrequencyHz, site.PointPowerMW: u.PowerMW, site.PointState: float64(u.State),
		site.PointBreakerClosed: bit(u.State == site.StateOnline), site.PointSOC: u.SOC, site.PointAvailableMW: u.AvailableMW,
	}
}

// begin hands the unit over at the operating point that it has.
func (o *outside) begin(ctx context.Context, r *run, s *hil.Snapshot) error {
	u := &s.Units[o.index]
	o.written = link.Values{powerPoint(u.Kind): u.SetpointMW, site.PointRun: bit(u.State == site.StateOnline), site.PointHeartbeat: 0}
	o.written[site.PointDroopPct], o.written[site.PointInertiaS] = u.DroopPct, 0
	if u.Kind == site.KindBattery {
		o.written[site.PointInertiaS] = u.InertiaS
	}
	initial := link.Nameplate(r.site, o.name, r.Timing.CycleS)
	for p, v := range o.written {
		initial[p] = v
	}
	o.commandMW = u.ReferenceMW
	o.device.Drive(o.commandMW)
	return o.link.Begin(ctx, site.Seconds(r.Timing.ConnectS), o.measured(s), initial)
}

func (o *outside) exchange(ctx context.Context, n int, cycle time.Duration, s *hil.Snapshot) error {
	began := time.Now()
	commandMW, err := o.link.Exchange(ctx, n, cycle, o.measured(s))
	if err != nil {
		return err
	}
	o.roundTrip.Add(time.Since(began))
	if !math.IsNaN(commandMW) {
		o.commandMW = commandMW
		o.device.Drive(commandMW)
	}
	// The plant keeps the start sequence and the breaker. A refusal is tried again next cycle.
	if run := o.setting(site.PointRun); s.Units[o.index].Kind == site.KindGenerator && run != o.device.Get(site.PointRun).Value {
		_ = o.device.Set(site.PointRun, run)
	}
	return nil
}

func (o *outside) write(ctx context.Context, p site.Point, v float64) error {
	if !o.device.Linked() {
		return errors.New("the link is down")
	}
	if err := o.link.Write(ctx, link.Values{p: v}); err != nil {
		return err
	}
	o.written[p] = v
	return nil
}

// setting is what the controller shows or, if it shows nothing, what it was given.
func (o *outside) setting(p site.Point) float64 {
	if v, ok := o.link.Value(p); ok {
		return v
	}
	return o.written[p]
}

// account puts the controller's own settings in place of the simulated ones.
func (o *outside) account(s *state) {
	u := &s.Units[o.index]
	u.SetpointMW, u.DroopPct, u.InFallback = o.setting(powerPoint(u.Kind)), o.setting(site.PointDroopPct), o.setting(site.PointInFallback) == 1
	if u.Kind == site.KindBattery {
		u.InertiaS = o.setting(site.PointInertiaS)
	}
	s.commandMW[o.name] = o.commandMW
}
