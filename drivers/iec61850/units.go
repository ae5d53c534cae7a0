package iec61850

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/model"
	"nadir/site"
)

const (
	// scaleTolerance lets a scale factor in single precision pass for the map's.
	scaleTolerance = 1e-4
	// slip is how many times its object's range a number must be before a wrong scale is the likely cause.
	slip = 10
)

// errUnits is wrapped by the error for a point whose scale cannot be trusted on this device.
var errUnits = errors.New("wrong units")

// quantity is the unit of a point's scaled value: size times an SI unit. The zero quantity has no unit.
type quantity struct {
	unit acsi.SIUnit
	size float64
}

// quantity goes by the point's unit or, failing that, by the end of its name.
func (p *point) quantity() quantity {
	if p.Droop != "" || len(p.Enum) > 0 || p.binary() || p.class.Form == model.Enumerated {
		return quantity{}
	}
	for unit, symbol := range acsi.UnitSymbols {
		for power, prefix := range acsi.Prefixes {
			if p.Unit == prefix+symbol {
				return quantity{unit, math.Pow10(int(power))}
			}
		}
	}
	name := string(p.Name)
	if strings.Contains(name, "_per_") || strings.Contains(p.Unit, "/") {
		return quantity{} // a rate, such as ramp_mw_per_s, is not in the unit that ends its name
	}
	return map[string]quantity{"_mw": {acsi.Watt, 1e6}, "_hz": {acsi.Hertz, 1}, "_s": {acsi.Second, 1}}[name[max(strings.LastIndexByte(name, '_'), 0):]]
}

// count is what the map takes 1 on the wire to be, in the SI unit.
func (p *point) count() float64 { return math.Abs(cmp.Or(p.Scale, 1)) * p.quantity().size }

// stated is what the device takes 1 on the wire to be, or 0 if it does not say.
func (b *binding) stated() float64 {
	s, factor := b.scaling, 1.0
	if b.whole && s.Factor != 0 {
		factor = math.Abs(s.Factor)
	}
	if s.Multiplier == 0 && (s.Unit == 0 || b.whole && s.Factor == 0) {
		return 0
	}
	return factor * math.Pow10(int(s.Multiplier))
}

func near(a, b float64) bool { return math.Abs(a-b) <= scaleTolerance*math.Abs(b) }

// contradiction says how the map differs from the units that the device states, or is nil.
func (b *binding) contradiction() error {
	q, s, stated := b.quantity(), b.scaling, b.stated()
	symbol, offset := acsi.UnitSymbols[q.unit], s.Offset*math.Pow10(int(s.Multiplier))/q.size
	if (b.Scale < 0) != (s.Factor < 0) {
		offset = -offset // a map that reverses the device's sign reverses its offset too
	}
	var difference string
	switch {
	case s.Unit != 0 && s.Unit != q.unit:
		difference = fmt.Sprintf("the device gives this value in %s, not in %s; check the object", s.Symbol(), symbol)
	case stated != 0 && !near(b.count(), stated):
		difference = fmt.Sprintf("the device counts in steps of %.6g %s, but the map in steps of %.6g %[2]s; set scale: %.6[4]g",
			stated, symbol, b.count(), math.Copysign(stated/q.size, b.Scale))
	case stated != 0 && b.whole && offset != 0 && !near(b.Offset, offset):
		difference = fmt.Sprintf("the device's integer has an offset that the map lacks; set offset: %.6g", offset)
	default:
		return nil
	}
	return fmt.Errorf("%w: %s or, if the device's statement is wrong, ignore_units: true", errUnits, difference)
}

// checkUnits fails each point whose scale the device contradicts.
func (l *layout) checkUnits() {
	var larger *binding // a power that the device counts in kW or more
	for i := range l.bindings {
		b := &l.bindings[i]
		if !b.checksUnits() {
			continue
		}
		// A multiplier of 0 is also what a device shows whose units were never configured.
		// A value that is only read is then left to the plausibility checks.
		if err := b.contradiction(); err != nil && (b.Writable || b.scaling.Multiplier != 0 || b.scaling.Unit != b.quantity().unit) {
			b.err = fmt.Errorf("%v: %w", b.references[0], err)
		}
		if b.quantity().unit == acsi.Watt && b.scaling.Multiplier >= 3 && (larger == nil || b.err != nil) {
			larger = b
		}
	}
	if larger == nil {
		return
	}
	// Many setpoints state no unit, or only the default, where the measurements beside them do.
	for i := range l.bindings {
		b := &l.bindings[i]
		uncertain := b.stated() == 0 || b.scaling.Multiplier == 0 && larger.err != nil
		if b.checksUnits() && b.Writable && b.quantity().unit == acsi.Watt && uncertain && b.count() < 0.002*math.Pow10(int(larger.scaling.Multiplier)) {
			b.err = fmt.Errorf("%v: %w: the device states no multiplier here but gives %v in %s, so a write in steps of %.6g W may be 1,000 times too large; "+
				"correct scale or, if the manual confirms it, set ignore_units: true", b.references[0], errUnits, larger.references[0], larger.scaling.Symbol(), b.count())
		}
	}
}

func (b *binding) checksUnits() bool { return b.err == nil && !b.IgnoreUnits && b.quantity().unit != 0 }

// fits refuses a number that lies far beyond the object's own minVal and maxVal, which
// are all that shows a wrong scale on a device that states no units. Nearer limits are the device's to enforce.
func (b *binding) fits(raw float64) error {
	if !b.checksUnits() {
		return nil
	}
	reach := b.scaling.Greatest
	if !math.IsInf(b.scaling.Least, 0) {
		reach = max(reach, -b.scaling.Least)
	}
	if reach > 0 && math.Abs(raw) > slip*reach {
		return fmt.Errorf("%w: it would be sent as %g, but the device's own limit is %g; check scale or, if that limit is wrong, set ignore_units: true", site.ErrOutOfRange, raw, reach)
	}
	return nil
}

// servedScaling is the units that a simulated device states, if the map's scale can be put in them.
func (p *point) servedScaling() acsi.Scaling {
	q := p.quantity()
	switch {
	case p.class.Form != model.Analogue && p.class.Form != model.Vector, p.IgnoreUnits:
	case p.whole:
		return acsi.Scaling{Unit: q.unit, Factor: cmp.Or(p.Scale, 1) * q.size, Offset: p.Offset * q.size}
	default:
		for power := range acsi.Prefixes {
			if near(p.count(), math.Pow10(int(power))) {
				return acsi.Scaling{Unit: q.unit, Multiplier: power}
			}
		}
	}
	return acsi.Scaling{}
}
