package suite

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"nadir/configs"
	"nadir/internal/bench/scenario"
	"nadir/internal/files/config"
	"nadir/internal/files/textfile"
	"nadir/internal/files/yamlfile"
	"nadir/site"
)

// LimitsVersion is the version of the limits file that this package reads.
const LimitsVersion = 1

const limitsFolder = "limits"

// Limits is what a suite asks of a controller. A percentage is of the unit's rating unless its comment says otherwise.
type Limits struct {
	// Version is required, and is 1.
	Version int `json:"version"`
	// Suite is governor or pcs. A file without it suits both.
	Suite Kind `json:"suite,omitempty"`
	// Description says in the report what these limits are.
	Description string `json:"description,omitempty"`
	// Source says in the report where they come from.
	Source string `json:"source,omitempty"`
	// SettleS is the longest that a test waits for the command to settle. After it the test fails.
	SettleS float64 `json:"settle_s"`
	// Command bounds the command in every test, as in a scenario.
	Command scenario.Command `json:"command"`
	// Droop is for the static curve. Its error and dead band also apply wherever another test judges a settled response.
	Droop DroopLimits `json:"droop"`
	// Setpoint is for changes of the setpoint.
	Setpoint SetpointLimits `json:"setpoint"`
	// Step is for steps of frequency.
	Step StepLimits `json:"step"`
	// Ramps is for ramps of frequency.
	Ramps RampLimits `json:"ramps"`
	// Inertia is for a converter's virtual inertia.
	Inertia InertiaLimits `json:"inertia,omitzero"`
	// LoadSteps is for load acceptance and rejection.
	LoadSteps LoadStepLimits `json:"load_steps"`
	// Sweep is for the sine sweep.
	Sweep SweepLimits `json:"sweep"`
	// Limits is for the tests at the limits of power.
	Limits SaturationLimits `json:"limits"`
	// Settings is for changes of the droop.
	Settings SettingLimits `json:"settings"`
	// FallBack is for the loss of the heartbeat.
	FallBack FallBackLimits `json:"fall_back"`
}

// DroopLimits bounds the static curve.
type DroopLimits struct {
	// ErrorPct is how far the droop may lie from the written one, in percent of that.
	ErrorPct float64 `json:"error_pct"`
	// DeadBandHz is the dead band that is allowed beyond the one in the site file.
	DeadBandHz float64 `json:"dead_band_hz"`
	// HysteresisPct is the most by which the command at the nominal frequency may depend on the side from which it came.
	HysteresisPct float64 `json:"hysteresis_pct"`
	// CurvePct is how far a settled command may lie from a straight line, and how far it may move while it is held.
	CurvePct float64 `json:"curve_pct"`
	// HoldS is how long the greatest response is held after it has settled.
	HoldS float64 `json:"hold_s"`
}

// SetpointLimits bounds the response to a new setpoint.
type SetpointLimits struct {
	// LateS is how much longer than the site's ramp the command may take to cover 90 % of a change.
	LateS float64 `json:"late_s"`
	// OvershootPct is in percent of the change.
	OvershootPct float64 `json:"overshoot_pct"`
}

// StepLimits bounds the response to a step of frequency.
type StepLimits struct {
	// DelayS is the dead time of the command that is allowed beyond the one in the site file. In real time it includes a cycle of
	// the bench's own.
	DelayS float64 `json:"delay_s"`
	// RisePct is the share of its settled response that the unit must deliver within RiseS.
	RisePct float64 `json:"rise_pct"`
	// RiseS is the time for that.
	RiseS float64 `json:"rise_s"`
	// OvershootPct is in percent of the settled response.
	OvershootPct float64 `json:"overshoot_pct"`
}

// RampLimits describes a ramp of frequency, and bounds the response in percent of what the droop calls for.
type RampLimits struct {
	// FromHz is the deviation at which the ramp begins.
	FromHz float64 `json:"from_hz,omitempty"`
	// ToHz is the deviation at which it ends; without one, the suite sizes it from the site.
	ToHz float64 `json:"to_hz,omitempty"`
	// HzPerS is its slope.
	HzPerS float64 `json:"hz_per_s"`
	// AfterS is the time from its beginning at which power and energy are judged.
	AfterS float64 `json:"after_s"`
	// PowerPct is the least response then, in percent of what the droop calls for.
	PowerPct float64 `json:"power_pct"`
	// EnergyS is the least energy until then, in seconds of the full response.
	EnergyS float64 `json:"energy_s"`
	// ShortfallPct is how far the settled response may fall short, in percent of that.
	ShortfallPct float64 `json:"shortfall_pct"`
	// ExcessPct is how far it may go beyond, likewise.
	ExcessPct float64 `json:"excess_pct"`
}

// InertiaLimits bounds a converter's virtual inertia.
type InertiaLimits struct {
	// ErrorPct is how far the inertia may lie from the written one, in percent of that or of 5 s, whichever is more.
	ErrorPct float64 `json:"error_pct"`
}

// LoadStepLimits bounds the frequency of an island, in percent of the nominal frequency.
type LoadStepLimits struct {
	// LoadsPct lists the loads for a governor to step through, and lifts the unit's least load. Without it, the suite sizes one
	// load step up and back from the site.
	LoadsPct []float64 `json:"loads_pct,omitempty"`
	// DroopMaxPct is the softest droop with which the load steps are taken.
	DroopMaxPct float64 `json:"droop_max_pct,omitempty"`
	// DipPct is the greatest fall after a load acceptance, from the frequency before it, in percent of the nominal one; without
	// one, the site's transient limit.
	DipPct float64 `json:"dip_pct,omitempty"`
	// RisePct is the greatest rise after a load rejection, likewise.
	RisePct float64 `json:"rise_pct,omitempty"`
	// BandPct is the whole width of the band about its final value in which the frequency has recovered, in percent of the nominal
	// one.
	BandPct float64 `json:"band_pct"`
	// RecoveryS is the time in which it must enter that band for good.
	RecoveryS float64 `json:"recovery_s"`
}

// SweepLimits bounds the response to sines of frequency.
type SweepLimits struct {
	// GainMargin is the least factor by which the island's loop gain can rise before it is unstable.
	GainMargin float64 `json:"gain_margin"`
	// PhaseMarginDeg is the least phase margin of that loop.
	PhaseMarginDeg float64 `json:"phase_margin_deg"`
	// PeakGain is the greatest command, as a multiple of what the written droop and inertia call for.
	PeakGain float64 `json:"peak_gain"`
	// DistortionPct is the root mean square of what is no sine in the command, in percent of the amplitude that is called for.
	DistortionPct float64 `json:"distortion_pct"`
}

// SaturationLimits bounds the wind-up at a limit of power.
type SaturationLimits struct {
	// HoldS is how long the command is held at the limit.
	HoldS float64 `json:"hold_s"`
	// ReleaseS is the time in which it must leave the limit once the frequency is nominal again.
	ReleaseS float64 `json:"release_s"`
}

// SettingLimits bounds the response to a new droop.
type SettingLimits struct {
	// EffectS is the time in which the command must have made a tenth of its change.
	EffectS float64 `json:"effect_s"`
}

// FallBackLimits bounds the change to the fall-back settings.
type FallBackLimits struct {
	// LateS is how long after the site's fallback_after_s the controller may report its fall-back.
	LateS float64 `json:"late_s"`
	// JumpPct is the most that the command may move in one second meanwhile.
	JumpPct float64 `json:"jump_pct"`
}

// Presets lists the names of the built-in limits.
func Presets() []string {
	names, _ := fs.Glob(configs.FS, limitsFolder+"/*.yaml") // fails only for a malformed pattern
	for i, name := range names {
		names[i] = strings.TrimSuffix(path.Base(name), ".yaml")
	}
	return names
}

// LimitsText returns the text of the file at ref or, if there is none, of the built-in limits
// that ref names, with the name to give it in messages.
func LimitsText(ref string) (name string, text []byte, err error) {
	name, explicit := strings.CutPrefix(ref, "builtin:")
	if _, err := os.Stat(ref); !explicit && !errors.Is(err, fs.ErrNotExist) {
		text, err := textfile.Read(ref, yamlfile.MaxBytes)
		return ref, text, err
	}
	if !slices.Contains(Presets(), name) {
		return "", nil, fmt.Errorf("%s: no such file, and no built-in limits; those are %s", ref, strings.Join(Presets(), ", "))
	}
	text, err = configs.FS.ReadFile(limitsFolder + "/" + name + ".yaml")
	return "builtin:" + name, text, err
}

// loadLimits reads a suite's own limits, and then each of refs over them.
func loadLimits(kind Kind, refs []string) (l Limits, sources []config.Source, err error) {
	var descriptions, origins []string
	for _, ref := range append([]string{"builtin:" + string(kind)}, refs...) {
		name, text, err := LimitsText(ref)
		if err != nil {
			return l, nil, err
		}
		doc, err := yamlfile.Parse(name, text)
		if err != nil {
			return l, nil, err
		}
		l.Version, l.Description, l.Source = 0, name, ""
		// A newer file is likely to have keys that are unknown here; its version is the real cause.
		if err = doc.Decode(&l); l.Version != LimitsVersion && (err == nil || l.Version > LimitsVersion) {
			err = doc.Locate(&site.FieldError{Path: "version", Cause: fmt.Sprintf("is %d, but this Nadir reads limits of version %d", l.Version, LimitsVersion)})
		}
		if err == nil {
			err = doc.Locate(l.validate(kind))
		}
		if err != nil {
			return l, nil, err
		}
		descriptions, origins = append(descriptions, strings.TrimSuffix(l.Description, ".")+"."), append(origins, l.Source)
		sources = append(sources, config.Source{Role: "limits", Path: name, SHA256: fmt.Sprintf("%x", sha256.Sum256(text))})
	}
	l.Description, l.Source = strings.Join(descriptions, " "), strings.TrimSpace(strings.Join(origins, " "))
	return l, sources, nil
}

func (l Limits) validate(kind Kind) error {
	const mostS, mostSteps, least = 600, 20, 1e-3
	var c site.Checks
	c.Require(l.Suite == kind, "suite", "is %q, but the suite that is run is %s", l.Suite, kind)
	c.Nest("command", l.Command.Validate())
	for _, v := range []struct {
		key              string
		value, low, high float64
	}{
		{"settle_s", l.SettleS, 20, mostS},
		{"droop.error_pct", l.Droop.ErrorPct, least, 50}, {"droop.dead_band_hz", l.Droop.DeadBandHz, least, 0.5},
		{"droop.hysteresis_pct", l.Droop.HysteresisPct, least, 100}, {"droop.curve_pct", l.Droop.CurvePct, least, 100}, {"droop.hold_s", l.Droop.HoldS, 4, mostS},
		{"setpoint.late_s", l.Setpoint.LateS, 0, mostS}, {"setpoint.overshoot_pct", l.Setpoint.OvershootPct, least, 100},
		{"step.delay_s", l.Step.DelayS, least, 10}, {"step.rise_pct", l.Step.RisePct, 1, 99}, {"step.rise_s", l.Step.RiseS, least, mostS}, {"step.overshoot_pct", l.Step.OvershootPct, least, 100},
		{"ramps.from_hz", l.Ramps.FromHz, 0, 5}, {"ramps.to_hz", l.Ramps.ToHz, 0, 5}, {"ramps.hz_per_s", l.Ramps.HzPerS, 0.01, 10}, {"ramps.after_s", l.Ramps.AfterS, 0.1, mostS},
		{"ramps.power_pct", l.Ramps.PowerPct, 0, 100}, {"ramps.energy_s", l.Ramps.EnergyS, 0, l.Ramps.AfterS},
		{"ramps.shortfall_pct", l.Ramps.ShortfallPct, least, 100}, {"ramps.excess_pct", l.Ramps.ExcessPct, least, 100},
		{"inertia.error_pct", l.Inertia.ErrorPct, 0, 100},
		{"load_steps.droop_max_pct", l.LoadSteps.DroopMaxPct, 0, 100}, {"load_steps.dip_pct", l.LoadSteps.DipPct, 0, 50}, {"load_steps.rise_pct", l.LoadSteps.RisePct, 0, 50},
		{"load_steps.band_pct", l.LoadSteps.BandPct, least, 10}, {"load_steps.recovery_s", l.LoadSteps.RecoveryS, 0, mostS},
		{"sweep.gain_margin", l.Sweep.GainMargin, 1, 100}, {"sweep.phase_margin_deg", l.Sweep.PhaseMarginDeg, 0, 180},
		{"sweep.peak_gain", l.Sweep.PeakGain, 1, 100}, {"sweep.distortion_pct", l.Sweep.DistortionPct, least, 100},
		{"limits.hold_s", l.Limits.HoldS, 1, mostS}, {"limits.release_s", l.Limits.ReleaseS, least, 60},
		{"settings.effect_s", l.Settings.EffectS, least, mostS},
		{"fall_back.late_s", l.FallBack.LateS, 0, mostS}, {"fall_back.jump_pct", l.FallBack.JumpPct, least, 200},
	} {
		c.Within(v.key, v.value, v.low, v.high)
	}
	c.Require(l.Ramps.ToHz > l.Ramps.FromHz || l.Ramps.FromHz == 0, "ramps.to_hz", "must be above from_hz")
	c.Require(kind == PCS || l.Inertia.ErrorPct == 0, "inertia", "applies only to the suite pcs")
	loads := l.LoadSteps.LoadsPct
	c.Require(kind == Governor || loads == nil, "load_steps.loads_pct", "applies only to the suite governor")
	c.Require(loads == nil || len(loads) >= 2 && len(loads) <= mostSteps, "load_steps.loads_pct", "needs from 2 to %d loads", mostSteps)
	for i, pct := range loads {
		key := fmt.Sprintf("load_steps.loads_pct[%d]", i)
		c.Within(key, pct, 1, 110)
		c.Require(i == 0 || pct != loads[i-1], key, "is the same as the load before it")
	}
	return c.Err()
}
