// Package site is Nadir's vocabulary: the units of a power system, its limits,
// measurements with quality and time, and the conversions between engineers'
// settings and the swing equation's coefficients.
//
// Power is in MW, frequency in Hz, droop in percent and the inertia constant in
// seconds, each on the unit's own rating, so no system base is needed.
package site

import "fmt"

// Site describes one islanded power system and how it is to be operated. It
// says nothing of protocols: each unit names the device that stands for it.
type Site struct {
	// Name is required. It appears in MQTT topics and reports.
	Name     string   `json:"name"`
	Limits   Limits   `json:"limits"`
	Security Security `json:"security"`
	Prices   Prices   `json:"prices"`
	Planning Planning `json:"planning"`
	Forecast Forecast `json:"forecast"`
	Control  Control  `json:"control"`
	// Generators is required, and lists 1 to 64.
	Generators []Generator `json:"generators"`
	// Battery describes the only battery. Give this key or Batteries, and not both.
	Battery *Battery `json:"battery,omitempty"`
	// Batteries lists up to 16.
	Batteries []Battery `json:"batteries,omitempty"`
	// Wind lists up to 64 turbines or farms.
	Wind []Wind `json:"wind,omitempty"`
	// Solar lists up to 64 photovoltaic plants.
	Solar    []Solar   `json:"solar,omitempty"`
	LoadBank *LoadBank `json:"load_bank,omitempty"`
	// Meter is required.
	Meter Meter `json:"meter"`

	Fuel         Fuel          `json:"fuel,omitzero"`
	LoadShedding *LoadShedding `json:"load_shedding,omitempty"`
}

// Limits bounds the frequency. The three bounds are deviations from NominalHz.
type Limits struct {
	// NominalHz is required.
	NominalHz float64 `json:"nominal_hz"`
	// SteadyHz is the greatest deviation once droop has settled.
	SteadyHz float64 `json:"steady_hz"`
	// TransientHz is the greatest deviation at any time.
	TransientHz float64 `json:"transient_hz"`
	// RocofHzPerS is the greatest rate of change of frequency (RoCoF).
	RocofHzPerS float64 `json:"rocof_hz_per_s"`
	// RocofWindowS is the window over which RoCoF is averaged; 0 means 0.5 s.
	RocofWindowS float64 `json:"rocof_window_s,omitempty"`
}

// Policy is how reserve is sized and how droop and inertia are chosen.
type Policy string

// The policies.
const (
	// PolicyPaper holds one bound both ways, with the least damping and inertia that do so.
	PolicyPaper Policy = "paper"
	// PolicyDynamic holds a bound for each direction, finds what settings hold by
	// simulation, and keeps all the reserve that costs nothing.
	PolicyDynamic Policy = "dynamic"
)

// Validate refuses a name that is not a policy. No name is PolicyPaper.
func (p Policy) Validate() error {
	if p != "" && p != PolicyPaper && p != PolicyDynamic {
		return fmt.Errorf("is %q; it must be dynamic or paper", p)
	}
	return nil
}

// Security selects which disturbances a plan must withstand.
type Security struct {
	// Policy is dynamic or paper. If it is left out, it is paper.
	Policy Policy `json:"policy,omitempty"`
	// Frequency holds reserve for the forecast load step. If it is false, droop and inertia are never written.
	Frequency bool `json:"frequency"`
	// EnergyBound also holds the battery energy that this reserve may draw.
	EnergyBound bool `json:"energy_bound"`
	// Lambda is, under the paper's policy, the share of the stored energy that one interval's reserve may draw.
	Lambda float64 `json:"lambda"`
	// UnitTrip also secures the loss of each running generator (N-1).
	UnitTrip bool `json:"unit_trip"`
	// MinUnitsOnline is the least number of generators that run.
	MinUnitsOnline int `json:"min_units_online"`
	// MinHeatUnits is how many of the generators that supply heat must run.
	MinHeatUnits int `json:"min_heat_units,omitempty"`
	// VerifyDynamics makes the paper's policy prove each interval by simulation. The dynamic policy always does.
	VerifyDynamics bool `json:"verify_dynamics,omitempty"`
}

// Prices weighs the terms of the scheduling cost, all in one currency.
type Prices struct {
	// FuelPerKg is the price of fuel, unless Fuel.PricePerUnit is given.
	FuelPerKg float64 `json:"fuel_per_kg"`
	// OffBestPerMWh is charged on a generator's distance from its best load.
	OffBestPerMWh float64 `json:"off_best_per_mwh"`
	// GeneratorReservePerMWh is charged on the generators' reserve, under the paper's policy only.
	GeneratorReservePerMWh float64 `json:"generator_reserve_per_mw_h"`
	// BatteryReservePerMWh is charged on the batteries' reserve, under the paper's policy only.
	BatteryReservePerMWh float64 `json:"battery_reserve_per_mw_h"`
	// StoredEnergyPerMWh is the value of the charge at the end of a plan, so that a short horizon does not drain a battery.
	StoredEnergyPerMWh float64 `json:"stored_energy_per_mwh"`
	// CurtailPerMWh is charged on wind and solar power that is not used.
	CurtailPerMWh float64 `json:"curtail_per_mwh"`
	// DumpPerMWh is charged on what a load bank takes, unless it is useful load.
	DumpPerMWh float64 `json:"dump_per_mwh"`
	// ShedPerMWh is charged on load that a plan cannot supply.
	ShedPerMWh float64 `json:"shed_per_mwh"`
	// UnsecuredPerMWh is charged on the part of a load step that a plan does not hold. It is high, so that a small
	// shortfall buys a start.
	UnsecuredPerMWh float64 `json:"unsecured_per_mw_h"`
	// SOCOutsidePerMWhH is charged on stored energy outside a battery's band.
	SOCOutsidePerMWhH float64 `json:"soc_outside_per_mwh_h"`
	// MissingUnitPerH is charged on each generator that is missing from the least number.
	MissingUnitPerH float64 `json:"missing_unit_per_h"`
}

// Planning sets the schedule's resolution and the solver's budget.
type Planning struct {
	// StepMinutes is the length of a planning interval. It must divide an hour.
	StepMinutes float64 `json:"step_minutes"`
	// HorizonSteps is the number of intervals in a plan, 2 to 288. It must reach past each generator's start time,
	// and should cover the minimum times.
	HorizonSteps int `json:"horizon_steps"`
	// Solver is auto, builtin, highs or cbc.
	Solver string `json:"solver"`
	// Gap is the relative optimality gap at which a solver may stop.
	Gap float64 `json:"gap"`
	// SolveTimeoutS is the time after which the best plan so far is taken.
	SolveTimeoutS float64 `json:"solve_timeout_s"`
}

// Bound names a way to size the disturbance that a plan must withstand.
type Bound string

// The disturbance bounds.
const (
	BoundScenario   Bound = "scenario"   // the largest of the scenario samples
	BoundCalibrated Bound = "calibrated" // a quantile, scaled on line to be exceeded at rate ε
	BoundFixed      Bound = "fixed"      // Forecast.FixedBoundMW throughout
)

// Forecast sets the risk that the site accepts.
type Forecast struct {
	// Bound is scenario, calibrated or fixed.
	Bound Bound `json:"bound"`
	// Epsilon is the accepted share of intervals whose load step exceeds the bound, 0.001 to 0.5.
	Epsilon float64 `json:"epsilon"`
	// Beta is the accepted probability that the scenario guarantee does not hold.
	Beta float64 `json:"beta"`
	// FixedBoundMW is the bound until there is enough history, and always where Bound is fixed. It is required if
	// the site holds reserve.
	FixedBoundMW float64 `json:"fixed_bound_mw"`
	// FloorMW is the least bound. Set it to the largest load that starts or trips unannounced, since history at the
	// length of an interval does not show that.
	FloorMW float64 `json:"floor_mw"`
	// MinHistorySteps is the number of intervals of history, gaps not counted, from which the forecast is used.
	MinHistorySteps int `json:"min_history_steps"`
	// Seed makes the same history give the same forecasts.
	Seed uint64 `json:"seed"`
	// AcceptOutside lets a forecast of load, wind or solar power from elsewhere replace the mean.
	AcceptOutside bool `json:"accept_outside"`
}

// Control tunes the gateway's loop.
type Control struct {
	// CycleS is the period of polling and of the secondary loop (AGC), 0.05 to 10.
	CycleS float64 `json:"cycle_s"`
	// StaleAfterS is how long a device may be silent, or its alive counter stand still, before it counts as lost.
	StaleAfterS float64 `json:"stale_after_s"`
	// HeartbeatS is the period of the gateway's heartbeat.
	HeartbeatS float64 `json:"heartbeat_s"`
	// FallbackAfterS is how long the devices wait for a heartbeat before they
	// ramp to their fall-back settings. It states what is set in the devices.
	FallbackAfterS float64 `json:"fallback_after_s"`
	// Secondary restores frequency between plans. Switch it off where the site
	// has its own load sharing.
	Secondary bool `json:"secondary"`
	// PowerManagement means that the site's own power management system loads and
	// unloads the generators and keeps the frequency. Nadir then writes no generator's
	// setpoint and restores no frequency, whatever Secondary says.
	PowerManagement bool `json:"power_management,omitempty"`
	// TransferMWPerS is how fast power is moved from one unit to another. Scale it to the site: 1 % of a generator's
	// rating a second is gentle.
	TransferMWPerS float64 `json:"transfer_mw_per_s"`
	// HandoverS is the longest that a stopping gateway works to bring the plant
	// to its fall-back settings in balance.
	HandoverS float64 `json:"handover_s"`
}

// Default returns the values that a site has unless it states others. Name,
// Limits.NominalHz and the units have no default.
func Default() Site {
	return Site{
		Limits:   Limits{SteadyHz: 1, TransientHz: 1.5, RocofHzPerS: 1.5, RocofWindowS: defaultRocofWindowS},
		Security: Security{Frequency: true, EnergyBound: true, Lambda: 0.03, MinUnitsOnline: 1, VerifyDynamics: true},
		Prices: Prices{
			FuelPerKg: 0.2979, OffBestPerMWh: 1, GeneratorReservePerMWh: 2, BatteryReservePerMWh: 1,
			StoredEnergyPerMWh: 60, DumpPerMWh: 1000, ShedPerMWh: 1e6, UnsecuredPerMWh: 1e5,
			SOCOutsidePerMWhH: 500, MissingUnitPerH: 1e7,
		},
		Planning: Planning{StepMinutes: 15, HorizonSteps: 6, Solver: "auto", Gap: 1e-4, SolveTimeoutS: 20},
		Forecast: Forecast{Bound: BoundScenario, Epsilon: 0.05, Beta: 1e-4, MinHistorySteps: 288, Seed: 1},
		Control:  Control{CycleS: 2, StaleAfterS: 10, HeartbeatS: 10, FallbackAfterS: 40, Secondary: true, TransferMWPerS: 0.2, HandoverS: 20},
	}
}
