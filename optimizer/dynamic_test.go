package optimizer

import (
	"math"
	"slices"
	"strings"
	"testing"

	"nadir/internal/testkit/peer"
	"nadir/site"
)

func online(s Step) (n int) {
	for _, g := range s.Generators {
		if g.Online {
			n++
		}
	}
	return n
}

func requireBinding(t *testing.T, s Step, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(s.Binding, "; "), words) {
		t.Errorf("no %q in %q", words, s.Binding)
	}
}

func everyStep(p *Problem, d site.Disturbance) {
	p.Disturbances = slices.Repeat([]site.Disturbance{d}, p.steps())
}

func TestReserveThatCostsNothingIsKept(t *testing.T) {
	p := dynamicFlat(t, 36, 0, 2)
	s := mustSolve(t, p, Options{}).Steps[0]
	if *s.Generators[0].DroopPct != 4 || *s.Battery.DroopPct != 1 || s.Battery.InertiaS != 15 {
		t.Errorf("settings %+v and %+v", s.Generators[0], s.Battery)
	}
	if a := Assess(p, s); a.SecuredMW < 10 {
		t.Errorf("a need of 2 MW left only %+v", a)
	}
}

func TestAPlanSaysWhenTheBatteryAloneHoldsARise(t *testing.T) {
	const words = "a rise of the load falls to the battery"
	for loadMW, alone := range map[float64]bool{36: false, 45: true} {
		if s := mustSolve(t, dynamicFlat(t, loadMW, 0, 2), Options{}).Steps[0]; strings.Contains(strings.Join(s.Binding, "; "), words) != alone {
			t.Errorf("at %g MW: %+v", loadMW, s)
		}
	}
}

func TestNoWindIsCurtailedForAFallThatCannotCome(t *testing.T) {
	p := dynamicFlat(t, 36, 27, 0)
	everyStep(&p, site.Disturbance{Rise: site.StepCurve{{0, 15}}, Fall: site.StepCurve{{0, 3}}})
	if s := mustSolve(t, p, Options{}).Steps[0]; s.CurtailMW > 0 || s.UnsecuredMW > 0 {
		t.Errorf("with a small fall: %+v", s)
	}
	everyStep(&p, site.EvenDisturbance(15))
	if s := mustSolve(t, p, Options{}).Steps[0]; s.CurtailMW == 0 && s.Battery.PowerMW <= 0 {
		t.Errorf("with a large fall: %+v", s)
	}
}

func TestCurtailingCanBeTheCheapestReserve(t *testing.T) {
	p := dynamicFlat(t, 30, 25, 0)
	p.Generators[1].Online = false
	one := Assess(p, Step{Generators: []GeneratorStep{running("gt1", 5, 4)}, Battery: &BatteryStep{SOC: 0.5, DroopPct: new(1.0), InertiaS: 15}}).RiseMW
	everyStep(&p, site.Disturbance{Rise: site.StepCurve{{0, one + 1}, {10, one - 9}}, Fall: site.StepCurve{{0, 2}}})
	p.Battery.SOC = p.Battery.SOCMax // so that charging gives no more room
	s := mustSolve(t, p, Options{}).Steps[3]
	if online(s) != 1 || s.CurtailMW < 0.5 || s.CurtailMW > 2 || s.UnsecuredMW > 0 {
		t.Errorf("%+v", s)
	}
	requireBinding(t, s, "so that a drop in it takes less away")
}

func TestBatteryEnergyIsHeldUntilReliefComes(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	p.Battery.CapacityMWh = 4
	step := func(turbineMW float64) Step {
		return Step{Generators: []GeneratorStep{running("gt1", turbineMW, 4)}, Battery: &BatteryStep{SOC: 0.3, DroopPct: new(1.0), InertiaS: 15}}
	}
	// 0.76 MWh last through the secondary loop at full power, but through a start of 300 s only at 6.5 MW.
	if a := Assess(p, step(10)); a.RiseMW < 13 {
		t.Errorf("with a turbine that has room: %+v", a)
	}
	if a := Assess(p, step(22.018)); math.Abs(a.RiseMW-0.76*3600/420) > 1e-3 || !strings.Contains(a.Why, "stored energy") {
		t.Errorf("with a turbine at its limit: %+v", a)
	}
}

func TestEmptyBatteryIsChargedToBeReady(t *testing.T) {
	p := dynamicFlat(t, 30, 0, 2)
	p.Prices.StoredEnergyPerMWh, p.Battery.SOC, p.Battery.SOCHardMin = 10, 0.2, nil
	plan := mustSolve(t, p, Options{})
	if a := Assess(p, plan.Steps[0]); plan.Steps[0].Battery.PowerMW >= 0 || plan.Steps[5].Battery.SOC > 0.25 || a.RiseMW < 15 {
		t.Errorf("%+v, at the end %+v, holding %+v", plan.Steps[0].Battery, plan.Steps[5].Battery, a)
	}
}

func TestRunningUnitIsValuedPastTheHorizon(t *testing.T) {
	p := dynamicFlat(t, 15, 0, 3)
	if got := online(mustSolve(t, p, Options{}).Steps[0]); got != 1 {
		t.Errorf("%d run with no need in sight", got)
	}
	p.LaterMW = [][]float64{{25}}
	s := mustSolve(t, p, Options{}).Steps[0]
	if online(s) != 2 {
		t.Errorf("%d run with a need just past the horizon", online(s))
	}
	requireBinding(t, s, "a restart is likely to cost more than idling")
	p.LaterMW = [][]float64{{3}, {3}, {3}, {3}, {3}, {25}}
	if got := online(mustSolve(t, p, Options{}).Steps[0]); got != 1 {
		t.Errorf("%d run with a need eight hours away", got)
	}
}

func TestSpinningReserveStartsAUnitInTime(t *testing.T) {
	p := dynamicFlat(t, 42, 0, 0)
	everyStep(&p, site.EvenDisturbance(4))
	p.Disturbances[3].SpinningMW = 16
	plan := mustSolve(t, p, Options{})
	if online(plan.Steps[0]) != 2 || online(plan.Steps[3]) != 3 {
		t.Errorf("gt3 runs %s", schedule(plan, 2))
	}
	requireBinding(t, plan.Steps[3], "for 16.00 MW of spinning reserve")
}

func TestNoUnitIsSwappedForItsTwin(t *testing.T) {
	p := dynamicFlat(t, 30, 0, 3)
	p.Generators[2].DueStep = new(1)
	if plan := mustSolve(t, p, Options{}); online(plan.Steps[1]) != online(plan.Steps[0])+1 {
		t.Errorf("gt1 %s, gt2 %s, gt3 %s", schedule(plan, 0), schedule(plan, 1), schedule(plan, 2))
	}
}

func TestNeitherPolicyPlansSettingsThatOscillate(t *testing.T) {
	peer.Slow(t)
	for _, policy := range []site.Policy{site.PolicyDynamic, site.PolicyPaper} {
		p := withPI(dynamicFlat(t, 30, 18, 7))
		p.Security.Policy, p.Battery.DelayS, p.Battery.RocofFilterS = policy, 0.2, 0.1
		p.Generators = p.Generators[:1]
		stiff := Step{Generators: []GeneratorStep{running("gt1", 12, 4)}, Battery: &BatteryStep{SOC: 0.5, DroopPct: new(3.0), InertiaS: 13}}
		if a := Assess(p, stiff); Stable(p, stiff) || !a.Unstable || a.SecuredMW != 0 {
			t.Errorf("%s: H = 13 s behind 200 ms gives %+v", policy, a)
		}
		for k, s := range mustSolve(t, p, Options{Gap: 1e-4}).Steps {
			if a := Assess(p, s); !Stable(p, s) || a.SecuredMW < 5 {
				t.Errorf("%s, step %d: %+v with %+v", policy, k, a, s.Battery)
			}
		}
	}
}

func TestSettingsStayCalmAfterATripThatIsNotSecured(t *testing.T) {
	p := withPI(dynamicFlat(t, 36, 0, 8))
	s := mustSolve(t, p, Options{Gap: 1e-4}).Steps[0]
	requireBinding(t, s, "limited by stability")
	s.Generators[0] = GeneratorStep{Name: "gt1"}
	if a := Assess(p, s); a.FallMW == 0 {
		t.Errorf("without gt1: %+v", a)
	}
}

func TestPermittedSheddingSecuresATripWithAUnitLess(t *testing.T) {
	for _, policy := range []site.Policy{site.PolicyDynamic, site.PolicyPaper} {
		p := dynamicFlat(t, 36, 0, 3)
		p.Security.Policy, p.Security.UnitTrip = policy, true
		without := mustSolve(t, p, Options{Gap: 1e-4}).Steps[5]
		p.LoadShedding = &site.LoadShedding{PermittedMW: 15, Blocks: []site.LoadBlock{
			{Name: "export", MW: 9, Priority: 9, DelayS: 0.1}, {Name: "injection", MW: 5, Priority: 1, DelayS: 0.1}, {Name: "drilling", MW: 9, Priority: 2, DelayS: 0.15},
		}}
		with := mustSolve(t, p, Options{Gap: 1e-4}).Steps[5]
		if online(without) != 3 || online(with) != 2 || with.UnsecuredMW > 0 {
			t.Errorf("%s: %d units without shedding, and with it %+v", policy, online(without), with)
		}
		for _, trip := range Trips(p, with) {
			if !trip.Secure || trip.ArmMW == 0 || trip.ArmMW > 14 || trip.Blocks[0] != "injection" || trip.Response.NadirHz < 48.5 {
				t.Errorf("%s: %+v", policy, trip)
			}
		}
		p.LoadShedding.PermittedMW = 1
		if trips := Trips(p, with); trips[0].Secure || Assess(p, with).TripSecure {
			t.Errorf("%s, with no block permitted: %+v", policy, trips)
		}
	}
}

func TestOnlyTheBlocksThatAreNeededAreArmed(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	p.LoadShedding = &site.LoadShedding{PermittedMW: 20, Blocks: []site.LoadBlock{{Name: "a", MW: 6, DelayS: 0.1}, {Name: "b", MW: 6, DelayS: 0.1}, {Name: "c", MW: 6, DelayS: 0.1}}}
	s := Step{Generators: []GeneratorStep{running("gt1", 18, 4), running("gt2", 6, 4)}, Battery: &BatteryStep{SOC: 0.5, DroopPct: new(1.0), InertiaS: 15}}
	if trips := Trips(p, s); len(trips) != 2 || trips[0].ArmMW != 6 || trips[1].ArmMW != 0 || !trips[0].Secure || !trips[1].Secure {
		t.Errorf("%+v", trips)
	}
}

func TestHeatKeepsItsUnitsRunning(t *testing.T) {
	p := dynamicFlat(t, 15, 0, 3)
	p.Generators[3].SuppliesHeat, p.Security.MinHeatUnits = true, 1
	s := mustSolve(t, p, Options{}).Steps[2]
	if !s.Generators[3].Online || online(s) != 1 {
		t.Errorf("%+v", s)
	}
	p.Generators[3].Available = false
	requireBinding(t, mustSolve(t, p, Options{}).Steps[2], "fewer generators supply heat")
}

func TestBoilerTakesSurplusWindAndNoFuel(t *testing.T) {
	p := dynamicFlat(t, 20, 30, 2)
	p.Battery.SOC, p.DumpMaxMW, p.DumpValuePerMWh = 0.8, new(5.0), 20
	if s := mustSolve(t, p, Options{}).Steps[0]; math.Abs(s.DumpMW-5) > 1e-6 {
		t.Errorf("with wind to spare it takes %g MW", s.DumpMW)
	}
	clear(p.WindMW)
	if s := mustSolve(t, p, Options{}).Steps[0]; s.DumpMW > 0 {
		t.Errorf("with no wind it takes %g MW", s.DumpMW)
	}
}

func TestOverFrequencyDroopTakesAFall(t *testing.T) {
	p := dynamicFlat(t, 30, 30, 0)
	everyStep(&p, site.Disturbance{Rise: site.StepCurve{{0, 2}}, Fall: site.StepCurve{{0, 6}}})
	p.Battery = nil
	plain := mustSolve(t, p, Options{Gap: 1e-4})
	p.Wind = []site.Wind{{RatedMW: 40, OverFrequency: &site.OverFrequency{DroopPct: 4, DeadBandHz: 0.2, LagS: 0.3}}}
	if helped := mustSolve(t, p, Options{Gap: 1e-4}); helped.Steps[5].CurtailMW > plain.Steps[5].CurtailMW-5 || helped.Steps[5].UnsecuredMW > 0 {
		t.Errorf("%g MW is curtailed, and %g MW without the droop", helped.Steps[5].CurtailMW, plain.Steps[5].CurtailMW)
	}
}

func TestEachDirectionHasItsOwnBatteryLimit(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	p.Battery.MaxMW, p.Battery.MaxDischargeMW = new(1.0), new(10.0)
	s := Step{Generators: []GeneratorStep{running("gt1", 13, 4)}, Battery: &BatteryStep{SOC: 0.5, DroopPct: new(1.0), InertiaS: 15}}
	if a := Assess(p, s); a.RiseMW < 12 || a.FallMW > 6 || a.SecuredMW != a.FallMW {
		t.Errorf("%+v", a)
	}
}

func TestIsochronousUnitRestsAtNominal(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	s := Step{Generators: []GeneratorStep{running("gt1", 13, 4)}}
	droopHz := SteadyHz(p, s, 4)
	p.Generators[0].Isochronous = true
	if got := SteadyHz(p, s, 4); got != 0 || math.Abs(droopHz-50*0.04*4/20.2) > 1e-9 {
		t.Errorf("it rests %g Hz away, and %g Hz with droop", got, droopHz)
	}
}

func TestPlantThatIsShortAnywayStillHoldsTheLoadsOwnRise(t *testing.T) {
	p := dynamicFlat(t, 36, 14, 0)
	p.Generators = p.Generators[:1]
	everyStep(&p, site.Disturbance{Rise: site.StepCurve{{0, 16}, {12, 4}}, Fall: site.StepCurve{{0, 2}}})
	if s := mustSolve(t, p, Options{}).Steps[0]; s.UnsecuredMW == 0 || Assess(p, s).RiseMW < 4 {
		t.Errorf("%+v holds %+v", s, Assess(p, s))
	}
}

func TestTopUpFromFuelIsGentleAndFromWindIsNot(t *testing.T) {
	p := dynamicFlat(t, 38, 0, 2)
	if got := mustSolve(t, p, Options{}).Steps[0].Battery.PowerMW; math.Abs(got+0.5) > 1e-6 {
		t.Errorf("from fuel it charges at %g MW", -got)
	}
	p = dynamicFlat(t, 25, 40, 2)
	if got := mustSolve(t, p, Options{}).Steps[0].Battery.PowerMW; got > -5 {
		t.Errorf("from wind it charges at %g MW", -got)
	}
}

func TestLoadIsArmedForWhatTheBatteryCannotCarryUntilAStart(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	p.Battery.RatedMW, p.Battery.CapacityMWh = 20, 5
	p.LoadShedding = &site.LoadShedding{PermittedMW: 10, Blocks: []site.LoadBlock{{Name: "a", MW: 6, DelayS: 0.1}, {Name: "b", MW: 4, DelayS: 0.1}}}
	s := Step{Generators: []GeneratorStep{running("gt1", 12, 4), running("gt2", 20, 4)}, Battery: &BatteryStep{SOC: 0.22, DroopPct: new(1.0), InertiaS: 15}}
	if trip := Trips(p, s)[0]; !trip.Secure || trip.ArmMW != 6 {
		t.Errorf("%+v", trip)
	}
}

func TestLosingTheOnlyMachineIsNotSecureEvenAtNoLoad(t *testing.T) {
	p := dynamicFlat(t, 0, 0, 0)
	p.Battery.GridFollowing = true
	if a := Assess(p, Step{Generators: []GeneratorStep{running("gt1", 0, 4)}, Battery: &BatteryStep{SOC: 0.5, DroopPct: new(1.0)}}); a.TripSecure {
		t.Errorf("%+v", a)
	}
}

func TestNearlyEmptyBatteryIsNoSpinningReserve(t *testing.T) {
	p := dynamicFlat(t, 43, 0, 0)
	everyStep(&p, site.EvenDisturbance(4))
	p.Disturbances[1].SpinningMW = 8
	for soc, want := range map[float64]int{0.2: 3, 0.5: 2} {
		if p.Battery.SOC = soc; online(mustSolve(t, p, Options{}).Steps[1]) != want {
			t.Errorf("at a charge of %g, not %d units run", soc, want)
		}
	}
}
