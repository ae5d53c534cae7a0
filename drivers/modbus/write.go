package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

const (
	defaultStepTimeout = 2 * time.Second
	stepPollPeriod     = 20 * time.Millisecond
)

// Quantize returns the value that the device would hold after Write(value), or
// site.ErrOutOfRange. It sends nothing, so it takes a scale factor as last read.
func (d *Device) Quantize(name site.Point, value float64) (float64, error) {
	v := d.view.Load()
	p, err := v.point(name)
	if err != nil {
		return 0, d.about(name, err)
	}
	if p.switchesOff(value) {
		return value, nil
	}
	exponent := v.lastExponent(p)
	if exponent == nil {
		return 0, d.about(name, fmt.Errorf("%w: its scale factor has not been read yet", site.ErrOutOfRange))
	}
	_, held, err := p.encode(value, *exponent)
	return held, d.about(name, err)
}

// switchesOff reports whether writing the value means clearing the point's enable flag.
func (p *point) switchesOff(value float64) bool {
	return site.IsNoDroop(value) && p.droop != "" && len(p.enabledBy) > 0
}

// Write sends a value once, with the steps that the map puts around it, and stops
// at the first that fails. It does not read the value back. Unless the error is
// site.ErrOutOfRange, site.ErrReadOnly or site.ErrRefused, the device may have taken the value.
func (d *Device) Write(ctx context.Context, name site.Point, value float64) error {
	if err := d.mayWrite(name); err != nil {
		return d.about(name, err)
	}
	p, err := d.beginAt(ctx, name)
	if err != nil {
		return d.about(name, err)
	}
	defer d.end()
	return d.about(name, d.write(ctx, p, value))
}

func (d *Device) mayWrite(name site.Point) error {
	p, err := d.view.Load().point(name)
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", site.ErrReadOnly, err)
	case d.readOnly:
		return fmt.Errorf("%w: the device is set to read_only", site.ErrReadOnly)
	case !p.writable:
		return fmt.Errorf("%w: the map does not allow writing it", site.ErrReadOnly)
	}
	return nil
}

func (d *Device) write(ctx context.Context, p *point, value float64) error {
	if p.absent != nil {
		return fmt.Errorf("%w: %w", site.ErrReadOnly, p.absent)
	}
	exponent, err := d.prepare(ctx, p)
	if err != nil {
		return fmt.Errorf("before writing: %w", err)
	}
	var pattern uint64
	off := p.switchesOff(value)
	if !off {
		if pattern, _, err = p.encode(value, exponent); err != nil {
			return err
		}
	}
	if err := d.runSteps(ctx, p.before); err != nil {
		return err
	}
	switch {
	case off:
		err = d.set(ctx, p.enabledBy[len(p.enabledBy)-1], 0)
	case p.sunspec != nil && p.sunspec.twin != nil:
		err = d.adoptDroop(ctx, p, uint16(pattern))
	default:
		err = d.send(ctx, p, pattern)
	}
	for _, flag := range p.enabledBy {
		if err == nil && !off {
			err = d.set(ctx, flag, 1)
		}
	}
	if err != nil {
		return err
	}
	return d.runSteps(ctx, p.after)
}

// prepare reads afresh what a write depends on: the scale factor, and that a SunSpec model has not moved.
func (d *Device) prepare(ctx context.Context, p *point) (exponent int, err error) {
	if p.sunspec != nil {
		if _, err := d.read(ctx, p.sunspec.header); err != nil {
			return 0, err
		}
	}
	if p.factor != nil {
		_, _ = d.read(ctx, p.factor) // exponentOf reports a failure
	}
	return d.exponentOf(p)
}

func (d *Device) runSteps(ctx context.Context, steps []step) error {
	for _, s := range steps {
		if !s.wait {
			if err := d.set(ctx, s.point, s.value); err != nil {
				return err
			}
			continue
		}
		last, err := d.await(ctx, s.point, s.timeout, func(value float64) bool { return value == s.value })
		if err != nil {
			return err
		}
		if last != s.value {
			return fmt.Errorf("%w: %s is %g, not %g, after %v", site.ErrRefused, s.point.name, last, s.value, s.timeout)
		}
	}
	return nil
}

// await reads a point until done or the time-out, and returns its last value.
func (d *Device) await(ctx context.Context, p *point, timeout time.Duration, done func(float64) bool) (float64, error) {
	for deadline := time.Now().Add(timeout); ; {
		expired := time.Now().After(deadline)
		reading, err := d.read(ctx, p)
		if err == nil && (done(reading.Value) || expired) {
			return reading.Value, nil
		}
		if err == nil || errors.Is(err, wire.Busy) && !expired {
			err = wire.SleepUntil(ctx, time.Now().Add(stepPollPeriod))
		}
		if err != nil {
			return 0, fmt.Errorf("waiting for %s: %w", p.name, err)
		}
	}
}

// set writes a point that is a step of another's write.
func (d *Device) set(ctx context.Context, p *point, value float64) error {
	pattern, _, err := p.encode(value, 0)
	if p.absent != nil {
		err = p.absent
	}
	if err == nil {
		err = d.send(ctx, p, pattern)
	}
	if err != nil {
		return fmt.Errorf("step %s = %g: %w", p.name, value, err)
	}
	return nil
}

// send puts a pattern into a point's registers. A bit field keeps its neighbours as they read just before.
func (d *Device) send(ctx context.Context, p *point, pattern uint64) error {
	if p.writeAt.holdsBits() {
		return d.put(ctx, p.writeAt, []uint16{uint16(pattern)})
	}
	registers := make([]uint16, p.words)
	if p.isField() {
		if err := d.unit.do(ctx, p.writeAt.table, p.writeAt.address, registers); err != nil {
			return fmt.Errorf("before writing: %w", err)
		}
	}
	p.pack(registers, pattern)
	return d.put(ctx, p.writeAt, registers)
}

// put writes with the function that the device accepts.
func (d *Device) put(ctx context.Context, at place, data []uint16) error {
	one, several := wire.WriteRegister, wire.WriteRegisters
	if at.holdsBits() {
		one, several = wire.WriteCoil, wire.WriteCoils
	}
	var err error
	if only := d.m.WriteFunction; only == 16 || only == 0 && len(data) > 1 {
		err = d.unit.do(ctx, several, at.address, data)
	} else {
		for i := 0; i < len(data) && err == nil; i++ {
			if err = d.unit.do(ctx, one, at.address+i, data[i:i+1]); err != nil && i > 0 {
				return fmt.Errorf("only %d of %d registers were written: %w", i, len(data), err)
			}
		}
	}
	switch code, refused := wire.Refusal(err); {
	case err == nil || errors.Is(err, wire.ErrUnsent):
		return err
	case refused && code == wire.IllegalFunction:
		return fmt.Errorf("%w: %w; it may need another write function", site.ErrRefused, err)
	case refused && code != wire.Acknowledge:
		return fmt.Errorf("%w: %w", site.ErrRefused, err)
	}
	return fmt.Errorf("%w; the device may have taken the write, and it was not repeated", err)
}
