package trial_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"nadir/configs"
	"nadir/internal/bench/scenario"
	"nadir/internal/bench/trial"
	"nadir/internal/files/config"
	"nadir/internal/testkit/peer"
)

func TestBuiltinScenariosPass(t *testing.T) {
	peer.Slow(t)
	for _, name := range config.Scenarios() {
		t.Run(name, func(t *testing.T) {
			s := load(t, name, 100*time.Millisecond, scenario.Overrides{})
			if s.Expect.Response != nil {
				s = load(t, name, 50*time.Millisecond, scenario.Overrides{})
			}
			r := run(t, s)
			wantVerdict(t, r, trial.Pass)
			if s.Gateway && (r.Gateway.Writes == 0 || r.Gateway.WritesVerified != r.Gateway.Writes) {
				t.Errorf("the gateway did %+v", r.Gateway)
			}
		})
	}
}

const step = `
version: 1
duration_s: 10
plant: {load_mw: 36, wind_mw: 10, step_s: 0.01}
timing: {cycle_s: 0.05}
`

// flat is a reference that holds one value throughout step.
func flat(value string) string {
	text := "t;v\n"
	for atS := range 11 {
		text += fmt.Sprintf("%d;%s\n", atS, value)
	}
	return text
}

func TestAReferenceIsNotMetWhereTheRunHasNoValue(t *testing.T) {
	wantVerdict(t, run(t, load(t, write(t, "s.yaml", step+`
events: [{at_s: 2.5, kind: write, unit: gt1, point: droop_pct, no_droop: true}]
reference: {file: flat.csv, signal: gt1.droop_pct, tolerance: 0.1}
`, "flat.csv", flat("4")), 0, scenario.Overrides{})), trial.Fail, "the run has no value at 3.00 s")
}

func TestARunThatOscillatesWithinTheLimitsFails(t *testing.T) {
	platform, err := configs.FS.ReadFile("platform.yaml")
	if err != nil {
		t.Fatal(err)
	}
	delayed := strings.Replace(string(platform), "  name: bess\n", "  name: bess\n  grid_following: true\n  delay_s: 0.2\n", 1)
	for inertiaS, want := range map[int][]string{2: nil, 13: {"oscillation"}} {
		text := fmt.Sprintf(`
version: 1
site: site.yaml
duration_s: 30
plant: {load_mw: 13}
units: {gt1: {online: true}, bess: {inertia_s: %d, droop_pct: 3}}
events: [{kind: load_step, at_s: 2, mw: 0.5}]
`, inertiaS)
		if r := run(t, load(t, write(t, "s.yaml", text, "site.yaml", delayed), 0, scenario.Overrides{})); !slices.Equal(failures(r), want) {
			t.Errorf("with %d s of inertia: %v", inertiaS, r.Checks)
		}
	}
}

func TestAnEventThatFindsNothingToActOnFails(t *testing.T) {
	for events, want := range map[string][]string{
		"{at_s: 1, kind: trip, unit: gt4}":                             {"events[0]"},
		"{at_s: 0, kind: trip, unit: gt4}":                             {"events[0]"},
		"{at_s: 0, kind: trip, unit: bess}":                            nil,
		"{at_s: 1, kind: trip, unit: bess}":                            nil,
		"{at_s: 1, kind: wind_cut_out}, {at_s: 3, kind: wind_cut_out}": {"events[1]"},
	} {
		if r := run(t, load(t, write(t, "s.yaml", step+"events: ["+events+"]"), 0, scenario.Overrides{})); !slices.Equal(failures(r), want) {
			t.Errorf("%s: %q failed (%s), want %q", events, failures(r), r.Cause, want)
		}
	}
}

func TestEachExpectationCanFail(t *testing.T) {
	r := run(t, load(t, write(t, "s.yaml", step+`
events:
  - {at_s: 1, kind: load_step, mw: 4}
  - {at_s: 1, kind: local_mode, unit: gt1}
  - {at_s: 2, kind: write, unit: gt1, point: droop_pct, value: 9}
  - {at_s: 2, kind: write, unit: gt2, point: droop_pct, no_droop: true}
expect:
  nadir_hz: {min: 49.9}
  zenith_hz: {max: 49.99}
  rocof_hz_per_s: {max: 0.1}
  steady_hz: {min: 49.95}
  settling_s: {max: 0.1}
  settling_band_hz: 0.02
  battery_mwh: {max: 0.0001}
  shed_mwh: {min: 1}
  alarms: {raised: [shedding], cleared: [write_refused], not_raised: ["write_refused:gt1"]}
  units:
    bess: {inertia_s: {max: 1}}
    gt1: {state: "off", power_mw: {max: 1}, droop_pct: {min: 8}}
    gt2: {droop_pct: {max: 100}}
reference: {file: flat.csv, tolerance: 0.1}
`, "flat.csv", flat("50,0")), 0, scenario.Overrides{}))
	wantVerdict(t, r, trial.Fail, "nadir: 49.", "expected at least 49.9 Hz")
	if got := failures(r); len(got) != 16 || len(r.Checks) != 16 {
		t.Errorf("of %d checks these failed: %q; want all 16", len(r.Checks), got)
	}
}

func TestTheSitesLimitsApplyUnasked(t *testing.T) {
	r := run(t, load(t, write(t, "s.yaml", step+"events: [{at_s: 1, kind: load_step, mw: 90}]"), 0, scenario.Overrides{}))
	if got, want := failures(r), []string{"supply", "nadir", "RoCoF", "steady state", "load shed"}; !slices.Equal(got, want) || r.SimulatedS > 3 {
		t.Errorf("%q failed after %g s, want %q and an early end", got, r.SimulatedS, want)
	}
}

func TestAnInterruptedRunIsInvalid(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := load(t, write(t, "s.yaml", step), 0, scenario.Overrides{Gateway: true})
	r, err := trial.Run(ctx, s, trial.Options{Progress: func(atS float64) {
		if atS >= 3 {
			cancel()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	wantVerdict(t, r, trial.Invalid, "interrupted at 3.000 s")
}

func TestLosingNadirsGatewayEndsInFallback(t *testing.T) {
	wantVerdict(t, run(t, load(t, write(t, "s.yaml", `
version: 1
duration_s: 120
gateway: true
plant: {load_mw: 36, wind_mw: 10, step_s: 0.05}
timing: {cycle_s: 0.5}
events: [{at_s: 30, kind: lost_gateway, for_s: 60}]
expect: {alarms: {cleared: ["fallback:bess", "fallback:gt1"]}}
`), 0, scenario.Overrides{})), trial.Pass)
}

func TestSizedScenariosSuitAnySite(t *testing.T) {
	for _, file := range []string{"platform-n1.yaml", "island.yaml"} {
		o := scenario.Overrides{Site: "../../../configs/" + file}
		s := load(t, "site-generator-trip", 100*time.Millisecond, o)
		r, largest := run(t, s), s.SiteFile.Generators[0]
		for _, g := range s.SiteFile.Generators {
			if g.RatedMW > largest.RatedMW {
				largest = g
			}
		}
		if closed := r.Trace.Signal(largest.Name + ".breaker_closed").Values; closed[0] != 1 || closed[len(closed)-1] != 0 || s.Advice() != "" {
			t.Errorf("%s: %s did not trip: %s", file, largest.Name, r.Cause)
		}
		s = load(t, "site-load-step", 100*time.Millisecond, o)
		loadMW, ratedMW := run(t, s).Trace.Signal(trial.LoadMW).Values, s.SiteFile.Generators[0].RatedMW+s.SiteFile.Generators[1].RatedMW
		if first, last := loadMW[0]/ratedMW, loadMW[len(loadMW)-1]/ratedMW; math.Abs(first-0.5) > 1e-9 || math.Abs(last-0.6) > 0.01 {
			t.Errorf("%s: the load goes from %g to %g of the rating", file, first, last)
		}
	}
}

func TestARecordingThatCanBeReadInTwoWaysAsksForTheScenariosKey(t *testing.T) {
	const log = "t;tag;p\n0;load;30.000\n0;wind;5.000\n20;load;32.000\n20;wind;6.000\n"
	keys := "replay: {file: log.csv, load: p"
	for _, key := range [][2]string{{"replay.where", "where: [tag=load]"}, {"replay.decimal", "decimal: point"}} {
		if _, err := config.LoadScenario(write(t, "s.yaml", step+keys+"}", "log.csv", log), scenario.Overrides{}.Apply); err == nil || !strings.Contains(err.Error(), key[0]) {
			t.Fatalf("not asked for %s: %v", key[0], err)
		}
		keys += ", " + key[1]
	}
	r := run(t, load(t, write(t, "s.yaml", step+keys+"}", "log.csv", log), 0, scenario.Overrides{}))
	if mw := r.Trace.Signal(trial.LoadMW).Values; mw[0] != 30 {
		t.Errorf("the load begins at %g MW", mw[0])
	}
}

func TestAReplayStartsAtItsOffset(t *testing.T) {
	path := write(t, "s.yaml", step+"replay: {file: log.csv, load: p, start_s: 100}", "log.csv", "t,p\n0,-999\n90,30\n110,32\n120,35\n")
	for startS, wantMW := range map[float64][2]float64{100: {31, 32}, 110: {32, 35}} {
		r := run(t, load(t, path, 0, scenario.Overrides{ReplayStartS: &startS}))
		if mw := r.Trace.Signal(trial.LoadMW).Values; math.Abs(mw[0]-wantMW[0])+math.Abs(mw[len(mw)-1]-wantMW[1]) > 1e-9 {
			t.Errorf("from %g s the load goes from %g to %g MW", startS, mw[0], mw[len(mw)-1])
		}
	}
	if _, err := config.LoadScenario(path, scenario.Overrides{ReplayStartS: new(115.0)}.Apply); err == nil || !strings.Contains(err.Error(), "ends after 120 s, before the run does") {
		t.Error(err)
	}
}
