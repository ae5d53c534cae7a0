package optimizer

import (
	"math"
	"strings"
	"testing"

	"nadir/site"
)

func running(name string, powerMW, droopPct float64) GeneratorStep {
	return GeneratorStep{Name: name, Online: true, PowerMW: powerMW, DroopPct: &droopPct}
}

func TestAssessCountsOnlyWhatIsBacked(t *testing.T) {
	const steady = 0.97 / 1.5 // of the reference limits
	battery := func(soc float64) *BatteryStep { return &BatteryStep{SOC: soc, DroopPct: new(5.0)} }
	for name, c := range map[string]struct {
		step   Step
		wantMW float64
		why    string
	}{
		"soft droop":    {Step{Generators: []GeneratorStep{running("gt3", 12, 20)}}, steady * 3.03, "by damping"},
		"near the top":  {Step{Generators: []GeneratorStep{running("gt1", 21, 4)}}, steady * 1.018, "room to raise"},
		"near the foot": {Step{Generators: []GeneratorStep{running("gt1", 5, 4)}}, steady * 0.96, "room to lower"},
		"light":         {Step{Generators: []GeneratorStep{running("gt1", 13, 4)}}, 0.03 * 2 * 4 * 20.2, "by inertia"},
		"with battery":  {Step{Generators: []GeneratorStep{running("gt1", 21, 4)}, Battery: battery(0.5)}, steady * 7.018, "room to raise"},
		"empty battery": {Step{Generators: []GeneratorStep{running("gt1", 21, 4)}, Battery: battery(0.2)}, steady * 1.018, "room to raise"},
		"nothing turns": {Step{Battery: battery(0.5)}, 0, "no inertia"},
	} {
		p := flat(t, 0, 0, 0)
		p.Security.VerifyDynamics = false
		if got := Assess(p, c.step); math.Abs(got.SecuredMW-c.wantMW) > 1e-4 || !strings.Contains(got.Why, c.why) || got.TripSecure != (c.wantMW == 0) {
			t.Errorf("%s: got %+v, want %g MW and %q", name, got, c.wantMW, c.why)
		}
	}
}

func TestAssessFindsTheStepThatJustReachesTheLimit(t *testing.T) {
	p, s := flat(t, 0, 0, 0), Step{Generators: []GeneratorStep{running("gt1", 13, 7), running("gt2", 13, 7)}}
	a := Assess(p, s)
	if nadir := Simulate(p, s, a.SecuredMW).NadirHz; math.Abs(nadir-48.5) > 0.001 || !strings.Contains(a.Why, "nadir") {
		t.Errorf("%+v gives a nadir of %g Hz", a, nadir)
	}
	if got := Simulate(p, s, 20); got.NadirHz != 0 {
		t.Errorf("a step beyond the headroom gives %+v", got)
	}
}

func TestNewProblemAndValidateSite(t *testing.T) {
	s := site.Default()
	s.Limits.NominalHz, s.LoadBank = 50, &site.LoadBank{RatedMW: 3}
	s.Generators = []site.Generator{{
		Name: "gt1", RatedMW: 20.2, DroopMinPct: 4, DroopMaxPct: 5, MinUpMinutes: 31, MinDownMinutes: 30,
		FuelCurve: site.FuelCurve{{4.04, 1516}, {22.018, 4557}},
	}}
	p := NewProblem(s)
	if g := p.Generators[0]; g.MinUpSteps != 3 || g.MinDownSteps != 2 || !g.Available || g.Online || *p.DumpMaxMW != 3 {
		t.Errorf("got %+v", p)
	}
	err := ValidateSite(s)
	for _, want := range []string{"generators[0].droop_max_pct: gt1 could never run", "at least 6.75", "at most 1.112"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	s.Generators[0].DroopMaxPct = 6.75
	if err := ValidateSite(s); err != nil {
		t.Error(err)
	}
}
