package site

// Kind is the role of a unit in the power system.
type Kind string

// The kinds of unit.
const (
	KindGenerator Kind = "generator"
	KindBattery   Kind = "battery"
	KindWind      Kind = "wind"
	KindLoadBank  Kind = "load_bank"
	KindMeter     Kind = "meter"
)

// Generator is a synchronous machine with a governor.
type Generator struct {
	// Name is also the name of the device that stands for the unit.
	Name    string  `json:"name"`
	RatedMW float64 `json:"rated_mw"`
	// BestMW is the load at which the unit prefers to run.
	BestMW      float64 `json:"best_mw"`
	InertiaS    float64 `json:"inertia_s"`
	DroopMinPct float64 `json:"droop_min_pct"`
	DroopMaxPct float64 `json:"droop_max_pct"`
	// Saturating lets the governor reach its power limit; only the damping that
	// its headroom backs is counted.
	Saturating bool `json:"saturating,omitempty"`
	// LagS is the time constant from frequency to power.
	LagS float64 `json:"lag_s"`
	// FuelCurve runs from the unit's least to its greatest load.
	FuelCurve      FuelCurve `json:"fuel_curve"`
	StartCost      float64   `json:"start_cost"`
	RunCostPerH    float64   `json:"run_cost_per_h"`
	MinUpMinutes   float64   `json:"min_up_minutes"`
	MinDownMinutes float64   `json:"min_down_minutes"`
	// StartS is the time from the start command to a closed breaker.
	StartS float64 `json:"start_s"`
	// StartTimeoutS is the time after which a start has failed.
	StartTimeoutS float64 `json:"start_timeout_s"`
	// RampMWPerS limits how fast the setpoint moves.
	RampMWPerS float64 `json:"ramp_mw_per_s"`
	// FallbackDroopPct is the droop that the governor takes without a gateway.
	FallbackDroopPct float64 `json:"fallback_droop_pct"`
}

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
	Name        string  `json:"name"`
	RatedMW     float64 `json:"rated_mw"`
	CapacityMWh float64 `json:"capacity_mwh"`
	SOCMin      float64 `json:"soc_min"`
	SOCMax      float64 `json:"soc_max"`
	// SOCHardMin and SOCHardMax are wider limits that frequency service may use.
	SOCHardMin          *float64 `json:"soc_hard_min,omitempty"`
	SOCHardMax          *float64 `json:"soc_hard_max,omitempty"`
	ChargeEfficiency    float64  `json:"charge_efficiency"`
	DischargeEfficiency float64  `json:"discharge_efficiency"`
	WearPerMWh          float64  `json:"wear_per_mwh"`
	DroopMinPct         float64  `json:"droop_min_pct"`
	InertiaMaxS         float64  `json:"inertia_max_s"`
	LagS                float64  `json:"lag_s"`
	// GridFollowing means that virtual inertia acts on measured RoCoF, through the lag.
	GridFollowing bool `json:"grid_following,omitempty"`
	// FallbackDroopPct and FallbackInertiaS are what the PCS takes without a
	// gateway, while its setpoint ramps to zero.
	FallbackDroopPct float64 `json:"fallback_droop_pct"`
	FallbackInertiaS float64 `json:"fallback_inertia_s"`
}

// Wind is a turbine or a farm that accepts an absolute power cap.
type Wind struct {
	Name    string  `json:"name"`
	RatedMW float64 `json:"rated_mw"`
}

// LoadBank is a controllable resistor that takes surplus power.
type LoadBank struct {
	Name    string  `json:"name"`
	RatedMW float64 `json:"rated_mw"`
}

// Meter measures the consumers' load, a load bank excluded, and the frequency.
type Meter struct {
	Name string `json:"name"`
}

// Unit names one member of a site.
type Unit struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
}

// Units lists every member of the site: generators, battery, wind, load bank, meter.
func (s Site) Units() []Unit {
	var units []Unit
	for _, g := range s.Generators {
		units = append(units, Unit{g.Name, KindGenerator})
	}
	if s.Battery != nil {
		units = append(units, Unit{s.Battery.Name, KindBattery})
	}
	for _, w := range s.Wind {
		units = append(units, Unit{w.Name, KindWind})
	}
	if s.LoadBank != nil {
		units = append(units, Unit{s.LoadBank.Name, KindLoadBank})
	}
	return append(units, Unit{s.Meter.Name, KindMeter})
}

// WindRatedMW is the rating of all wind units together.
func (s Site) WindRatedMW() float64 {
	var sum float64
	for _, w := range s.Wind {
		sum += w.RatedMW
	}
	return sum
}
