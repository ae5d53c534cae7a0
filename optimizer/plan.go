package optimizer

// Plan is the solution of a Problem.
type Plan struct {
	Status       string  `json:"status"`
	Solver       string  `json:"solver"`
	Cost         float64 `json:"cost"`
	Gap          float64 `json:"gap"`
	SolveSeconds float64 `json:"solve_seconds"`
	Steps        []Step  `json:"steps"`
}

// Step is the plan for one interval.
type Step struct {
	Generators   []GeneratorStep `json:"generators"`
	Battery      *BatteryStep    `json:"battery"`
	CurtailMW    float64         `json:"curtail_mw"`
	DumpMW       float64         `json:"dump_mw"`
	ShedMW       float64         `json:"shed_mw"`
	UnsecuredMW  float64         `json:"unsecured_mw"`
	MissingUnits float64         `json:"missing_units"`
	// SurplusMW is generation that neither the load nor the load bank can take.
	SurplusMW float64 `json:"surplus_mw"`
	// Response is what the detailed model predicts for the step's disturbance.
	Response *Response `json:"response,omitempty"`
	// Binding says in an operator's words what holds the plan where it is.
	Binding []string `json:"binding,omitempty"`
}

// GeneratorStep is one generator's settings. No droop is nil.
type GeneratorStep struct {
	Name     string   `json:"name"`
	Online   bool     `json:"online"`
	PowerMW  float64  `json:"power_mw"`
	DroopPct *float64 `json:"droop_pct"`
}

// BatteryStep is the battery's settings. Discharge is positive, SOC is that at
// the end of the step, and no droop is nil.
type BatteryStep struct {
	PowerMW  float64  `json:"power_mw"`
	SOC      float64  `json:"soc"`
	DroopPct *float64 `json:"droop_pct"`
	InertiaS float64  `json:"inertia_s"`
}

// Response is the worst of the frequency's excursions.
type Response struct {
	NadirHz     float64 `json:"nadir_hz"`
	ZenithHz    float64 `json:"zenith_hz"`
	RocofHzPerS float64 `json:"rocof_hz_per_s"`
}
