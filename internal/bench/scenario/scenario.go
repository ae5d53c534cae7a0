// Package scenario is the format of a bench scenario: a plant at an operating
// point, timed events, and what is expected of the response.
package scenario

import (
	"math"
	"time"

	"nadir/hil"
	"nadir/site"
)

// Version is the version of the format that this package reads.
const Version = 1

// Scenario is one test.
type Scenario struct {
	// Version is required, and is 1.
	Version int `json:"version"`
	// Name names the evidence files; without one, the file's name.
	Name string `json:"name"`
	// Description says in the report what is tested.
	Description string `json:"description,omitempty"`
	// Site is the path of a site file; without one, the reference platform. --config overrides it.
	Site string `json:"site,omitempty"`
	// DurationS is the length of the run, up to a week.
	DurationS float64 `json:"duration_s"`
	// Plant is the operating point and the physics.
	Plant Plant `json:"plant"`
	// Units sets how units start, by name.
	Units map[string]hil.UnitOptions `json:"units,omitempty"`
	// Controllers puts outside controllers in place of simulated ones, by the name of the unit.
	Controllers map[string]Controller `json:"controllers,omitempty"`
	// Gateway puts Nadir's gateway in the loop, in control mode, and its plans then replace the settings under Units. Without it
	// the bench sends the heartbeats and the writes of the events.
	Gateway bool `json:"gateway,omitempty"`
	// Timing sets the loop's cycle and its time-outs.
	Timing Timing `json:"timing"`
	// Replay plays a recording into the plant.
	Replay *Replay `json:"replay,omitempty"`
	// Events lists what happens, up to 1,000 entries.
	Events []Event `json:"events,omitempty"`
	// Expect is what a passing run does.
	Expect Expect `json:"expect"`
	// Reference is a trace that the run must follow.
	Reference *Reference `json:"reference,omitempty"`

	// flags gives the flag that set a key, by the key's path.
	flags map[string]string
	sized bool
}

// Plant is the operating point and the physics.
type Plant struct {
	// LoadMW is the consumers' load at the start.
	LoadMW float64 `json:"load_mw"`
	// LoadPct takes its place: the load on the generators, in percent of the rating of those online. Wind and solar power are added to it.
	LoadPct float64 `json:"load_pct,omitempty"`
	// GeneratorsOnline puts this many of the site's first generators online, or all if it has fewer. If it is left out, all are
	// online with LoadPct, and otherwise enough to carry the load.
	GeneratorsOnline int `json:"generators_online,omitempty"`
	// WindMW is the available wind power.
	WindMW float64 `json:"wind_mw"`
	// WindPct takes its place, in percent of the site's wind rating.
	WindPct float64 `json:"wind_pct,omitempty"`
	// SolarMW is the available solar power.
	SolarMW float64 `json:"solar_mw,omitempty"`
	// SolarPct takes its place, in percent of the site's solar rating.
	SolarPct float64 `json:"solar_pct,omitempty"`
	// SOC is each battery's state of charge; without one, the middle of its band.
	SOC *float64 `json:"soc,omitempty"`
	// StepS is the step of the integration, from 0.0001 to 0.1.
	StepS       float64 `json:"step_s"`
	hil.Physics `json:",inline"`
}

// Builtin is the URL that stands for Nadir's reference controller, run inside the bench on a loopback port.
const Builtin = "builtin"

// DefaultMap is the register map of the controllers that Nadir ships.
const DefaultMap = "builtin:controller"

// Controller is an outside device in place of a unit's simulated controller.
type Controller struct {
	// URL is the controller's Modbus URL, if it is the server. It may also be builtin, or fmu:FILE for the mapping of an FMU.
	URL string `json:"url,omitempty"`
	// Listen is the bench's HOST:PORT, if the controller is the client.
	Listen string `json:"listen,omitempty"`
	// UnitID is the Modbus unit; without one, 1.
	UnitID *uint8 `json:"unit_id,omitempty"`
	// Map is its register map; without one, builtin:controller.
	Map string `json:"map,omitempty"`
	// Description identifies the device in the report: make, serial number, firmware.
	Description string `json:"description,omitempty"`
	// PrimeMover says that the controller simulates the turbine, engine or converter too. Its
	// command is then the unit's power, and the plant adds only the limits and a machine's inertia.
	PrimeMover bool `json:"prime_mover,omitempty"`
}

// Unit is the Modbus unit id.
func (c Controller) Unit() uint8 {
	if c.UnitID == nil {
		return 1
	}
	return *c.UnitID
}

// Mode is how simulated time moves.
type Mode string

// The modes.
const (
	RealTime Mode = "realtime" // with the wall clock, whatever the controllers do
	Lockstep Mode = "lockstep" // as soon as every controller has answered
)

// Timing sets the loop's cycle and its time-outs.
type Timing struct {
	// Mode is realtime or lockstep. If it is left out, it is realtime with a Modbus device outside the bench, and otherwise
	// lockstep.
	Mode Mode `json:"mode,omitempty"`
	// CycleS is the time from one exchange with the controllers to the next: from 0.001 to 1, and a multiple of the plant's step.
	CycleS float64 `json:"cycle_s"`
	// TimeoutS is how long a controller may be silent; if not stated, 1 s in real time and 5 s in lockstep.
	TimeoutS float64 `json:"timeout_s,omitempty"`
	// ConnectS is how long to wait for a controller before the run.
	ConnectS float64 `json:"connect_s"`
	// RunInS is the longest time for which outside governors and converters may settle before the run. 0 starts at once, and
	// leaves offset and ripple unjudged.
	RunInS float64 `json:"run_in_s"`
	// MaxOverrunPct is the share of overrun cycles above which a run in real time is invalid.
	MaxOverrunPct float64 `json:"max_overrun_pct"`
}

// Cycle is the length of one cycle.
func (t Timing) Cycle() time.Duration { return site.Seconds(t.CycleS) }

// Replay names the columns of a recording.
type Replay struct {
	// File is a table, or a COMTRADE recording whose channels are its columns.
	File   string `json:"file"`
	Layout `json:",inline"`
	// StartS is the time from the recording's first row to the run's start.
	StartS float64 `json:"start_s,omitempty"`
	// Load is the column that replaces the plant's constant load.
	Load string `json:"load,omitempty"`
	// Wind is the column that replaces its constant wind power.
	Wind string `json:"wind,omitempty"`
	// Solar is the column that replaces its constant solar power.
	Solar string `json:"solar,omitempty"`
	// Frequency is the column that replaces the swing equation.
	Frequency string `json:"frequency,omitempty"`
}

// Reference is a trace from elsewhere that one of the run's signals must follow.
type Reference struct {
	// File is a table or a COMTRADE file.
	File   string `json:"file"`
	Layout `json:",inline"`
	// TimeUnit is us, ms, s, min or h. It takes the place of what the time column's header states.
	TimeUnit TimeUnit `json:"time_unit,omitempty"`
	// Column may be left out if the file has only one, or one named as Signal.
	Column string `json:"column,omitempty"`
	// Signal is a column of the run's CSV; without one, frequency_hz.
	Signal string `json:"signal,omitempty"`
	// Scale multiplies the column; 0 means 1.
	Scale float64 `json:"scale,omitempty"`
	// Offset is added after that.
	Offset float64 `json:"offset,omitempty"`
	// ShiftS is added to the file's time.
	ShiftS float64 `json:"shift_s,omitempty"`
	// Tolerance is the greatest difference that passes, in the signal's unit.
	Tolerance float64 `json:"tolerance"`
}

// TimeUnit is us, ms, s, min or h. Empty is s.
type TimeUnit string

// Seconds converts a time in this unit. It is NaN for an unknown unit.
func (u TimeUnit) Seconds(t float64) float64 {
	switch u {
	case "us":
		return t / 1e6
	case "ms":
		return t / 1e3
	case "", "s":
		return t
	case "min":
		return t * 60
	case "h":
		return t * 3600
	}
	return math.NaN()
}

// Kinds of event beside the plant's own.
const (
	// Write writes Value to a Point of a Unit, as a gateway would.
	Write hil.EventKind = "write"
	// LostGateway stops all that the gateway does, heartbeats included, for ForS or for good.
	LostGateway hil.EventKind = "lost_gateway"
)

// Event is something that happens at a time.
type Event struct {
	hil.Event `json:",inline"`
	// Pct takes the place of a load step's mw, in percent of the rating of the generators that the scenario puts online, or else
	// of all.
	Pct float64 `json:"pct,omitempty"`
	// Point is the setting that a write changes.
	Point site.Point `json:"point,omitempty"`
	// Value is what a write writes.
	Value *float64 `json:"value,omitempty"`
	// NoDroop takes the place of Value, to write no droop.
	NoDroop bool `json:"no_droop,omitempty"`
}

// Written is the value of a write.
func (e Event) Written() float64 {
	if e.NoDroop {
		return site.NoDroop()
	}
	return *e.Value
}

// OfPlant reports whether the plant carries the event out.
func (e Event) OfPlant() bool { return e.Kind != Write && e.Kind != LostGateway }

// PlantEvents lists the events that the plant carries out.
func (s *Scenario) PlantEvents() (events []hil.Event) {
	for _, e := range s.Events {
		if e.OfPlant() {
			events = append(events, e.Event)
		}
	}
	return events
}

// Range bounds a measurement on one side or both.
type Range struct {
	// Min is the least value that passes.
	Min *float64 `json:"min,omitempty"`
	// Max is the greatest.
	Max *float64 `json:"max,omitempty"`
}

// Holds reports whether v is in the range. NaN never is.
func (r Range) Holds(v float64) bool {
	return !math.IsNaN(v) && (r.Min == nil || v >= *r.Min) && (r.Max == nil || v <= *r.Max)
}

// Expect is what a passing run does. Where a range for frequency, RoCoF or shed
// load is not stated, the site's limits apply.
type Expect struct {
	// NadirHz bounds the lowest frequency; without it, the site's transient limit does.
	NadirHz *Range `json:"nadir_hz,omitempty"`
	// ZenithHz bounds the highest frequency, likewise.
	ZenithHz *Range `json:"zenith_hz,omitempty"`
	// RocofHzPerS bounds the steepest change, either way, over the site's window; without it, the site's limit does.
	RocofHzPerS *Range `json:"rocof_hz_per_s,omitempty"`
	// SteadyHz bounds the frequency throughout the run's last SteadyWindowS; without it, the site's steady limit does.
	SteadyHz *Range `json:"steady_hz,omitempty"`
	// SteadyWindowS is the end of the run in which the frequency must be steady.
	SteadyWindowS float64 `json:"steady_window_s"`
	// SettlingS bounds the time from the last event, or its end, until the frequency stays within SettlingBandHz of its final
	// value.
	SettlingS *Range `json:"settling_s,omitempty"`
	// SettlingBandHz is the distance from its final value at which the frequency has settled.
	SettlingBandHz float64 `json:"settling_band_hz"`
	// BatteryMWh bounds the most energy, either way, by which the batteries together depart from their setpoints.
	BatteryMWh *Range `json:"battery_mwh,omitempty"`
	// ShedMWh bounds the energy that is not supplied; without it, none may be shed. {min: 0} allows any shedding.
	ShedMWh *Range `json:"shed_mwh,omitempty"`
	// Alarms lists what must and must not be raised.
	Alarms Alarms `json:"alarms,omitzero"`
	// Units holds the state of units at the end, by name.
	Units map[string]UnitExpect `json:"units,omitempty"`
	// Response compares what each outside governor and converter delivers with what was written to it.
	Response *Response `json:"response,omitempty"`
	// Command bounds what each outside governor and converter commands in every run, in percent of its unit's rating.
	Command Command `json:"command"`
}

// Command bounds what a controller commands, in percent of its unit's rating.
type Command struct {
	// OffsetPct is the most by which the command may miss the setpoint at the nominal frequency.
	OffsetPct float64 `json:"offset_pct"`
	// OscillationPct is the greatest amplitude of a sine in a command that should be steady.
	OscillationPct float64 `json:"oscillation_pct"`
	// RipplePct is the greatest root mean square of all movement of such a command.
	RipplePct float64 `json:"ripple_pct"`
	// SpikePct is the greatest peak of that movement.
	SpikePct float64 `json:"spike_pct"`
	// BeyondLimitPct is the most by which the command may pass a limit of power or of charge.
	BeyondLimitPct float64 `json:"beyond_limit_pct"`
}

// Alarms lists alarms as CODE, for any unit, or as CODE:UNIT.
type Alarms struct {
	// Raised lists the alarms that must occur, each as CODE for any unit, or as CODE:UNIT.
	Raised []string `json:"raised,omitempty"`
	// NotRaised lists those that must not.
	NotRaised []string `json:"not_raised,omitempty"`
	// Cleared lists those that must occur, and be over by the end.
	Cleared []string `json:"cleared,omitempty"`
}

// UnitExpect is a unit's state at the end of the run.
type UnitExpect struct {
	// State is off, starting, online, stopping or failed.
	State string `json:"state,omitempty"`
	// PowerMW bounds its power.
	PowerMW *Range `json:"power_mw,omitempty"`
	// DroopPct bounds its droop.
	DroopPct *Range `json:"droop_pct,omitempty"`
	// InertiaS bounds its inertia.
	InertiaS *Range `json:"inertia_s,omitempty"`
}

// Response bounds how far what a unit delivers may lie from what was written to it.
type Response struct {
	// DroopErrorPct is the greatest error of the droop, in percent of the written one, up to 100.
	DroopErrorPct *float64 `json:"droop_error_pct,omitempty"`
	// InertiaErrorPct is the same for a converter's inertia. It is not judged for a governor.
	InertiaErrorPct *float64 `json:"inertia_error_pct,omitempty"`
	// DelayS is the greatest dead time, up to 10 s.
	DelayS *float64 `json:"delay_s,omitempty"`
	// DeadBandHz is the widest dead band, up to 1 Hz.
	DeadBandHz *float64 `json:"dead_band_hz,omitempty"`
	// UnexplainedPct bounds the root mean square of the power that the identified unit does not account for, in percent of the rating; without one, 1.
	UnexplainedPct *float64 `json:"unexplained_pct,omitempty"`
}

// Default returns the values that a scenario has unless it states others.
func Default() Scenario {
	return Scenario{
		Plant:  Plant{StepS: 0.001},
		Timing: Timing{CycleS: 0.01, ConnectS: 10, RunInS: 120, MaxOverrunPct: 1},
		Expect: Expect{
			SteadyWindowS: 2, SettlingBandHz: 0.05,
			Command: Command{OffsetPct: 1.5, OscillationPct: 1, RipplePct: 1.5, SpikePct: 6, BeyondLimitPct: 2},
		},
	}
}

// Complete fills in the defaults that depend on the site or on other keys.
func (s *Scenario) Complete(plant site.Site) {
	s.size(plant)
	mode := Lockstep
	for name, c := range s.Controllers {
		if _, isFMU := c.FMU(); c.URL != Builtin && !isFMU {
			mode = RealTime
		}
		fill(&c.Map, DefaultMap)
		s.Controllers[name] = c
	}
	fill(&s.Timing.Mode, mode)
	if s.Timing.Mode == Lockstep {
		fill(&s.Timing.TimeoutS, 5)
	}
	fill(&s.Timing.TimeoutS, 1)
	if s.Reference != nil {
		fill(&s.Reference.Signal, "frequency_hz")
		fill(&s.Reference.Scale, 1)
	}
	if s.Imposed() {
		return
	}
	l, e := plant.Limits, &s.Expect
	fill(&e.NadirHz, &Range{Min: new(l.NominalHz - l.TransientHz)})
	fill(&e.ZenithHz, &Range{Max: new(l.NominalHz + l.TransientHz)})
	fill(&e.RocofHzPerS, &Range{Max: new(l.RocofHzPerS)})
	fill(&e.SteadyHz, &Range{Min: new(l.NominalHz - l.SteadyHz), Max: new(l.NominalHz + l.SteadyHz)})
	fill(&e.ShedMWh, &Range{Max: new(0.0)})
}

// Imposed reports whether the frequency is replayed, not computed.
func (s *Scenario) Imposed() bool { return s.Replay != nil && s.Replay.Frequency != "" }

func fill[T comparable](v *T, otherwise T) {
	var zero T
	if *v == zero {
		*v = otherwise
	}
}
