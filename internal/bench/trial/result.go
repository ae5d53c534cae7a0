package trial

import (
	"time"

	"nadir/hil"
	"nadir/internal/bench/pace"
	"nadir/internal/bench/scenario"
	"nadir/internal/display"
	"nadir/internal/files/config"
)

// Verdict is how a run ended.
type Verdict string

// The verdicts.
const (
	Pass Verdict = "pass"
	Fail Verdict = "fail"
	// Invalid means that the run shows nothing either way: the bench did not do its part, or a figure could not be determined.
	Invalid Verdict = "invalid"
)

// ResultVersion is the version of Result as JSON.
const ResultVersion = 1

// Result is a run's verdict and its evidence.
type Result struct {
	Version  int     `json:"version"`
	Scenario string  `json:"scenario"`
	Passed   bool    `json:"passed"`
	Verdict  Verdict `json:"verdict"`
	// Cause says why the run did not pass.
	Cause  string  `json:"cause,omitempty"`
	Checks []Check `json:"checks"`

	Began      time.Time `json:"began"`
	WallS      float64   `json:"wall_s"`
	SimulatedS float64   `json:"simulated_s"`
	MinHz      float64   `json:"min_hz"`
	MinAtS     float64   `json:"min_at_s"`
	MaxHz      float64   `json:"max_hz"`
	MaxAtS     float64   `json:"max_at_s"`
	// MaxRocofHzPerS is judged over the site's window.
	MaxRocofHzPerS float64 `json:"max_rocof_hz_per_s"`
	ShedMWh        float64 `json:"shed_mwh"`

	Timing      Timing       `json:"timing"`
	Controllers []Controller `json:"controllers"`
	Alarms      []Alarm      `json:"alarms"`
	// Gateway is nil unless Nadir's gateway was in the loop.
	Gateway *GatewayCounts `json:"gateway,omitempty"`

	ConfigSHA256 string          `json:"config_sha256"`
	Sources      []config.Source `json:"sources"`
	// TraceSHA256 is the hash of every sample's bits. Runs in lockstep repeat it.
	TraceSHA256 string `json:"trace_sha256"`

	// Silent says that a controller failed to keep up its side of the loop.
	Silent bool             `json:"-"`
	Config *config.Scenario `json:"-"`
	Trace  *Trace           `json:"-"`
}

// Display returns the units in which the run's site reads.
func (r *Result) Display() display.Units { return display.For(r.Config.SiteFile.Site) }

// Check is one expectation and what was found.
type Check struct {
	Name   string `json:"name"`
	Passed bool   `json:"passed"`
	// Value is the measurement, if it is a number.
	Value    *float64 `json:"value,omitempty"`
	Found    string   `json:"found"`
	Expected string   `json:"expected"`
	// Undetermined means that the run could not show the figure. Such a check does not pass.
	Undetermined bool `json:"undetermined,omitempty"`
}

// String says what was found against what was expected.
func (c Check) String() string { return c.Name + ": " + c.Found + "; expected " + c.Expected }

// Timing says how well the loop kept time.
type Timing struct {
	Mode   scenario.Mode `json:"mode"`
	CycleS float64       `json:"cycle_s"`
	Cycles int           `json:"cycles"`
	// RunInS is how long the controllers settled before the run.
	RunInS float64 `json:"run_in_s"`
	// Overruns counts the cycles that ended after the next was due.
	Overruns int `json:"overruns"`
	// Lateness, the jitter of the cycles' starts, is nil in lockstep.
	Lateness *pace.Spread `json:"lateness,omitempty"`
}

// Controller is an outside controller in a run.
type Controller struct {
	Unit string `json:"unit"`
	// Endpoint says where it was, and which side was the server.
	Endpoint    string `json:"endpoint"`
	Description string `json:"description,omitempty"`
	// RoundTrip is the time of each cycle's exchange.
	RoundTrip pace.Spread `json:"round_trip"`
}

// Alarm is one spell of an abnormal condition, in the run's time.
type Alarm struct {
	// ID is a code, or a code and a unit joined by a colon.
	ID      string  `json:"id"`
	Message string  `json:"message"`
	AtS     float64 `json:"at_s"`
	// ClearedAtS is nil if the alarm was active at the end.
	ClearedAtS *float64 `json:"cleared_at_s"`
}

// GatewayCounts is what the gateway did in a run.
type GatewayCounts struct {
	Plans          int64 `json:"plans"`
	Writes         int64 `json:"writes"`
	WritesVerified int64 `json:"writes_verified"`
}

func (r *Result) takeStats(s hil.Stats) {
	r.MinHz, r.MinAtS, r.MaxHz, r.MaxAtS = s.MinHz, runTimeS(s.MinAt), s.MaxHz, runTimeS(s.MaxAt)
	r.MaxRocofHzPerS, r.ShedMWh = s.MaxRocofHzPerS, s.ShedMWh
}

// epoch is the simulated time at which every run starts, so that runs repeat.
func epoch() time.Time { return time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC) }

func runTimeS(t time.Time) float64 { return t.Sub(epoch()).Seconds() }
