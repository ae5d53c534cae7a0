package suite

import (
	"fmt"
	"slices"

	"nadir/internal/bench/trial"
)

// ResultVersion is the version of Result as JSON.
const ResultVersion = 1

// Result is a suite's verdict and its evidence. Its passed and scenarios are those of any several runs.
type Result struct {
	Version int           `json:"version"`
	Suite   Kind          `json:"suite"`
	Unit    string        `json:"unit"`
	Passed  bool          `json:"passed"`
	Verdict trial.Verdict `json:"verdict"`
	// Cause says why the suite did not pass.
	Cause     string          `json:"cause,omitempty"`
	Scenarios []*trial.Result `json:"scenarios"`
	// NotTested lists what the verdict does not cover.
	NotTested []Omission `json:"not_tested"`
	// Curve is the static droop curve, and Bode the response of the unit's power to sines of frequency.
	Curve []CurvePoint `json:"droop_curve,omitempty"`
	Bode  []BodePoint  `json:"bode,omitempty"`
	// SiteFile holds the measured lines for the unit's entry in the site file, and SiteFileNote says what they rest on.
	SiteFile     []string `json:"site_file"`
	SiteFileNote string   `json:"site_file_note"`

	Config *Suite `json:"-"`

	deadBandsHz []float64
}

// Omission is a test, or a part of one, that was not run.
type Omission struct {
	Test   string `json:"test"`
	Reason string `json:"reason"`
}

// CurvePoint is a settled command.
type CurvePoint struct {
	FrequencyHz float64 `json:"frequency_hz"`
	CommandMW   float64 `json:"command_mw"`
}

// BodePoint is the response to one sine. A phase of 0 is power that rises as the frequency falls.
type BodePoint struct {
	Hz       float64 `json:"hz"`
	Gain     float64 `json:"gain_mw_per_hz"`
	PhaseDeg float64 `json:"phase_deg"`
}

// Line is the written droop, as the two ends of a straight line over the range of the static curve.
func (s *Suite) Line() [2]CurvePoint {
	u := s.unit
	hz := u.spanHz(u.usual.droopPct)
	mw := hz * u.mwPerHz(u.usual.droopPct)
	return [2]CurvePoint{{u.limits.NominalHz - hz, u.usual.setpointMW + mw}, {u.limits.NominalHz + hz, u.usual.setpointMW - mw}}
}

// Stand describes the plant of the tests and their usual settings.
func (s *Suite) Stand() string {
	u := s.unit
	text := fmt.Sprintf("%s, rated %s, at %s with a droop of %g %%", u.name, u.power().Stated(u.ratedMW), u.power().Stated(u.usual.setpointMW), u.usual.droopPct)
	if g := u.machine(); u.battery != nil {
		return text + fmt.Sprintf(" and an inertia of %.3g s. Its island has a machine of %s with H = %g s, a droop of %g %% and a lag of %g s.",
			u.usual.inertiaS, u.power().Stated(g.RatedMW), g.InertiaS, g.FallbackDroopPct, g.LagS)
	}
	return text + ". In its island it carries the load alone."
}

// conclude gives the verdict: that of the first test that failed or, failing that, of the first that was invalid.
func (r *Result) conclude() {
	r.Verdict, r.Cause = trial.Pass, ""
	if len(r.Scenarios) == 0 {
		r.Verdict, r.Cause = trial.Invalid, "no test was run"
	}
	for _, verdict := range []trial.Verdict{trial.Invalid, trial.Fail} {
		if i := slices.IndexFunc(r.Scenarios, func(t *trial.Result) bool { return t.Verdict == verdict }); i >= 0 {
			r.Verdict, r.Cause = verdict, r.Scenarios[i].Scenario+": "+r.Scenarios[i].Cause
		}
	}
	r.Passed = r.Verdict == trial.Pass
	r.measureSiteFile()
}
