package control_test

import (
	"math"
	"testing"

	"nadir/control"
	"nadir/hil"
	"nadir/site"
)

// misread makes one poll of a point give a value of good quality that is not true.
func (r *rig) misread(name string, p site.Point, v float64) {
	d := r.devices[name]
	d.override = site.Readings{p: good(v)}
	d.ignore = func(site.Point, float64) bool { d.override = nil; return false }
	r.cycle()
	d.override, d.ignore = nil, nil
}

// With one turbine and much wind, any wrong move shows in the frequency.
func TestNoSingleWrongReadingDisturbsThePlant(t *testing.T) {
	for _, name := range []string{"gt1", "bess", "wind", "meter"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{loadMW: 36, windMW: 22, site: func(s *site.Site) { s.Planning.HorizonSteps = 2 }})
			r.run(120)
			for _, point := range r.devices[name].points {
				truth := r.plant.Device(name).Get(point.Name).Value
				for _, wrong := range []float64{0, truth / 2, -truth, truth + max(4, math.Abs(truth)/2)} {
					r.plant.TakeStats()
					mark := len(r.store.events)
					r.misread(name, point.Name, wrong)
					r.run(30)
					if s := r.plant.Stats(); s.MinHz < 49.7 || s.MaxHz > 50.3 || !r.Status().InCommand {
						t.Fatalf("%s read as %g, not %g: %.2f to %.2f Hz, in command: %v", point.Name, wrong, truth, s.MinHz, s.MaxHz, r.Status().InCommand)
					}
					for _, w := range r.store.writes(mark) {
						if w.Point == site.PointRun && *w.New == 0 && w.Device == "gt1" && r.unit("gt1").PowerMW > 1 {
							t.Fatalf("%s read as %g: %+v", point.Name, wrong, w)
						}
					}
				}
			}
		})
	}
}

func TestABreakerThatReadsOpenUnderLoadStopsNothing(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(120)
	r.devices["gt1"].override = site.Readings{site.PointBreakerClosed: good(0)}
	r.run(120)
	if !r.alarmed("device_lost:gt1") || r.unit("gt1").State != site.StateOnline {
		t.Errorf("gt1 is %s; alarms %+v", r.unit("gt1").State, r.Status().Alarms)
	}
	r.wantWithin(0.3)
}

func TestATripIsBelievedBeforeItsPowerValueFalls(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(120)
	r.devices["gt2"].override = site.Readings{site.PointPowerMW: good(r.unit("gt2").PowerMW)}
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt2"})
	r.cycle()
	if reason := r.Status().Plan.Reason; reason != "gt2 tripped" {
		t.Errorf("the plan is for %q", reason)
	}
}

func TestABadLimitOrStateIsNotGuessed(t *testing.T) {
	for name, c := range map[string]struct {
		unit  string
		point site.Point
	}{
		"turbine limit": {"gt1", site.PointMaxMW}, "battery limit": {"bess", site.PointMaxMW},
		"battery state": {"bess", site.PointState}, "wind state": {"wind", site.PointState},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, twoTurbines())
			r.run(60)
			r.devices[c.unit].override = site.Readings{c.point: {Quality: site.Bad}}
			r.until("the alarm", 14, func() bool { return r.alarmed("device_lost:" + c.unit) })
		})
	}
}

func TestAFailedGovernorWithAClosedBreakerIsNotCountedAndNotStopped(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(120)
	written := r.devices["gt2"].written
	r.devices["gt2"].override = site.Readings{site.PointState: good(float64(site.StateFailed))}
	r.run(60)
	fixed := r.Status().Plan.Problem.Generators[1].Fixed
	if fixed == nil || fixed.DroopPct != nil || !r.alarmed("unit_failed:gt2") || r.devices["gt2"].written != written {
		t.Errorf("planned as %+v; alarms %+v", fixed, r.Status().Alarms)
	}
	r.devices["gt2"].override = nil
	r.until("normal again", 10, func() bool { return r.Status().State == control.Normal })
}

func TestAnothersHeartbeatOnOneDeviceCountsWhenItStays(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(68)
	d := r.devices["gt4"]
	written := d.written
	d.override = site.Readings{site.PointHeartbeat: good(math.Mod(r.plant.Device("gt4").Get(site.PointHeartbeat).Value+1000, 32767) + 1)}
	if r.cycle(); !r.Status().InCommand {
		t.Error("one odd number ended command")
	}
	if r.cycle(); r.Status().InCommand || d.written != written {
		t.Errorf("still in command, or %d writes to a device that another may hold", d.written-written)
	}
}

func TestOneWrongLimitOrChargeStartsNothing(t *testing.T) {
	r := newRig(t, setup{loadMW: 36, windMW: 22})
	r.run(120)
	plans := len(r.store.plans())
	r.misread("gt1", site.PointMaxMW, 0)
	r.run(30)
	r.misread("bess", site.PointSOC, 0)
	r.run(30)
	if made := r.store.plans()[plans:]; len(made) > 0 {
		t.Errorf("planned again, since %s", made[0].Reason)
	}
}
