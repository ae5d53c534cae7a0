package trial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"time"

	"nadir/hil"
	"nadir/internal/bench/link"
	"nadir/internal/bench/pace"
	"nadir/internal/bench/scenario"
	"nadir/internal/display"
	"nadir/site"
)

// outside is a unit whose controller is on the far side of a link.
type outside struct {
	name   string
	kind   site.Kind
	plate  link.Values
	power  display.Unit
	index  int // in a snapshot's units
	config scenario.Controller
	link   *link.Link
	device *hil.Device
	// builtin is the reference controller or the FMU, if the bench runs it.
	builtin io.Closer
	// written holds the settings that the bench gave, for a map that cannot read them back.
	written link.Values
	// asked holds those of them that must be in effect, and writtenAtS is when the last was written.
	asked      link.Values
	writtenAtS float64
	// rest is nil without a run-in.
	rest      *rest
	conduct   conduct
	commandMW float64
	roundTrip pace.Histogram
}

func (r *run) openOutside(u site.Unit, index int) (err error) {
	name := u.Name
	o := &outside{name: name, kind: u.Kind, plate: link.Nameplate(r.site, name, r.Timing.CycleS), power: display.For(r.site).Power, index: index, config: r.Controllers[name], device: r.platform.Device(name)}
	opts := link.Options{
		URL: o.config.URL, Listen: o.config.Listen, Unit: o.config.Unit(), Map: r.Maps[name],
		Lockstep: r.Timing.Mode == scenario.Lockstep, Timeout: site.Seconds(r.Timing.TimeoutS), Trace: r.opts.Frames,
	}
	if model := r.Models[name]; model != nil {
		controller := model.NewController(func(line string) {
			if r.opts.Logged != nil {
				r.opts.Logged(name, line)
			}
		})
		if o.builtin, opts.Model = controller, controller; r.Gateway {
			opts.Listen = "127.0.0.1:0"
		}
	} else if opts.URL == scenario.Builtin && r.opts.Program != nil {
		opts.Program = r.opts.Program
	} else if opts.URL == scenario.Builtin {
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

func (o *outside) ratedMW() float64 { return o.plate[link.RatedMW] }

func (o *outside) endpoint() string {
	switch mapping, isFMU := o.config.FMU(); {
	case isFMU:
		return "an FMU, mapped by " + mapping
	case o.config.URL == scenario.Builtin:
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
func (o *outside) begin(ctx context.Context, patience time.Duration, s *hil.Snapshot) error {
	u := &s.Units[o.index]
	o.written = link.Values{powerPoint(u.Kind): u.SetpointMW, site.PointRun: bit(u.State == site.StateOnline), site.PointHeartbeat: 0}
	o.written[site.PointDroopPct], o.written[site.PointInertiaS] = u.DroopPct, 0
	if u.Kind == site.KindBattery {
		o.written[site.PointInertiaS] = u.InertiaS
	}
	o.asked, o.writtenAtS = maps.Clone(o.written), math.Inf(-1)
	o.commandMW = u.ReferenceMW
	o.device.Drive(o.commandMW)
	return o.link.Begin(ctx, patience, o.measured(s), o.initial())
}

// initial is the nameplate with the settings.
func (o *outside) initial() link.Values {
	values := maps.Clone(o.plate)
	maps.Copy(values, o.written)
	return values
}

func (o *outside) exchange(ctx context.Context, n int, cycle time.Duration, s *hil.Snapshot) error {
	began := time.Now()
	commandMW, err := o.link.Exchange(ctx, n, cycle, o.measured(s))
	if err != nil {
		return o.link.Diagnose(ctx, err, cycle, o.measured(s), o.initial())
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
	o.written[p], o.asked[p] = v, v
	return nil
}

// setting is what the controller shows or, if it shows nothing, what it was given.
func (o *outside) setting(p site.Point) float64 {
	if v, ok := o.link.Value(p); ok {
		return v
	}
	return o.written[p]
}

// due is the setting that the controller must act on: what the bench wrote, whatever the register
// shows. Only under the gateway and in fall-back is the register all that the bench has.
func (o *outside) due(p site.Point) float64 {
	if v, ok := o.asked[p]; ok {
		return v
	}
	return o.setting(p)
}

// account puts the controller's settings in place of the simulated ones, and watches its conduct.
func (o *outside) account(s *state, cycleS float64) {
	u, nowS := &s.Units[o.index], runTimeS(s.Time)
	u.SetpointMW, u.DroopPct, u.InFallback = o.due(powerPoint(u.Kind)), o.due(site.PointDroopPct), o.setting(site.PointInFallback) == 1
	if u.Kind == site.KindBattery {
		u.InertiaS = o.due(site.PointInertiaS)
	}
	s.commandMW[o.name] = o.commandMW
	if responds(u.Kind) {
		o.watchLimits(u.SOC, nowS, cycleS)
		if nowS >= max(o.writtenAtS, 0)+site.DefaultSettleS {
			o.compareSettings(nowS)
		}
	}
}

// withoutPrimeMovers takes the lags from each unit whose controller simulates them itself.
func withoutPrimeMovers(s site.Site, controllers map[string]scenario.Controller) site.Site {
	const noLagS = 1e-4
	s.Generators, s.Batteries, s.Battery = slices.Clone(s.Generators), slices.Clone(s.AllBatteries()), nil
	for i, g := range s.Generators {
		if controllers[g.Name].PrimeMover {
			s.Generators[i].LagS, s.Generators[i].Governor = noLagS, site.Governor{}
		}
	}
	for i, b := range s.Batteries {
		if controllers[b.Name].PrimeMover {
			s.Batteries[i].LagS, s.Batteries[i].Converter = noLagS, site.Converter{}
		}
	}
	if len(s.Batteries) == 1 {
		s.Battery, s.Batteries = &s.Batteries[0], nil
	}
	return s
}
