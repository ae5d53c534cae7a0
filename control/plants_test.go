package control_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/site"
)

// dynamic also slows the converter, which lets each simulation take longer steps.
func dynamic(s *site.Site) { s.Security.Policy, s.Battery.LagS = site.PolicyDynamic, 0.2 }

func (r *rig) wrote(device string, p site.Point) bool {
	return slices.ContainsFunc(r.store.intents, func(w control.Write) bool { return w.Device == device && w.Point == p })
}

// strike plays a step of 95 % of what is called secure, in one direction.
func (r *rig) strike(sign float64) {
	r.t.Helper()
	s := r.Status().Security
	if !s.Secure {
		r.t.Fatalf("not secure: %+v", s)
	}
	r.inject(hil.Event{Kind: hil.LoadStep, MW: sign * 0.95 * s.SecuredMW})
	r.run(30)
	r.wantWithin(1.5)
}

func TestAFixedDroopNeedsNoPoint(t *testing.T) {
	s := twoTurbines()
	s.site = func(s *site.Site) {
		for i := range s.Generators {
			s.Generators[i].DroopMaxPct, s.Generators[i].Saturating = 4, true
		}
	}
	s.devices = func(d map[string]*device) {
		for _, name := range []string{"gt1", "gt2", "gt3", "gt4"} {
			d[name].without(site.PointDroopPct)
		}
	}
	r := newRig(t, s)
	r.run(90)
	r.wantQuiet()
	r.strike(1)
}

func TestABatteryWithNoDroopPointIsCountedOnForNone(t *testing.T) {
	s := twoTurbines()
	s.devices = func(d map[string]*device) { d["bess"].without(site.PointDroopPct, site.PointInertiaS) }
	r := newRig(t, s)
	r.run(120)
	if s := r.Status(); s.State != control.Normal || s.Plan.Source != control.PlanSolved || s.Situation.Step.Battery.DroopPct != nil {
		t.Errorf("%s on a %s plan, with %+v", s.State, s.Plan.Source, s.Situation.Step.Battery)
	}
}

func TestAnIsochronousUnitIsBroughtToItsDispatchByTheOthers(t *testing.T) {
	s := twoTurbines()
	s.site = func(s *site.Site) {
		dynamic(s)
		s.Generators, s.Planning.StepMinutes = s.Generators[:3], 2
		s.Generators[0].Isochronous, s.Generators[2].StartS = true, 25
		s.Generators[0].StartS, s.Generators[1].StartS = 25, 25
	}
	r := newRig(t, s)
	r.inject(hil.Event{Kind: hil.LoadStep, MW: 3, RampS: 30, AtS: 40})
	r.run(110)
	if r.wrote("gt1", site.PointSetpointMW) || r.wrote("gt1", site.PointDroopPct) || !r.wrote("gt2", site.PointSetpointMW) {
		t.Error("the isochronous unit was steered, or the other was not")
	}
	r.wantQuiet()
	r.wantWithin(0.3)
	r.do(control.Action{Kind: control.ActionSetDuty, Unit: "gt1", Duty: control.DutyUnavailable})
	r.until("gt1 is unloaded and stopped", 300, func() bool { return r.unit("gt1").State != site.StateOnline })
	r.run(20)
	r.wantWithin(1)
}

func TestTheSitesPowerManagementKeepsTheGeneratorsSetpoints(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 20, site: func(s *site.Site) { s.Control.PowerManagement = true },
		plant: func(o *hil.Options) { running("gt1", "gt2")(o); o.Physics.PowerManagementS = 15 },
		devices: func(d map[string]*device) {
			d["gt1"].without(site.PointSetpointMW)
			d["gt2"].without(site.PointSetpointMW)
		}})
	r.until("one stops", 300, func() bool { return len(r.online()) == 1 })
	r.run(90)
	if hz := r.plant.Snapshot().FrequencyHz; math.Abs(hz-50) > 0.1 || r.wrote("gt1", site.PointSetpointMW) {
		t.Errorf("%.2f Hz", hz)
	}
	r.wantQuiet()
}

func TestTwoBatteriesAndSolar(t *testing.T) {
	r := newRig(t, setup{loadMW: 24, windMW: 10, site: func(s *site.Site) {
		dynamic(s)
		second := *s.Battery
		second.Name, second.RatedMW, second.MaxChargeMW = "second", 4, new(1.0)
		s.Battery, s.Batteries, s.Solar = nil, []site.Battery{*s.Battery, second}, []site.Solar{{Name: "pv", RatedMW: 30}}
	}, plant: func(o *hil.Options) {
		o.Solar = func(at time.Time) float64 { return min(5+at.Sub(start).Seconds()/5, 28) }
	}})
	r.run(30)
	plan := r.Status().Plan
	steered := r.wrote("pv", site.PointCapMW) && r.wrote("bess", site.PointSetpointMW) && r.wrote("second", site.PointSetpointMW)
	if len(plan.Problem.Batteries) != 2 || plan.Problem.SolarMW[0] < 5 || !steered || r.unit("second").SetpointMW < -1 {
		t.Errorf("%+v\n%+v", plan.Problem, r.plant.Snapshot())
	}
	r.wantWithin(0.4)
	r.inject(hil.Event{Kind: hil.LostLink, Unit: "bess"})
	r.until("a plan for the other battery alone", 20, func() bool {
		b := r.Status().Plan.Problem.Battery
		return b != nil && b.Name == "second"
	})
}

func TestABatteryThatCanHardlyChargeIsNotCountedOnForAFall(t *testing.T) {
	s := twoTurbines()
	s.site = dynamic
	s.devices = func(d map[string]*device) {
		d["bess"].points = append(d["bess"].points, site.PointInfo{Name: site.PointMaxChargeMW}, site.PointInfo{Name: site.PointMaxDischargeMW})
	}
	r := newRig(t, s)
	r.inject(hil.Event{Kind: hil.DerateCharge, Unit: "bess", MW: 1})
	r.run(120)
	if b := r.Status().Plan.Problem.Battery; *b.MaxChargeMW != 1 || *b.MaxDischargeMW != 10 {
		t.Fatalf("planned with %g and %g MW", *b.MaxChargeMW, *b.MaxDischargeMW)
	}
	r.strike(-1)
}

func TestAnEmptyBatteryWhoseOneLimitReadsZeroIsRecharged(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 22, plant: func(o *hil.Options) { o.SOC = 0.1 }, devices: func(d map[string]*device) {
		d["bess"].override = site.Readings{site.PointMaxMW: good(0)}
	}})
	r.run(90)
	if u := r.unit("bess"); u.PowerMW > -1 {
		t.Errorf("not charging: %+v", u)
	}
}

func TestABoilerTakesSurplusWindWithNoAlarm(t *testing.T) {
	r := newRig(t, setup{profile: func(atS float64) (float64, float64) { return 20, min(10+atS/4, 35) }, site: func(s *site.Site) {
		s.LoadBank = &site.LoadBank{Name: "boiler", RatedMW: 6, ValuePerMWh: 20}
	}})
	r.run(300)
	if mw := r.unit("boiler").PowerMW; mw < 5.5 || r.alarmed("plan_dump") {
		t.Errorf("the boiler takes %g MW; alarms %+v", mw, r.Status().Alarms)
	}
}

func TestTheStatusSaysWhatEachTripWouldCost(t *testing.T) {
	r := newRig(t, setup{loadMW: 50, windMW: 14, plant: running("gt1", "gt2"), site: func(s *site.Site) {
		dynamic(s)
		s.Generators, s.Security.UnitTrip = s.Generators[:2], true
		s.LoadShedding = &site.LoadShedding{PermittedMW: 16, Blocks: []site.LoadBlock{
			{Name: "injection", MW: 8, Priority: 1, DelayS: 0.1}, {Name: "export", MW: 8, Priority: 2, DelayS: 0.1},
		}}
	}})
	r.run(120)
	trip := r.status("gt1").Trip
	if trip == nil || !trip.Secure || trip.ArmMW == 0 || math.Abs(trip.LostMW-r.unit("gt1").PowerMW) > 0.5 || r.status("bess").Trip != nil {
		t.Fatalf("%+v", trip)
	}
	if err := r.plant.Arm("gt1", trip.ArmMW); err != nil {
		t.Fatal(err)
	}
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt1"})
	r.run(20)
	if hz := r.plant.Stats().MinHz; hz < 48.5 || !r.alarmed("load_lost") {
		t.Errorf("%.2f Hz, with %.2f predicted; alarms %+v", hz, trip.NadirHz, r.Status().Alarms)
	}
	if next := r.status("gt2").Trip; slices.Contains(next.Blocks, trip.Blocks[0]) {
		t.Errorf("a block that is open is counted on again: %+v", next)
	}
}

func TestAnAnnouncementCountsInItsOwnDirection(t *testing.T) {
	s := twoTurbines()
	s.site = dynamic
	r := newRig(t, s)
	r.do(control.Action{Kind: control.ActionAnnounce, Announcement: &control.Announcement{StepMW: -9, Until: start.Add(time.Hour)}})
	if s := r.Status().Security; s.RequiredFallMW != 9 || s.RequiredRiseMW != 5 || s.RequiredMW != 9 {
		t.Errorf("%+v", s)
	}
}

func TestTheDynamicPolicyRidesThroughATripThatTheFallBackSettingsWould(t *testing.T) {
	r := newRig(t, setup{loadMW: 38, windMW: 14, plant: running("gt1", "gt2"), site: func(s *site.Site) { dynamic(s); s.Security.MinUnitsOnline = 2 }})
	r.run(90)
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt1"})
	r.run(20)
	if s := r.plant.Stats(); s.ShedMWh > 0 {
		t.Errorf("%+v", s)
	}
}

func slowConverter(s *site.Site) {
	s.Battery.GridFollowing, s.Battery.DelayS, s.Battery.RocofFilterS = true, 0.2, 0.1
}

func slowGovernors(s *site.Site) {
	for i := range s.Generators {
		s.Generators[i].RateMWPerS = 1.5
		s.Generators[i].PI = &site.PI{Kp: 15, KiPerS: 3, PowerFilterS: 1, ActuatorLagS: 0.5, TurbineLagS: 0.5}
	}
}

func TestASecuredStepHoldsWithASlowValve(t *testing.T) {
	s := twoTurbines()
	s.site = func(s *site.Site) { dynamic(s); slowGovernors(s) }
	r := newRig(t, s)
	r.run(120)
	r.strike(1)
}

func TestAnExchangeKeepsTheStabilityMarginAndRaisesNoAlarm(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 18, plant: running("gt1"), site: func(s *site.Site) {
		dynamic(s)
		slowConverter(s)
		slowGovernors(s)
		s.Battery.FallbackDroopPct, s.Battery.FallbackInertiaS, s.Planning.StepMinutes = 6, 1, 2
		for i := range s.Generators {
			s.Generators[i].StartS, s.Generators[i].MinUpMinutes = 25, 2
		}
	}})
	r.run(90)
	r.do(control.Action{Kind: control.ActionSetDuty, Unit: "gt1", Duty: control.DutyUnavailable})
	r.until("gt1 is off", 500, func() bool {
		if s := r.Status(); s.Security.Unstable {
			t.Fatalf("%+v, %+v", s.Security, s.Alarms)
		}
		return r.unit("gt1").State == site.StateOff
	})
	r.wantWithin(0.25)
	r.wantQuiet()
}
