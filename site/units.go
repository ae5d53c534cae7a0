package site

import (
	"cmp"
	"slices"
)

// Kind is the role of a unit in the power system.
type Kind string

// The kinds of unit.
const (
	KindGenerator Kind = "generator"
	KindBattery   Kind = "battery"
	KindWind      Kind = "wind"
	KindSolar     Kind = "solar"
	KindLoadBank  Kind = "load_bank"
	KindMeter     Kind = "meter"
)

// Generator is a synchronous machine with a governor.
type Generator struct {
	// Name is required, and is also the name of the device that stands for the unit.
	Name string `json:"name"`
	// RatedMW is required. Droop and inertia are stated on it.
	RatedMW float64 `json:"rated_mw"`
	// BestMW is required: the load at which the unit prefers to run.
	BestMW float64 `json:"best_mw"`
	// InertiaS is required: the inertia constant H of the machine and its prime mover.
	InertiaS float64 `json:"inertia_s"`
	// DroopMinPct is required: the stiffest droop that Nadir may set.
	DroopMinPct float64 `json:"droop_min_pct"`
	// DroopMaxPct is required: the softest. Make the two equal for a fixed droop, which needs no point.
	DroopMaxPct float64 `json:"droop_max_pct"`
	// Saturating lets the paper's policy plan for a governor that reaches its power limit, as one with 4 to 5 %
	// droop does. The dynamic policy always allows that.
	Saturating bool `json:"saturating,omitempty"`
	// LagS is the time constant from frequency to power. It is required without pi, and ignored with it.
	LagS     float64 `json:"lag_s"`
	Governor `json:",inline"`
	// Isochronous means that the unit holds the frequency by itself, with no droop.
	Isochronous bool `json:"isochronous,omitempty"`
	// SuppliesHeat counts the unit towards the site's least number for heat.
	SuppliesHeat bool `json:"supplies_heat,omitempty"`
	// FuelCurve is required: 2 to 32 points of [MW, fuel per hour], from the least load to the greatest, in the unit
	// of the site's fuel. It may be non-convex.
	FuelCurve FuelCurve `json:"fuel_curve"`
	// StartCost is the fuel and wear of one start.
	StartCost float64 `json:"start_cost"`
	// RunCostPerH is the cost of an hour of running, fuel apart.
	RunCostPerH float64 `json:"run_cost_per_h"`
	// MinUpMinutes is the least time for which the unit runs after a start.
	MinUpMinutes float64 `json:"min_up_minutes"`
	// MinDownMinutes is the least time for which it stands after a stop.
	MinDownMinutes float64 `json:"min_down_minutes"`
	// StartS is required: the time from the start command to a closed breaker.
	StartS float64 `json:"start_s"`
	// StartTimeoutS is required: the time after which a start has failed.
	StartTimeoutS float64 `json:"start_timeout_s"`
	// RampMWPerS is required: the fastest that the setpoint is moved.
	RampMWPerS float64 `json:"ramp_mw_per_s"`
	// FallbackDroopPct is required: the droop that the governor takes without a heartbeat.
	FallbackDroopPct float64 `json:"fallback_droop_pct"`
}

// FixedDroop reports whether the unit's droop is not Nadir's to set.
func (g Generator) FixedDroop() bool { return g.Isochronous || g.DroopMinPct == g.DroopMaxPct }

// FuelCurve lists [MW, kg/h] points in order of rising power. It may be non-convex.
type FuelCurve [][2]float64

// MinMW is the unit's least steady load.
func (c FuelCurve) MinMW() float64 { return c[0][0] }

// MaxMW is the unit's greatest load.
func (c FuelCurve) MaxMW() float64 { return c[len(c)-1][0] }

// KgPerH interpolates the fuel flow at a load, extending the end segments.
func (c FuelCurve) KgPerH(powerMW float64) float64 {
	if len(c) == 1 {
		return c[0][1]
	}
	i := 1
	for i < len(c)-1 && powerMW > c[i][0] {
		i++
	}
	a, b := c[i-1], c[i]
	return a[1] + (b[1]-a[1])*(powerMW-a[0])/(b[0]-a[0])
}

// Battery is a store behind a power conversion system (PCS). Discharge is
// positive, and states of charge are fractions of CapacityMWh.
type Battery struct {
	// Name is required, and is also the name of its device.
	Name string `json:"name"`
	// RatedMW is required: the converter's rating, which droop and inertia share and are stated on.
	RatedMW float64 `json:"rated_mw"`
	// CapacityMWh is required.
	CapacityMWh float64 `json:"capacity_mwh"`
	// SOCMin is the foot of the band for scheduling.
	SOCMin float64 `json:"soc_min"`
	// SOCMax is required: the top of that band.
	SOCMax float64 `json:"soc_max"`
	// SOCHardMin is a lower limit that reserve may use. Without it a battery at the foot of its band gives no upward
	// reserve.
	SOCHardMin *float64 `json:"soc_hard_min,omitempty"`
	// SOCHardMax is the same at the top.
	SOCHardMax *float64 `json:"soc_hard_max,omitempty"`
	// ChargeEfficiency is required, as a fraction.
	ChargeEfficiency float64 `json:"charge_efficiency"`
	// DischargeEfficiency is required, as a fraction.
	DischargeEfficiency float64 `json:"discharge_efficiency"`
	// WearPerMWh is the cost of planned discharge.
	WearPerMWh float64 `json:"wear_per_mwh"`
	// DroopMinPct is required: the stiffest droop that Nadir may set.
	DroopMinPct float64 `json:"droop_min_pct"`
	// InertiaMaxS is the greatest virtual inertia constant that Nadir may set.
	InertiaMaxS float64 `json:"inertia_max_s"`
	// LagS is the time constant of the converter's output.
	LagS      float64 `json:"lag_s"`
	Converter `json:",inline"`
	// MaxChargeMW lies below RatedMW where the cells take less than the converter.
	MaxChargeMW *float64 `json:"max_charge_mw,omitempty"`
	// MaxDischargeMW is the same for what they give. Both are positive.
	MaxDischargeMW *float64 `json:"max_discharge_mw,omitempty"`
	// GridFollowing means that virtual inertia acts on measured RoCoF, through the lag.
	GridFollowing bool `json:"grid_following,omitempty"`
	// FallbackDroopPct is required: the droop that the converter takes without a heartbeat, while its setpoint ramps
	// to zero.
	FallbackDroopPct float64 `json:"fallback_droop_pct"`
	// FallbackInertiaS is the inertia constant that it takes then.
	FallbackInertiaS float64 `json:"fallback_inertia_s"`
}

// LimitsMW are the greatest charge and the greatest discharge, both positive.
func (b Battery) LimitsMW() (chargeMW, dischargeMW float64) {
	return min(b.RatedMW, *cmp.Or(b.MaxChargeMW, &b.RatedMW)), min(b.RatedMW, *cmp.Or(b.MaxDischargeMW, &b.RatedMW))
}

// Wind is a turbine or a farm that accepts an absolute power cap.
type Wind struct {
	// Name is required, and is also the name of its device.
	Name string `json:"name"`
	// RatedMW is required.
	RatedMW float64 `json:"rated_mw"`
	// OverFrequency is set if the unit lowers its power by itself when the frequency is high.
	OverFrequency *OverFrequency `json:"over_frequency,omitempty"`
}

// Solar is a photovoltaic plant. It is described, and capped, as wind is.
type Solar = Wind

// OverFrequency is a droop that only lowers power, and that is set in the device.
type OverFrequency struct {
	// DroopPct is required, on the unit's rating.
	DroopPct float64 `json:"droop_pct"`
	// DeadBandHz is how far above nominal the droop begins.
	DeadBandHz float64 `json:"dead_band_hz"`
	// LagS is required: the time constant from frequency to power.
	LagS float64 `json:"lag_s"`
}

// Validate returns a FieldError for each impossible value, joined.
func (w Wind) Validate() error {
	var c Checks
	c.positive("rated_mw", w.RatedMW, maxMW)
	if o := w.OverFrequency; o != nil {
		c.positive("over_frequency.droop_pct", o.DroopPct, 100)
		c.Within("over_frequency.dead_band_hz", o.DeadBandHz, 0, 5)
		c.positive("over_frequency.lag_s", o.LagS, 60)
	}
	return c.Err()
}

// LoadBank is a controllable resistor that takes surplus power.
type LoadBank struct {
	// Name is required, and is also the name of its device.
	Name string `json:"name"`
	// RatedMW is required.
	RatedMW float64 `json:"rated_mw"`
	// ValuePerMWh makes it useful load, such as a boiler, if it is above 0. What it takes then earns this, and is no
	// alarm.
	ValuePerMWh float64 `json:"value_per_mwh,omitempty"`
}

// Meter measures the consumers' load, a load bank excluded, and the frequency.
type Meter struct {
	// Name is required, and is also the name of its device.
	Name string `json:"name"`
}

// Unit names one member of a site.
type Unit struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
}

// Units lists every member of the site: generators, batteries, wind, solar, load bank, meter.
func (s Site) Units() []Unit {
	var units []Unit
	for _, g := range s.Generators {
		units = append(units, Unit{g.Name, KindGenerator})
	}
	for _, b := range s.AllBatteries() {
		units = append(units, Unit{b.Name, KindBattery})
	}
	for _, w := range s.Wind {
		units = append(units, Unit{w.Name, KindWind})
	}
	for _, pv := range s.Solar {
		units = append(units, Unit{pv.Name, KindSolar})
	}
	if s.LoadBank != nil {
		units = append(units, Unit{s.LoadBank.Name, KindLoadBank})
	}
	return append(units, Unit{s.Meter.Name, KindMeter})
}

// AllBatteries lists the site's batteries, under whichever key it gives them.
func (s Site) AllBatteries() []Battery {
	if s.Battery != nil {
		return []Battery{*s.Battery}
	}
	return s.Batteries
}

// Renewables lists the wind units and then the solar ones.
func (s Site) Renewables() []Wind { return slices.Concat(s.Wind, s.Solar) }

// WindRatedMW is the rating of all wind units together.
func (s Site) WindRatedMW() float64 { return sumRatedMW(s.Wind) }

// SolarRatedMW is the rating of all solar units together.
func (s Site) SolarRatedMW() float64 { return sumRatedMW(s.Solar) }

func sumRatedMW(units []Wind) (sum float64) {
	for _, u := range units {
		sum += u.RatedMW
	}
	return sum
}
