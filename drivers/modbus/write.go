package modbus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

const stepPollPeriod = 20 * time.Millisecond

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
// A failure that may have kept an "after" step from the device counts as site.ErrRefused.
// A pulse that has begun is ended even if the context is.
func (d *Device) Write(ctx context.Context, name site.Point, value float64) error {
	if err := d.mayWrite(name); err != nil {
		return d.about(name, err)
	}
	if err := d.beginWrite(ctx); err != nil {
		return d.about(name, err)
	}
	defer d.endWrite()
	return d.about(name, d.write(ctx, d.view.Load().byName[name], value))
}

// beginWrite is begin for a write, which also keeps other writes out while it pauses.
func (d *Device) beginWrite(ctx context.Context) error {
	select {
	case d.writing <- struct{}{}:
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", wire.ErrUnsent, ctx.Err())
	}
	err := d.begin(ctx)
	if err != nil {
		<-d.writing
	}
	return err
}

func (d *Device) endWrite() {
	d.end()
	<-d.writing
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
	steps, err := d.stepsFor(ctx, p, value, exponent)
	if err != nil {
		return err
	}
	if err := d.release(ctx, p.pulses, true); err != nil {
		return fmt.Errorf("before writing: %w", err)
	}
	if err = d.runSteps(ctx, p, steps); err == nil {
		return nil
	}
	if standing := d.releaseAfterFailure(ctx); standing != nil {
		err = fmt.Errorf("%w; a pulse may still stand: %v", err, standing) //nolint:errorlint // the write's own error tells callers what happened
	}
	if len(p.after) > 0 && !p.isCommand() && p.at == p.writeAt {
		return uncommitted{err}
	}
	return err
}

// uncommitted is a failure before the end of the steps that put a value into effect. The value may
// read back all the same, so the error counts as a refusal, which no read-back overrules.
type uncommitted struct{ error }

func (u uncommitted) Unwrap() []error { return []error{u.error, site.ErrRefused} }

// stepsFor lists all that a write does, with every value encoded, so that a bad one sends nothing.
func (d *Device) stepsFor(ctx context.Context, p *point, value float64, exponent int) ([]step, error) {
	var core, flags []step
	if p.switchesOff(value) {
		core = []step{{point: p.enabledBy[len(p.enabledBy)-1]}}
	} else {
		pattern, held, err := p.encode(value, exponent)
		if err != nil {
			return nil, err
		}
		core = d.coreSteps(ctx, p, held, pattern)
		for _, flag := range p.enabledBy {
			flags = append(flags, step{point: flag, value: 1})
		}
	}
	steps := slices.Concat(p.before, core, flags, p.after)
	for i, s := range steps {
		if !s.writes() || s.point == p {
			continue
		}
		err := s.point.absent
		if err == nil && s.action == doWrite {
			steps[i].pattern, _, err = s.point.encode(s.value, 0)
		}
		if err != nil {
			return nil, fmt.Errorf("step %s = %g: %w", s.point.name, s.value, err)
		}
	}
	return steps, nil
}

// coreSteps is the steps that carry the value itself.
func (d *Device) coreSteps(ctx context.Context, p *point, value float64, pattern uint64) []step {
	switch {
	case p.split != nil:
		return d.splitSteps(ctx, p.split, value)
	case p.sunspec != nil && p.sunspec.twin != nil:
		return []step{{action: doAdopt, point: p, pattern: pattern}}
	case !p.isCommand():
		return []step{{point: p, value: value, pattern: pattern}}
	}
	if value == 0 {
		return withDrops(p.clear, p.set)
	}
	return withDrops(p.set, p.clear)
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

// runSteps carries out the write of p.
func (d *Device) runSteps(ctx context.Context, p *point, steps []step) error {
	for len(steps) > 0 {
		group := leadingGroup(steps)
		s := group[0]
		steps = steps[len(group):]
		var err error
		switch s.action {
		case doPause:
			err = d.pause(ctx, s.duration)
		case doExpect:
			err = d.expect(ctx, s)
		case doAdopt:
			err = d.adoptDroop(ctx, p, uint16(s.pattern))
		default:
			if err = d.writeGroup(ctx, p, group, steps); err != nil && s.point != p {
				err = fmt.Errorf("step %s = %.10g: %w", s.point.name, s.value, err)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeGroup sends one request of the write of p. If its reply is lost, the rest still follows where the device
// can show that the request arrived, by a return code or by reading back. What it showed beforehand proves nothing.
func (d *Device) writeGroup(ctx context.Context, p *point, group, rest []step) error {
	for i := range group {
		if s := &group[i]; s.action == doCopy {
			reading, err := d.read(ctx, s.source)
			if err == nil {
				s.pattern, s.value, err = s.point.encode(reading.Value, 0)
			}
			if err != nil {
				return fmt.Errorf("copying %s: %v", s.source.name, err) //nolint:errorlint // earlier steps may have been sent
			}
		}
	}
	err := d.send(ctx, group...)
	if !errors.Is(err, errUncertain) || len(rest) == 0 {
		return err
	}
	if next := rest[0]; next.action == doExpect && d.readOther(next) {
		return nil
	}
	// A key or a commit acts by arriving, but the point's own value needs only to be there.
	if !slices.ContainsFunc(group, func(s step) bool { return s.point == p || d.readOther(s) }) {
		return err
	}
	for _, s := range group {
		if !s.point.showsWrites() {
			return err
		}
		_, _ = d.read(ctx, s.point) // the sample says how it went, whether the point is enabled or not
		if got := d.samples[s.point.index]; got.err != nil || got.pattern != s.pattern {
			return err
		}
		d.record(s, nil)
	}
	return nil
}

// readOther reports whether a step's point had another value than the step's when it was last read.
func (d *Device) readOther(s step) bool {
	if d.samples[s.point.index].time.IsZero() {
		return false
	}
	value, err := d.valueOf(s.point)
	return err == nil && value != s.value
}

// pause lets polls take their turns while a write waits.
func (d *Device) pause(ctx context.Context, duration time.Duration) error {
	before := d.view.Load()
	d.end()
	err := wire.SleepUntil(ctx, time.Now().Add(duration))
	d.turn <- struct{}{}
	if err == nil && d.view.Load() != before {
		return errors.New("the device's SunSpec models moved during the write")
	}
	return err
}

func (d *Device) expect(ctx context.Context, s step) error {
	last, err := d.await(ctx, s.point, s.duration, func(value float64) bool { return value == s.value })
	if err != nil || last == s.value {
		return err
	}
	meaning := ""
	if label := s.point.labels[d.samples[s.point.index].pattern]; label != "" {
		meaning = " (" + label + ")"
	}
	return fmt.Errorf("%w: %s is %.10g%s, not %.10g, after %v", site.ErrRefused, s.point.name, last, meaning, s.value, s.duration)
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
			err = d.pause(ctx, stepPollPeriod)
		}
		if err != nil {
			return 0, fmt.Errorf("waiting for %s: %w", p.name, err)
		}
	}
}
