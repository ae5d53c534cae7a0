package hil

import (
	"maps"
	"slices"
	"time"

	"nadir/site"
)

const (
	defaultStep = 20 * time.Millisecond
	minStep     = 50 * time.Microsecond
	maxStep     = 100 * time.Millisecond
	maxDelayS   = 10
)

// Options sets up a Platform. Only Profile is required.
type Options struct {
	// Start is the simulated time at the beginning; zero means now.
	Start time.Time
	// Profile gives the consumers' load and the available wind. After a NaN the
	// last value holds. It is called with the platform locked.
	Profile func(time.Time) (loadMW, windMW float64)
	// Solar gives the available solar power, as Profile gives the wind. Without it there is none.
	Solar func(time.Time) (solarMW float64)
	// Frequency, if set, imposes the frequency in place of the swing equation.
	Frequency func(time.Time) (hz float64)
	Events    []Event
	// SOC is each battery's state of charge at the start; 0 means the middle of its band.
	SOC float64
	// Step is the integration step; 0 means 20 ms.
	Step time.Duration
	// OnWrite hears each write that a device has accepted. It may call Snapshot.
	OnWrite func(t time.Time, device string, p site.Point, v float64)
	Physics Physics
	// Units overrides, by name, how units start and respond.
	Units map[string]UnitOptions
}

// Physics selects what the model includes. The zero value is the detailed model
// in which the optimizer verifies its plans, with under-frequency shedding.
type Physics struct {
	// Ideal selects the ideal swing model, which has no lags and no power limits.
	Ideal bool `json:"ideal,omitempty"`
	// LoadDamping is the load's change in percent for 1 % of frequency.
	LoadDamping float64 `json:"load_damping,omitempty"`
	// CommandDelayS is the time from a write to a simulated device until its effect.
	CommandDelayS float64 `json:"command_delay_s,omitempty"`
	// ReadBackDelayS is the time from a write until the device's registers show it.
	ReadBackDelayS float64 `json:"read_back_delay_s,omitempty"`
	// PowerManagementS, if not 0, gives the site a frequency control of its own, which
	// moves the generators away from their setpoints. It is that loop's time constant.
	// A site with control.power_management always has one, of 15 s unless this says otherwise.
	PowerManagementS float64 `json:"power_management_s,omitempty"`
	// Shedding replaces the default stages, which begin below the transient limit.
	Shedding []ShedStage `json:"shedding,omitempty"`
	// NoShedding takes the under-frequency relays away.
	NoShedding bool `json:"no_shedding,omitempty"`
}

// ShedStage is one stage of under-frequency load shedding.
type ShedStage struct {
	// BelowHz is the frequency below which the stage starts to time.
	BelowHz float64 `json:"below_hz"`
	// AfterS is how long the frequency must stay below BelowHz.
	AfterS float64 `json:"after_s"`
	// LoadPct is the share of the load that the stage sheds.
	LoadPct float64 `json:"load_pct"`
}

// UnitOptions sets one unit's state at the start, and flaws of its response, which
// take the place of those that the site file states.
type UnitOptions struct {
	// Online is for generators. If any states it, those that do not are off. If none does, enough are online to carry the load.
	Online *bool `json:"online,omitempty"`
	// SetpointMW is the power at the start; for wind and solar, the cap. The running generators without one share the rest of the
	// load.
	SetpointMW *float64 `json:"setpoint_mw,omitempty"`
	// DroopPct is the droop at the start, in place of the site's fall-back droop.
	DroopPct *float64 `json:"droop_pct,omitempty"`
	// InertiaS is a battery's virtual inertia at the start, in place of the site's fall-back inertia.
	InertiaS *float64 `json:"inertia_s,omitempty"`
	// NoDroop starts the unit with no droop, in place of DroopPct.
	NoDroop bool `json:"no_droop,omitempty"`
	// DeadBandHz is the deviation, either way, that the unit's simulated controller ignores.
	DeadBandHz float64 `json:"dead_band_hz,omitempty"`
	// ResponseMWPerS limits how fast the output moves; 0 is no limit.
	ResponseMWPerS float64 `json:"response_mw_per_s,omitempty"`
	// DelayS is the age of the frequency that the unit's simulated controller sees.
	DelayS float64 `json:"delay_s,omitempty"`
	// ReadBackDelayS takes the place of the plant's read-back delay for this device.
	ReadBackDelayS float64 `json:"read_back_delay_s,omitempty"`
	// FixedDroop takes the droop point away: it can be neither read nor written.
	FixedDroop bool `json:"fixed_droop,omitempty"`
	// SOC is this battery's state of charge at the start, in place of the one for all.
	SOC *float64 `json:"soc,omitempty"`
}

// Validate checks the physics for a site.
func (p Physics) Validate(s site.Site) error {
	var c site.Checks
	c.Within("load_damping", p.LoadDamping, 0, 10)
	c.Within("command_delay_s", p.CommandDelayS, 0, 60)
	c.Within("read_back_delay_s", p.ReadBackDelayS, 0, 60)
	if p.PowerManagementS != 0 {
		c.Within("power_management_s", p.PowerManagementS, 1, 3600)
	}
	c.Require(!p.NoShedding || len(p.Shedding) == 0, "no_shedding", "contradicts the stages under shedding")
	var total float64
	for i, stage := range p.Shedding {
		at := indexed("shedding", i)
		c.Within(at+".below_hz", stage.BelowHz, s.Limits.NominalHz*(1-collapsePU), s.Limits.NominalHz)
		c.Within(at+".after_s", stage.AfterS, 0, 600)
		c.Within(at+".load_pct", stage.LoadPct, 0, 100)
		total += stage.LoadPct
	}
	c.Require(!(total > 100), "shedding", "the stages add up to %g %% of the load", total)
	return c.Err()
}

// Validate checks the options for the named unit of a site.
func (o UnitOptions) Validate(s site.Site, name string) error {
	var c site.Checks
	u, err := findUnit(s, name)
	if err != nil {
		return err
	}
	responds := u.kind == site.KindGenerator || u.kind == site.KindBattery
	c.Require(o.Online == nil || u.kind == site.KindGenerator, "online", "only a generator can be started or stopped")
	c.Require(responds || !o.NoDroop && !o.FixedDroop && o.DeadBandHz == 0 && o.ResponseMWPerS == 0 && o.DelayS == 0, "", "a %s does not respond to frequency", u.kind)
	c.Require(!o.NoDroop || o.DroopPct == nil, "no_droop", "contradicts droop_pct")
	for _, setting := range []struct {
		key   string
		point site.Point
		value *float64
	}{{"setpoint_mw", u.powerPoint(), o.SetpointMW}, {"droop_pct", site.PointDroopPct, o.DroopPct}, {"inertia_s", site.PointInertiaS, o.InertiaS}} {
		if setting.value != nil {
			c.Nest(setting.key, u.accepts(setting.point, *setting.value))
		}
	}
	if o.SetpointMW != nil && responds {
		c.Within("setpoint_mw", *o.SetpointMW, min(0, u.minMW), u.maxMW)
	}
	c.Within("dead_band_hz", o.DeadBandHz, 0, s.Limits.NominalHz*collapsePU)
	c.Within("response_mw_per_s", o.ResponseMWPerS, 0, maxPowerMW)
	c.Within("delay_s", o.DelayS, 0, maxDelayS)
	c.Within("read_back_delay_s", o.ReadBackDelayS, 0, 60)
	if o.SOC != nil {
		c.Require(u.battery != nil, "soc", "a %s has no state of charge", u.kind)
		c.Within("soc", *o.SOC, 0, 1)
	}
	return c.Err()
}

func (o Options) validate(s site.Site) error {
	var c site.Checks
	c.Require(o.Profile != nil, "profile", "is required")
	c.Require(s.Limits.NominalHz > 0, "limits.nominal_hz", "must be above 0")
	c.Require(o.Step >= minStep && o.Step <= maxStep, "step", "is %v; it must be between %v and %v", o.Step, minStep, maxStep)
	c.Within("soc", o.SOC, 0, 1)
	c.Nest("physics", o.Physics.Validate(s))
	for _, name := range slices.Sorted(maps.Keys(o.Units)) {
		c.Nest("units."+name, o.Units[name].Validate(s, name))
	}
	for i, e := range o.Events {
		c.Nest(indexed("events", i), e.Validate(s))
	}
	return c.Err()
}
