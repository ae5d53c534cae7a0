package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"nadir/internal/config"
)

// scenarioV1 uses every key of version 1, which must always load.
const scenarioV1 = `version: 1
name: sample
description: Every key.
duration_s: 2
gateway: false
plant:
  load_mw: 30
  wind_mw: 5
  soc: 0.4
  step_s: 0.002
  ideal: false
  load_damping: 1
  command_delay_s: 0.1
  no_shedding: false
  shedding: [{below_hz: 48, after_s: 0.2, load_pct: 20}]
units:
  gt1: {online: true, setpoint_mw: 12, droop_pct: 5, dead_band_hz: 0.02, response_mw_per_s: 2, delay_s: 0.1}
  gt2: {online: true, no_droop: true}
  bess: {inertia_s: 4}
controllers:
  bess: {url: "tcp://127.0.0.1:1502", unit_id: 3, map: "builtin:controller", description: PCS 7}
  gt2: {listen: "127.0.0.1:1503"}
timing: {mode: lockstep, cycle_s: 0.02, timeout_s: 2, connect_s: 5, max_overrun_pct: 0.5}
replay: {file: trace.csv, time: t, load: load, wind: wind, frequency: f}
events:
  - {at_s: 1, kind: load_step, mw: 2, ramp_s: 0.2, for_s: 0.5}
  - {at_s: 1, kind: write, unit: bess, point: droop_pct, value: 2}
  - {at_s: 1.5, kind: write, unit: gt1, point: droop_pct, no_droop: true}
expect:
  nadir_hz: {min: 49}
  zenith_hz: {max: 51}
  rocof_hz_per_s: {max: 1}
  steady_hz: {min: 49.5, max: 50.5}
  steady_window_s: 1
  settling_s: {max: 5}
  settling_band_hz: 0.1
  battery_mwh: {max: 1}
  shed_mwh: {max: 0}
  alarms: {raised: [fallback], not_raised: ["failed:gt1"], cleared: [shedding]}
  units: {bess: {state: online, power_mw: {max: 1}, droop_pct: {min: 1}, inertia_s: {min: 1}}}
  response: {droop_error_pct: 5, inertia_error_pct: 5, delay_s: 0.1, dead_band_hz: 0.01}
reference: {file: trace.csv, time: t, column: f, signal: frequency_hz, scale: 1, offset: 0, shift_s: -10, tolerance: 0.1}
`

func loadScenarioText(t testing.TB, text string) (*config.Scenario, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"s.yaml": text, "trace.csv": "t,load [kW],wind,f\n10,30000,5,50\n12,32000,6,49.9\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return config.LoadScenario(filepath.Join(dir, "s.yaml"), nil)
}

func TestScenarioVersion1LoadsHoweverItIsSaved(t *testing.T) {
	want, err := loadScenarioText(t, scenarioV1)
	if err != nil {
		t.Fatal(err)
	}
	if got := want.Signals.LoadMW.At(1); got != 31 {
		t.Errorf("the replayed load after 1 s is %g MW, want 31", got)
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(scenarioV1)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"BOM and CRLF": "\uFEFF" + strings.ReplaceAll(scenarioV1, "\n", "\r\n"), "UTF-16": wide, "as the report shows it": want.Effective,
	} {
		if got, err := loadScenarioText(t, text); err != nil || got.SHA256 != want.SHA256 {
			t.Errorf("%s: another configuration, or %v", name, err)
		}
	}
	if got, err := loadScenarioText(t, strings.Replace(scenarioV1, "min: 49}", "min: 48}", 1)); err != nil || got.SHA256 == want.SHA256 {
		t.Errorf("a changed limit gave the same hash, or %v", err)
	}
}

func TestScenarioMistakesHaveAPlaceAndACause(t *testing.T) {
	for _, c := range [][3]string{
		{"version: 1", "version: 2\nnew_key: 1", "s.yaml:1:10: version: is 2"},
		{"name: sample", "name: ../up", "s.yaml:2:7: name:"},
		{"nadir_hz:", "nadir:", "s.yaml:30:3:"},
		{"{min: 49}", "{}", "expect.nadir_hz: state min, max or both"},
		{"cycle_s: 0.02", "cycle_s: 0.003", "multiple of plant.step_s"},
		{"kind: load_step", "kind: load", "s.yaml:26:21: events[0].kind"},
		{"at_s: 1.5", "at_s: 2", "before duration_s"},
		{"unit: bess, point: droop_pct", "unit: wind, point: droop_pct", "a wind has no setting droop_pct"},
		{"failed:gt1", "faild:gt1", `there is no alarm "faild"`},
		{"  gt2: {listen", "  gt9: {listen", `the site has no unit "gt9"`},
		{"builtin:controller", "builtin:pcs", "no point sequence, which lockstep needs"},
		{"duration_s: 2", "duration_s: 3", "ends after 2 s, before duration_s"},
		{"frequency: f", "frequency: wind", "cannot be the frequency of this site"},
		{"shift_s: -10", "shift_s: 0", "no values during the run"},
		{"column: f, ", "", "reference.column: is needed"},
		{"{file: trace.csv, time: t, load", "{file: none.csv, time: t, load", "replay.file: open"},
	} {
		if _, err := loadScenarioText(t, strings.Replace(scenarioV1, c[0], c[1], 1)); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q: got %v, want an error with %q", c[1], err, c[2])
		}
	}
}

func FuzzScenario(f *testing.F) {
	f.Add(scenarioV1)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Count(text, "/") > 2 {
			t.Skip("it might name a file outside its folder")
		}
		if s, err := loadScenarioText(t, text); err == nil && (s.DurationS <= 0 || len(s.SHA256) != 64) {
			t.Errorf("accepted %+v", s.Scenario)
		}
	})
}
