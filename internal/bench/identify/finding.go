package identify

import (
	"cmp"
	"fmt"
	"math"

	"nadir/internal/display"
	"nadir/site"
)

const (
	// leastExplained is the share of a unit's response that the model must explain for its figures to count.
	leastExplained = 0.9
	// leastInertiaS and leastGain are what errors are relative to when less, or none, was written.
	leastInertiaS = 1
	leastGain     = 5 // per unit: a droop of 20 %
	// weakestDroopPct is the droop from which a unit counts as having none.
	weakestDroopPct = 1000
)

// Trusted says why the estimate's figures mean nothing, if they do.
func (e Estimate) Trusted() error {
	if e.Explained < leastExplained {
		return fmt.Errorf("droop, inertia, lag and delay explain only %.0f %% of the response", 100*e.Explained)
	}
	return nil
}

// Comparison is a setting as delivered and as written.
type Comparison struct {
	Name     string `json:"name"`
	Passed   bool   `json:"passed"`
	Found    string `json:"found"`
	Expected string `json:"expected"`
	// Undetermined means that the recording cannot tell the two apart. Such a comparison does not pass.
	Undetermined bool `json:"undetermined,omitempty"`
}

// allowingFor blames no unit for a difference that lies within two standard errors of an estimate that is too loose to judge by.
func (c Comparison) allowingFor(delivered Value, written, errorPct float64) Comparison {
	if !c.Passed && delivered.Error > errorPct/100*written && math.Abs(delivered.Value-written) < 2*delivered.Error {
		c.Undetermined, c.Found = true, "cannot be determined: its standard error is too large; record a larger load step, at a higher rate"
	}
	return c
}

// CompareDroop compares the delivered droop with a written one, which may be site.NoDroop.
func (e Estimate) CompareDroop(ratedMW, writtenPct, errorPct float64) Comparison {
	delivered := e.DroopPct(ratedMW).Value
	c := Comparison{Name: "droop", Found: fmt.Sprintf("delivers %.2f %%", delivered)}
	absent := math.Abs(e.DampingMW.Value) <= errorPct/100*leastGain*ratedMW
	switch {
	case !(math.Abs(delivered) < weakestDroopPct):
		c.Found = "does not respond to frequency"
	case delivered < 0:
		c.Found += ", the wrong sign: its power falls as the frequency falls"
	}
	if site.IsNoDroop(writtenPct) {
		c.Passed, c.Expected = absent, "no droop, as written"
	} else {
		c.Passed, c.Expected = math.Abs(delivered/writtenPct-1) <= errorPct/100, fmt.Sprintf("the written %g %%, within %g %%", writtenPct, errorPct)
	}
	return c
}

// CompareInertia compares the delivered inertia constant with a written one.
func (e Estimate) CompareInertia(writtenS, errorPct float64) Comparison {
	return Comparison{
		Name: "inertia", Passed: math.Abs(e.InertiaS.Value-writtenS) <= errorPct/100*max(writtenS, leastInertiaS),
		Found: fmt.Sprintf("delivers %.2f s", e.InertiaS.Value), Expected: fmt.Sprintf("the written %g s, within %g %%", writtenS, errorPct),
	}
}

// Written is what a unit was told. NaN is a setting that is not known.
type Written struct {
	DroopPct, InertiaS float64
	// ErrorPct is how far what it delivers may lie from these.
	ErrorPct float64
}

// Finding is an estimate set beside what was written. With several recordings, the
// droop, the inertia and the quality of the fit are the first one's.
type Finding struct {
	Passed bool `json:"passed"`
	// Cause says why it did not pass.
	Cause string `json:"cause,omitempty"`
	// DroopPct is nil if the unit does not respond to frequency.
	DroopPct   *float64 `json:"droop_pct"`
	DeadBandHz float64  `json:"dead_band_hz"`
	// LagS is, for a PI governor, the sum of the actuator's and the turbine's lag.
	LagS             float64 `json:"lag_s"`
	DelayS           float64 `json:"delay_s"`
	InertiaS         float64 `json:"inertia_s"`
	GridFollowing    bool    `json:"grid_following"`
	FrequencyFilterS float64 `json:"frequency_filter_s"`
	RocofFilterS     float64 `json:"rocof_filter_s"`
	// RateMWPerS is 0 if the unit met no rate limit.
	RateMWPerS float64 `json:"rate_mw_per_s"`
	// PI is nil unless the unit has a PI governor.
	PI *site.PI `json:"pi"`
	// StandardErrors has the same keys, such as "pi.kp". A value that the recordings do not determine has a large one, or nil.
	StandardErrors map[string]*float64 `json:"standard_errors"`
	Explained      float64             `json:"explained"`
	ResidualMW     float64             `json:"residual_mw"`
	Recordings     []Part              `json:"recordings"`
	Comparisons    []Comparison        `json:"comparisons"`
	Origin         Origin              `json:"origin"`
	// Bases says, by the values' keys, what each reflects.
	Bases map[string]Basis `json:"reflects"`
	// SiteFile holds the lines for the unit's entry in the site file, and Undetermined
	// what is missing from them. A bench run gives neither.
	SiteFile     []string `json:"site_file"`
	Undetermined []Open   `json:"undetermined"`

	quantities []quantity
	caveat     string
	power      display.Unit
}

// Part is what belongs to one recording.
type Part struct {
	File      string   `json:"file"`
	DroopPct  *float64 `json:"droop_pct"`
	InertiaS  float64  `json:"inertia_s"`
	Explained float64  `json:"explained"`

	recording Recording
	estimate  Estimate
}

// quantity is one estimated value, with its key and its name for people.
type quantity struct {
	key, label string
	Value
}

// quantities lists what every unit has, and then what this one was found to have.
func (e Estimate) quantities(ratedMW float64) []quantity {
	all := []quantity{
		{"droop_pct", "droop, %", e.DroopPct(ratedMW)}, {"dead_band_hz", "dead band, ±Hz", e.DeadBandHz},
		{"lag_s", "lag, s", e.LagS}, {"delay_s", "delay, s", e.DelayS}, {"inertia_s", "inertia H, s", e.InertiaS},
	}
	for _, q := range []quantity{
		{"frequency_filter_s", "frequency filter, s", e.FrequencyFilterS}, {"rocof_filter_s", "RoCoF filter, s", e.RocofFilterS},
		{"rate_mw_per_s", "rate limit, MW/s", e.RateMWPerS},
	} {
		if q.Value.Value > 0 {
			all = append(all, q)
		}
	}
	if pi := e.PI; pi != nil {
		all = append(all, quantity{"pi.kp", "proportional gain", pi.Kp}, quantity{"pi.ki_per_s", "integral gain, 1/s", pi.KiPerS},
			quantity{"pi.power_filter_s", "power filter, s", pi.PowerFilterS},
			quantity{"pi.actuator_lag_s", "actuator's part of the lag, s", pi.ActuatorLagS}, quantity{"pi.turbine_lag_s", "turbine's part of the lag, s", pi.TurbineLagS})
	}
	return all
}

// Find judges the estimates of one unit against what was written in each of their recordings.
func Find(estimates []Estimate, recordings []Loaded, n Nameplate) Finding {
	e := estimates[0]
	f := Finding{
		DeadBandHz: e.DeadBandHz.Value, LagS: e.LagS.Value, DelayS: e.DelayS.Value, InertiaS: e.InertiaS.Value, GridFollowing: e.GridFollowing,
		FrequencyFilterS: e.FrequencyFilterS.Value, RocofFilterS: e.RocofFilterS.Value, RateMWPerS: e.RateMWPerS.Value,
		Explained: e.Explained, ResidualMW: e.ResidualMW, Origin: Measured, quantities: e.quantities(n.RatedMW), power: display.ForSize(n.RatedMW).Power,
		StandardErrors: map[string]*float64{}, Comparisons: []Comparison{}, SiteFile: []string{}, Undetermined: []Open{},
	}
	if pi := e.PI; pi != nil {
		f.PI = &site.PI{Kp: pi.Kp.Value, KiPerS: pi.KiPerS.Value, PowerFilterS: pi.PowerFilterS.Value, ActuatorLagS: pi.ActuatorLagS.Value, TurbineLagS: pi.TurbineLagS.Value}
	}
	for _, q := range f.quantities {
		f.StandardErrors[q.key] = site.Finite(q.Error)
	}
	credible := true
	for i, r := range recordings {
		comparisons, cause, usable := estimates[i].judge(n.RatedMW, r.Written)
		if len(recordings) > 1 && cause != "" {
			cause = r.Path + ": " + cause
		}
		f.Comparisons, f.Cause, credible = append(f.Comparisons, comparisons...), cmp.Or(f.Cause, cause), credible && usable
		f.Recordings = append(f.Recordings, newPart(r, estimates[i], n.RatedMW))
		if r.Origin != Measured {
			f.Origin = r.Origin
		}
		if estimates[i].InertiaS.Value > e.InertiaS.Value {
			e = estimates[i] // it shows best how the inertia acts
		}
	}
	f.Passed, f.DroopPct = f.Cause == "", f.Recordings[0].DroopPct
	f.Bases, f.caveat = f.Origin.bases(n.Kind), f.Origin.caveat(n.Kind, e.DelayS.Value)
	if credible && f.Origin == Measured {
		f.SiteFile, f.Undetermined = e.SiteFile(n.Kind, n.RatedMW)
	}
	return f
}

func newPart(r Loaded, e Estimate, ratedMW float64) Part {
	part := Part{File: r.Path, InertiaS: e.InertiaS.Value, Explained: e.Explained, recording: r.Recording, estimate: e}
	if droopPct := e.DroopPct(ratedMW).Value; math.Abs(droopPct) < weakestDroopPct {
		part.DroopPct = &droopPct
	}
	return part
}

// judge compares the estimate with what was written, and gives the cause of a failure.
// A unit that merely delivers another setting still has usable figures.
func (e Estimate) judge(ratedMW float64, w Written) (comparisons []Comparison, cause string, usable bool) {
	if err := e.Trusted(); err != nil {
		return nil, err.Error() + "; keep a changed setpoint or setting out with --from and --to, or state the limits that the unit reached; " + signHint, false
	}
	if !math.IsNaN(w.DroopPct) {
		comparisons = append(comparisons, e.CompareDroop(ratedMW, w.DroopPct, w.ErrorPct).allowingFor(e.DampingMW, site.Damping(ratedMW, w.DroopPct), w.ErrorPct))
	}
	if !math.IsNaN(w.InertiaS) {
		comparisons = append(comparisons, e.CompareInertia(w.InertiaS, w.ErrorPct).allowingFor(e.InertiaS, w.InertiaS, w.ErrorPct))
	}
	if err := e.plausible(ratedMW, !math.IsNaN(w.DroopPct)); err != nil {
		return comparisons, err.Error(), false
	}
	for _, c := range comparisons {
		if !c.Passed {
			return comparisons, fmt.Sprintf("%s: %s; expected %s", c.Name, c.Found, c.Expected), true
		}
	}
	return comparisons, "", true
}
