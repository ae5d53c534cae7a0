package control_test

import (
	"math"
	"testing"

	"nadir/control"
	"nadir/hil"
	"nadir/optimizer"
	"nadir/site"
)

// securingTrips has three turbines and the battery hold the loss of any one turbine.
func securingTrips() setup {
	return setup{loadMW: 34, windMW: 10, plant: running("gt1", "gt2", "gt3"), site: func(s *site.Site) {
		dynamic(s)
		s.Security.UnitTrip, s.Security.MinUnitsOnline = true, 3
	}}
}

func TestNoTripIsSecureWhileARunningGeneratorCannotBeSeen(t *testing.T) {
	r := newRig(t, securingTrips())
	r.until("secure", 90, func() bool { return r.Status().Security.Secure })
	r.inject(hil.Event{Kind: hil.LostLink, Unit: "gt1", ForS: 40})
	r.until("gt1 is lost", 30, func() bool { return r.alarmed("device_lost:gt1") })
	r.run(4)
	if s := r.Status().Security; !s.Known || s.TripSecure || s.Secure {
		t.Fatalf("%+v", s)
	}
	r.until("secure with the link", 120, func() bool { return r.Status().Security.Secure })
}

func TestAGeneratorThatIsStoppingUnderLoadCanStillTrip(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(60)
	r.devices["gt1"].override = site.Readings{site.PointState: good(float64(site.StateStopping)), site.PointRun: good(0)}
	r.run(12)
	if gt := r.status("gt1"); gt.State != site.StateStopping || gt.Trip == nil || math.Abs(gt.Trip.LostMW-r.unit("gt1").PowerMW) > 0.5 {
		t.Errorf("%s, with the trip %+v", gt.State, gt.Trip)
	}
}

func TestAGeneratorThatDoesNotRespondHasNoHeadroom(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(60)
	r.devices["gt1"].override = site.Readings{site.PointState: good(float64(site.StateFailed))}
	r.run(12)
	if gt := r.Status().Situation.Problem.Generators[0]; gt.MaxMW == nil || math.Abs(*gt.MaxMW-r.unit("gt1").PowerMW) > 0.5 {
		t.Errorf("judged as %+v, at %g MW", gt, r.unit("gt1").PowerMW)
	}
}

func TestAnIsochronousUnitThatLeavesTheFrequencyLowIsAtItsLimit(t *testing.T) {
	s := twoTurbines()
	s.site = func(s *site.Site) { dynamic(s); s.Generators[0].Isochronous = true }
	s.devices = func(d map[string]*device) { d["gt1"].without(site.PointMaxMW) }
	r := newRig(t, s)
	r.run(90)
	r.inject(hil.Event{Kind: hil.Derate, Unit: "gt1", MW: r.unit("gt1").PowerMW})
	r.inject(hil.Event{Kind: hil.LoadStep, MW: 6})
	r.until("the alarm", 90, func() bool { return r.alarmed("short_of_setpoint:gt1") })
	r.until("the others restore the frequency", 120, func() bool { return math.Abs(r.plant.Snapshot().FrequencyHz-50) < 0.05 })
}

func TestWindThatNoCapHoldsCanRiseAsFarAsItCanFall(t *testing.T) {
	for mode, capped := range map[control.Mode]bool{control.Observe: false, control.Control: true} {
		t.Run(string(mode), func(t *testing.T) {
			s := twoTurbines()
			s.site = func(s *site.Site) {
				dynamic(s)
				shortSteps(s)
				s.Forecast.Bound, s.Forecast.FloorMW, s.Forecast.MinHistorySteps = site.BoundScenario, 1, 100
			}
			s.gateway.Mode = mode
			for k := range 300 {
				at := start.Add(site.Seconds(120 * float64(k-300)))
				s.gateway.History = append(s.gateway.History, site.Sample{Time: at, LoadMW: s.loadMW, WindMW: s.windMW + 6*float64(k%2)})
			}
			r := newRig(t, s)
			r.run(130)
			if s := r.Status().Security; s.RequiredRiseMW < 5 || (s.RequiredFallMW < s.RequiredRiseMW) != capped {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestARestartResetsNothing(t *testing.T) {
	restart := func(r *rig, alarmID string) optimizer.Problem {
		r.until(alarmID, 60, func() bool { return r.alarmed(alarmID) })
		r.kill()
		r.driver = r.launch(control.Options{Mode: control.Control, Store: r.store})
		r.run(18)
		if !r.alarmed(alarmID) {
			r.t.Errorf("%s has cleared", alarmID)
		}
		return r.Status().Plan.Problem
	}
	t.Run("a generator at an unreported limit", func(t *testing.T) {
		s := twoTurbines()
		s.site, s.devices = dynamic, func(d map[string]*device) { d["gt1"].without(site.PointMaxMW) }
		r := newRig(t, s)
		r.run(90)
		limitMW := r.unit("gt1").PowerMW - 1.5
		r.inject(hil.Event{Kind: hil.Derate, Unit: "gt1", MW: limitMW})
		if gt := restart(r, "short_of_setpoint:gt1").Generators[0]; gt.MaxMW == nil || math.Abs(*gt.MaxMW-limitMW) > 0.1 {
			t.Errorf("planned as %+v", gt)
		}
	})
	t.Run("a battery that does not follow", func(t *testing.T) {
		r := newRig(t, setup{loadMW: 36, windMW: 22, devices: func(d map[string]*device) { d["bess"].without(site.PointMaxMW) }})
		r.run(120)
		r.inject(hil.Event{Kind: hil.Derate, Unit: "bess", MW: math.Abs(r.unit("bess").PowerMW) - 2})
		if b := restart(r, "not_following:bess").Battery; b != nil {
			t.Errorf("planned as %+v", b)
		}
	})
	t.Run("load that was shed", func(t *testing.T) {
		r := newRig(t, setup{loadMW: 50, windMW: 5, plant: running("gt1", "gt2", "gt3")})
		r.run(60)
		r.inject(hil.Event{Kind: hil.Trip, Unit: "gt3"})
		r.inject(hil.Event{Kind: hil.LoadStep, MW: -20})
		if loadMW := restart(r, "load_lost").LoadMW; loadMW[1]-loadMW[0] < 19 {
			t.Errorf("planned for %v MW", loadMW)
		}
	})
}

func TestAUnitThatCannotBeSeenIsNotCalledOffAndNotCountedOn(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(30)
	r.inject(hil.Event{Kind: hil.LostLink, Unit: "bess"})
	r.run(30)
	if bess := r.status("bess"); bess.State != site.StateOnline || bess.Link == site.Good || r.Status().Plan.Problem.Battery != nil {
		t.Errorf("%+v", bess)
	}
}
