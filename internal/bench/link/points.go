// Package link connects the bench to a controller under test over Modbus, as
// client or as server, and holds the reference controller of `nadir hil device`.
//
// Both sides share one bank of registers, wherever it is served. A point's name
// says which way it goes, and the bench uses those that the register map has.
package link

import (
	"errors"
	"fmt"

	"nadir/drivers/modbus"
	"nadir/site"
)

// Points of each cycle, beside those that a gateway knows.
const (
	Sequence    site.Point = "sequence"    // counts cycles from 1; 0 resets the controller
	CommandMW   site.Point = "command_mw"  // the controller's answer
	Acknowledge site.Point = "acknowledge" // the sequence that the command answers
)

// Points of the nameplate.
const (
	CycleS           site.Point = "cycle_s"
	NominalHz        site.Point = "nominal_hz"
	RatedMW          site.Point = "rated_mw"
	LimitMinMW       site.Point = "limit_min_mw"
	LimitMaxMW       site.Point = "limit_max_mw"
	RampMWPerS       site.Point = "ramp_mw_per_s"
	FallbackDroopPct site.Point = "fallback_droop_pct"
	FallbackInertiaS site.Point = "fallback_inertia_s"
	FallbackAfterS   site.Point = "fallback_after_s"
	SOCMin           site.Point = "soc_min"
	SOCMax           site.Point = "soc_max"
	FallbackMWPerS   site.Point = "fallback_mw_per_s"
)

const (
	// fallbackUnloadS is how long a PCS without a gateway takes from full power to zero.
	fallbackUnloadS = 300
	// fullRampS is how long a unit without a stated ramp takes from zero to full power.
	fullRampS = 1
)

// Values holds points by name.
type Values = map[site.Point]float64

// Nameplate is what a controller is told of the named unit before a run.
func Nameplate(s site.Site, name string, cycleSeconds float64) Values {
	v := Values{CycleS: cycleSeconds, NominalHz: s.Limits.NominalHz, FallbackAfterS: s.Control.FallbackAfterS}
	if ratedMW := s.RatedMW(name); ratedMW > 0 {
		v[RatedMW], v[LimitMinMW], v[LimitMaxMW] = ratedMW, 0, ratedMW
	}
	v[FallbackInertiaS], v[SOCMin], v[SOCMax], v[FallbackMWPerS] = 0, 0, 0, 0
	for _, g := range s.Generators {
		if g.Name == name {
			v[LimitMinMW], v[LimitMaxMW] = g.FuelCurve.MinMW(), g.FuelCurve.MaxMW()
			v[RampMWPerS], v[FallbackDroopPct] = g.RampMWPerS, g.FallbackDroopPct
		}
	}
	for _, b := range s.AllBatteries() {
		if b.Name != name {
			continue
		}
		chargeMW, dischargeMW := b.LimitsMW()
		v[LimitMinMW], v[LimitMaxMW], v[SOCMax] = -chargeMW, dischargeMW, 1
		v[FallbackDroopPct], v[FallbackInertiaS], v[FallbackMWPerS] = b.FallbackDroopPct, b.FallbackInertiaS, b.RatedMW/fallbackUnloadS
		if b.SOCHardMin != nil {
			v[SOCMin] = *b.SOCHardMin
		}
		if b.SOCHardMax != nil {
			v[SOCMax] = *b.SOCHardMax
		}
	}
	if v[RampMWPerS] == 0 {
		v[RampMWPerS] = v[RatedMW] / fullRampS
	}
	if v[FallbackDroopPct] == 0 {
		v[FallbackDroopPct] = site.NoDroop()
	}
	return v
}

// CheckMap says why a register map cannot carry the loop. Access in a map is
// always as the Modbus client sees it, whichever side that is.
func CheckMap(m *modbus.Map, benchServes, lockstep bool) error {
	access := map[site.Point]modbus.Access{}
	for _, p := range m.Points {
		access[p.Name] = p.Access
	}
	var errs []error
	for _, p := range []struct {
		name                site.Point
		fromBench, required bool
	}{
		{site.PointFrequencyHz, true, true}, {CommandMW, false, true},
		{Sequence, true, lockstep}, {Acknowledge, false, lockstep}, {site.PointPowerMW, true, false},
	} {
		a, present := access[p.name]
		switch clientWrites := p.fromBench != benchServes; {
		case !present && p.required && (p.name == Sequence || p.name == Acknowledge):
			errs = append(errs, fmt.Errorf("the map has no point %s, which lockstep needs", p.name))
		case !present && p.required:
			errs = append(errs, fmt.Errorf("the map has no point %s", p.name))
		case present && clientWrites && a != modbus.ReadWrite && a != modbus.WriteOnly:
			errs = append(errs, fmt.Errorf("the client writes %s, so its access in the map must be rw or w", p.name))
		case present && !clientWrites && a == modbus.WriteOnly:
			errs = append(errs, fmt.Errorf("the client reads %s, so its access in the map must be r or rw", p.name))
		}
	}
	_, counted := access[Sequence]
	if _, echoed := access[Acknowledge]; echoed && !counted && !lockstep {
		errs = append(errs, fmt.Errorf("the map has %s but no %s for it to echo", Acknowledge, Sequence))
	}
	return errors.Join(errs...)
}
