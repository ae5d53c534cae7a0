// Package optimizer schedules an islanded power system: which generators run,
// at what power and droop, and the battery's power, droop and virtual inertia.
//
// Solve minimises fuel, starts, wear and reserve over a horizon, subject to the
// power balance and to enough damping and inertia that a step of the net load
// keeps the frequency within its limits. Under the dynamic policy, and under the
// paper's with Security.VerifyDynamics, each step is also simulated, and what
// fails goes back into the mixed-integer program as a cut. Settings that would
// oscillate are never planned. What cannot be met is priced and reported, so
// every valid problem has a plan. docs/optimizer.md gives the formulation.
package optimizer

import (
	"math"
	"slices"

	"nadir/site"
)

// Problem is one scheduling problem, with a value per step in each series.
type Problem struct {
	// Version is that of the file format: 1, or 0 if it is not stated.
	Version int `json:"version,omitempty"`
	// StepMinutes is the length of an interval.
	StepMinutes float64       `json:"step_minutes"`
	Limits      site.Limits   `json:"limits"`
	Security    site.Security `json:"security"`
	// Prices weighs the terms of the cost, all in one currency.
	Prices site.Prices `json:"prices"`
	// TripMargin is the share by which a trip is taken to be larger than the
	// unit's power, so that live settings near the plan's still hold it.
	TripMargin float64 `json:"trip_margin,omitempty"`
	// Generators lists up to 64.
	Generators []Generator `json:"generators"`
	// Battery is the only battery, or null. At most one of this and Batteries is given.
	Battery *Battery `json:"battery"`
	// Batteries lists several, each with a name of its own.
	Batteries []Battery `json:"batteries,omitempty"`
	// Wind lists the wind units, where any unit has an over-frequency droop.
	Wind []site.Wind `json:"wind,omitempty"`
	// Solar lists the solar units likewise.
	Solar []site.Solar `json:"solar,omitempty"`
	// LoadShedding, if given, helps to hold a trip.
	LoadShedding *site.LoadShedding `json:"load_shedding,omitempty"`
	// DumpValuePerMWh, if above 0, is earned by what the load bank takes, in place of Prices.DumpPerMWh.
	DumpValuePerMWh float64 `json:"dump_value_per_mwh,omitempty"`
	// DumpMaxMW is the load bank's size. If it is left out, there is no limit.
	DumpMaxMW *float64 `json:"dump_max_mw,omitempty"`
	// LoadMW has a value for each interval, 1 to 288, as every series does.
	LoadMW []float64 `json:"load_mw"`
	// WindMW is the wind power that is available.
	WindMW []float64 `json:"wind_mw"`
	// SolarMW, if given, is the solar power that is available. A plan gives the curtailment of wind and solar together.
	SolarMW []float64 `json:"solar_mw,omitempty"`
	// FirmWindMW, if given, is the part of WindMW and SolarMW that cannot be curtailed.
	FirmWindMW []float64 `json:"firm_wind_mw,omitempty"`
	// DisturbanceMW is the load step, either way, to be withstood.
	DisturbanceMW []float64 `json:"disturbance_mw"`
	// Disturbances, if given, takes the place of DisturbanceMW under the dynamic policy.
	Disturbances []site.Disturbance `json:"disturbances,omitempty"`
	// LaterMW, if given, lets the dynamic policy value a generator that still runs when the horizon ends. Row r looks 2^r
	// intervals past the horizon. It lists equally likely values for the peak, from now until then, of the net load plus its
	// spinning reserve, each less the last interval's net load.
	LaterMW [][]float64 `json:"later_mw,omitempty"`
}

// Generator is a site.Generator with its times in steps, and its present state.
type Generator struct {
	// Name is unique.
	Name string `json:"name"`
	// RatedMW is as in a site file.
	RatedMW float64 `json:"rated_mw"`
	// BestMW is as in a site file.
	BestMW float64 `json:"best_mw"`
	// InertiaS is as in a site file.
	InertiaS float64 `json:"inertia_s"`
	// DroopMinPct is as in a site file.
	DroopMinPct float64 `json:"droop_min_pct"`
	// DroopMaxPct is as in a site file.
	DroopMaxPct float64 `json:"droop_max_pct"`
	// Saturating is as in a site file.
	Saturating bool `json:"saturating,omitempty"`
	// LagS is as in a site file.
	LagS          float64 `json:"lag_s,omitempty"`
	site.Governor `json:",inline"`
	// Isochronous is as in a site file.
	Isochronous bool `json:"isochronous,omitempty"`
	// SuppliesHeat is as in a site file.
	SuppliesHeat bool `json:"supplies_heat,omitempty"`
	// FallbackDroopPct, if not 0, is as in a site file. The dynamic policy chooses no droop that holds less.
	FallbackDroopPct float64 `json:"fallback_droop_pct,omitempty"`
	// StartS is the time from the start command to a closed breaker, which a battery may have to bridge. If it is 0,
	// that is one interval.
	StartS float64 `json:"start_s,omitempty"`
	// FuelCurve is in kg/h.
	FuelCurve site.FuelCurve `json:"fuel_curve"`
	// StartCost is as in a site file.
	StartCost float64 `json:"start_cost"`
	// RunCostPerH is as in a site file.
	RunCostPerH float64 `json:"run_cost_per_h"`
	// MinUpSteps is the least number of intervals for which the unit runs after a start.
	MinUpSteps int `json:"min_up_steps"`
	// MinDownSteps is the least number for which it stands after a stop.
	MinDownSteps int `json:"min_down_steps"`

	// Online is its state before the first interval.
	Online bool `json:"online"`
	// Available, if false, keeps the unit off, unless Fixed is given. In a file it is true if left out.
	Available bool `json:"available"`
	// HoldSteps is the number of intervals for which the unit must stay as it is.
	HoldSteps int `json:"hold_steps"`
	// DueStep means that a start is under way: the unit is online from that interval on, and if it is offline now, not before.
	DueStep *int `json:"due_step,omitempty"`
	// MustRun keeps the unit online from the first interval that HoldSteps allows.
	MustRun bool `json:"must_run,omitempty"`
	// MaxMW derates the unit. If that leaves no room for its least damping, the
	// unit counts as saturating.
	MaxMW *float64 `json:"max_mw,omitempty"`
	// Fixed keeps the unit online throughout at these settings.
	Fixed *Fixed `json:"fixed,omitempty"`
}

// Battery is a site.Battery with its present state. Discharge is positive.
type Battery struct {
	// Name is needed where there are several.
	Name string `json:"name,omitempty"`
	// RatedMW is as in a site file.
	RatedMW float64 `json:"rated_mw"`
	// CapacityMWh is as in a site file.
	CapacityMWh float64 `json:"capacity_mwh"`
	// SOC is the state of charge before the first interval.
	SOC float64 `json:"soc"`
	// SOCMin is as in a site file.
	SOCMin float64 `json:"soc_min"`
	// SOCMax is as in a site file.
	SOCMax float64 `json:"soc_max"`
	// SOCHardMin is as in a site file.
	SOCHardMin *float64 `json:"soc_hard_min,omitempty"`
	// SOCHardMax is as in a site file.
	SOCHardMax *float64 `json:"soc_hard_max,omitempty"`
	// ChargeEfficiency is as in a site file.
	ChargeEfficiency float64 `json:"charge_efficiency"`
	// DischargeEfficiency is as in a site file.
	DischargeEfficiency float64 `json:"discharge_efficiency"`
	// WearPerMWh is as in a site file.
	WearPerMWh float64 `json:"wear_per_mwh"`
	// DroopMinPct is as in a site file.
	DroopMinPct float64 `json:"droop_min_pct"`
	// InertiaMaxS is as in a site file.
	InertiaMaxS float64 `json:"inertia_max_s"`
	// LagS is as in a site file.
	LagS float64 `json:"lag_s,omitempty"`
	// GridFollowing is as in a site file.
	GridFollowing  bool `json:"grid_following,omitempty"`
	site.Converter `json:",inline"`
	// FallbackDroopPct is as in a site file, and 0 is no droop. The dynamic policy chooses no settings that hold less.
	FallbackDroopPct float64 `json:"fallback_droop_pct,omitempty"`
	// FallbackInertiaS goes with that droop.
	FallbackInertiaS float64 `json:"fallback_inertia_s,omitempty"`
	// MaxChargeMW overrides MaxMW for charging.
	MaxChargeMW *float64 `json:"max_charge_mw,omitempty"`
	// MaxDischargeMW overrides MaxMW for discharging. Both are positive.
	MaxDischargeMW *float64 `json:"max_discharge_mw,omitempty"`
	// MaxMW derates the converter, both ways. Droop and inertia stay on RatedMW.
	MaxMW *float64 `json:"max_mw,omitempty"`
	// Fixed keeps the battery at these settings, its power until it is empty or full.
	Fixed *Fixed `json:"fixed,omitempty"`
}

// Fixed holds the settings of a unit that cannot be commanded. Only the damping
// and inertia that its headroom backs are counted. No droop is nil.
type Fixed struct {
	// PowerMW is what the unit gives.
	PowerMW float64 `json:"power_mw"`
	// DroopPct is its droop, or null for none.
	DroopPct *float64 `json:"droop_pct"`
	// InertiaS is a battery's virtual inertia. A generator has its own.
	InertiaS float64 `json:"inertia_s,omitempty"`
}

// formatVersion is the newest version of the problem format.
const formatVersion = 1

// NewProblem returns a site's problem without the series and the present state:
// every generator is available and offline, and each battery's SOC is 0.
func NewProblem(s site.Site) Problem {
	p := Problem{
		Version: formatVersion, StepMinutes: s.Planning.StepMinutes,
		Limits: s.Limits, Security: s.Security, Prices: s.Prices, DumpMaxMW: new(0.0),
		LoadShedding: s.LoadShedding,
	}
	if slices.ContainsFunc(s.Renewables(), func(w site.Wind) bool { return w.OverFrequency != nil }) {
		p.Wind, p.Solar = s.Wind, s.Solar
	}
	p.Prices.FuelPerKg = s.FuelPricePerKg()
	if s.LoadBank != nil {
		p.DumpMaxMW, p.DumpValuePerMWh = new(s.LoadBank.RatedMW), s.LoadBank.ValuePerMWh
	}
	steps := func(minutes float64) int { return max(1, int(math.Ceil(minutes/p.StepMinutes-1e-9))) }
	for _, g := range s.Generators {
		p.Generators = append(p.Generators, Generator{
			Name: g.Name, RatedMW: g.RatedMW, BestMW: g.BestMW, InertiaS: g.InertiaS,
			DroopMinPct: g.DroopMinPct, DroopMaxPct: g.DroopMaxPct, Saturating: g.Saturating, LagS: g.LagS,
			Governor: g.Governor, Isochronous: g.Isochronous, SuppliesHeat: g.SuppliesHeat,
			FallbackDroopPct: g.FallbackDroopPct, StartS: g.StartS,
			FuelCurve: s.Fuel.InKg(g.FuelCurve), StartCost: g.StartCost, RunCostPerH: g.RunCostPerH,
			MinUpSteps: steps(g.MinUpMinutes), MinDownSteps: steps(g.MinDownMinutes), Available: true,
		})
	}
	var batteries []Battery
	for _, b := range s.AllBatteries() {
		batteries = append(batteries, Battery{
			Name: b.Name, RatedMW: b.RatedMW, CapacityMWh: b.CapacityMWh,
			SOCMin: b.SOCMin, SOCMax: b.SOCMax, SOCHardMin: b.SOCHardMin, SOCHardMax: b.SOCHardMax,
			ChargeEfficiency: b.ChargeEfficiency, DischargeEfficiency: b.DischargeEfficiency, WearPerMWh: b.WearPerMWh,
			DroopMinPct: b.DroopMinPct, InertiaMaxS: b.InertiaMaxS, LagS: b.LagS, GridFollowing: b.GridFollowing,
			Converter: b.Converter, FallbackDroopPct: b.FallbackDroopPct, FallbackInertiaS: b.FallbackInertiaS,
			MaxChargeMW: b.MaxChargeMW, MaxDischargeMW: b.MaxDischargeMW,
		})
	}
	p.SetBatteries(batteries)
	return p
}

// AllBatteries lists the problem's batteries, in the order of Step.AllBatteries.
// The list is for reading; SetBatteries changes them.
func (p Problem) AllBatteries() []Battery { return oneOrSeveral(p.Battery, p.Batteries) }

// SetBatteries puts a single battery in Battery, and several in Batteries.
func (p *Problem) SetBatteries(batteries []Battery) { p.Battery, p.Batteries = splitOne(batteries) }

func oneOrSeveral[T Battery | BatteryStep](one *T, several []T) []T {
	if one != nil {
		return []T{*one}
	}
	return several
}

func splitOne[T Battery | BatteryStep](all []T) (one *T, several []T) {
	switch len(all) {
	case 0:
		return nil, nil
	case 1:
		return &all[0], nil
	}
	return nil, all
}
