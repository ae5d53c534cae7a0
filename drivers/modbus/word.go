package modbus

import (
	"context"
	"fmt"
	"slices"

	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

// A command word that cannot be read is rebuilt for each write of one of its bits. A heartbeat
// in such a word must neither clear the run request beside it nor bring back an old one.

// sharers lists the other points that are written to the same registers, whole words before bit fields.
func (l *layout) sharers(p *point) []*point {
	var words, fields []*point
	for _, other := range l.points {
		switch {
		case other == p || !other.writable || other.isCommand() || other.writeAt != p.writeAt || other.words != p.words:
		case other.isField():
			fields = append(fields, other)
		default:
			words = append(words, other)
		}
	}
	return append(words, fields...)
}

// withDrops keeps a stop from repeating the start bit, and the reverse. Each bit that only the opposite
// sequence writes ends with the first write to its word or, if there is none, with the last write.
func withDrops(steps, opposite []step) []step {
	steps = slices.Clone(steps)
	kept := finalValues(steps)
	for bit := range finalValues(opposite) {
		if _, both := kept[bit]; both || !bit.isField() {
			continue
		}
		var last *step
		for i := range steps {
			if steps[i].writes() && (last == nil || last.point.writeAt != bit.writeAt) {
				last = &steps[i]
			}
		}
		if last != nil {
			last.drops = append(last.drops, bit)
		}
	}
	return steps
}

// remember notes what each point holds that a step has written. Unless the device is sure to have taken it, they are unknown.
func (d *Device) remember(s step, sure bool) {
	note := func(p *point, value float64, err error) {
		if d.sent[p.name] = value; !sure || err != nil {
			delete(d.sent, p.name)
		}
	}
	note(s.point, s.value, nil)
	for _, bit := range s.drops {
		note(bit, bit.idle, nil)
	}
	if s.point.isField() || s.point.writeAt.holdsBits() {
		return
	}
	registers := make([]uint16, s.point.words)
	s.point.pack(registers, s.pattern)
	for _, other := range d.view.Load().sharers(s.point) {
		value, err := other.decode(other.unpack(registers), 0)
		note(other, value, err)
	}
}

// fillOtherBits gives the registers of a bit field as they are to stay around it: as they read
// just now or, in a command word that cannot be read, as the map's other points last had them.
func (d *Device) fillOtherBits(ctx context.Context, p *point, group []step, registers []uint16) error {
	if p.readFirst {
		err := d.unit.do(ctx, p.writeAt.table, p.writeAt.address, registers)
		if code, refused := wire.Refusal(err); !refused || code > wire.IllegalValue || p.showsWrites() {
			return err
		}
	}
	for _, other := range d.view.Load().sharers(p) {
		value, known := other.idle, true
		if !slices.ContainsFunc(group, func(s step) bool { return slices.Contains(s.drops, other) }) {
			var err error
			if value, known, err = d.standingValue(ctx, other); err != nil {
				return fmt.Errorf("%s shares the register: %w", other.name, err)
			}
		}
		if pattern, _, err := other.encode(value, 0); known && err == nil {
			other.pack(registers, pattern)
		}
	}
	return nil
}

// standingValue is what a point in an unreadable register holds: the last value sent or, after a restart, what feedback implies.
func (d *Device) standingValue(ctx context.Context, p *point) (value float64, known bool, err error) {
	if value, known := d.sent[p.name]; known {
		return value, true, nil
	}
	if p.pulsed {
		return p.idle, true, nil
	}
	if !p.showsWrites() {
		if value, known, err := d.feedback(ctx, p); known {
			return value, true, err
		}
	}
	for _, command := range d.view.Load().points {
		set, inSet := finalValues(command.set)[p]
		cleared, inClear := finalValues(command.clear)[p]
		if !inSet && !inClear {
			continue
		}
		if on, known, err := d.feedback(ctx, command); known && on == 0 {
			return cleared, true, err
		} else if known {
			return set, true, err
		}
	}
	return 0, false, nil
}

// feedback reads what shows the effect of a point. For a run that has none of its own, that is the unit's state or else its breaker.
func (d *Device) feedback(ctx context.Context, p *point) (value float64, known bool, err error) {
	candidates := []site.Point{p.name}
	if p.name == site.PointRun {
		candidates = append(candidates, site.PointState, site.PointBreakerClosed)
	}
	for _, name := range candidates {
		source := d.view.Load().byName[name]
		if source == nil || !source.readable {
			continue
		}
		reading, err := d.read(ctx, source)
		switch state := site.UnitState(reading.Value); {
		case source == p || name != site.PointState:
			return reading.Value, true, err
		case state == site.StateStarting || state == site.StateOnline:
			return 1, true, err
		}
		return 0, true, err
	}
	return 0, false, nil
}
